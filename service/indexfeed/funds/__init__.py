"""`indexfeed orders`: each fund's order file, from the go signal and the fund's holdings.

| Step | Module |
|---|---|
| read the funds file | `funds_file` |
| find the holdings of an evening | `custody` |
| ask `rebalance`, and make rows of its answer | `fund_orders` |
| do that whenever something has changed | `drafting` |
| decide whether to wait, write or hold | `writer`, with `outcomes` |
| remember that a day is written, in the folder and on Kafka | `folder`, `claims` |
| do so once, or for ever and tell people | `role`, `telling` |
"""
