"""The rules that turn events into state and corrections. No I/O and no Kafka.

| Step | Module |
|---|---|
| read what places an event, and what a file's report adds to its events | `facts`, `reports` |
| choose the files that count: received by then, and not withdrawn | `view` |
| arrange one index's facts by day | `ledger` |
| decide which file's version of each part and day stands | `precedence`, `standing` |
| make the state | `recent`, `current`, with `endings`, `forecasts`, `weights`, `damage`, `digest`, `size` |
| say whether its files are all in and agree | `readiness`, `checks`, with `amended` |
| say what has stopped standing, and which figures differ | `corrections`, `changes` |
| say whether the evening can be acted on | `signals`, with `validity` |
| tell people of either | `words` |

The facts come from `store.loader`. Whatever is worked out here depends on the set of facts and reports alone, not on
their order or repetition.
"""
