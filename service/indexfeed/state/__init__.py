"""Events in, state out. No I/O and no Kafka.

| Step | Module |
|---|---|
| read what places an event, and what a file's report adds to its events | `facts`, `notices` |
| note it for its index | `ledger` |
| decide which file's account of each day stands | `voices`, `standing` |
| make the state of what stands | `current`, with `endings`, `weights`, `damage`, `checks` and `readiness` |
| say what has stopped standing | `corrections` |

`fold` does this for all indices, and `turns` feeds it from a stream. `saving` puts a ledger into a state's message.
"""
