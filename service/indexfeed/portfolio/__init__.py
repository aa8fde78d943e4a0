"""From states to a fund's answers: trades, contributions, the calendar. No I/O.

Each answer is right or raises `Unanswerable`, which names the input that is missing, stale or in doubt.

| Step of a rebalance | Module |
|---|---|
| what the index holds at the close and at the open, or on a later day | `lists`, `night`, `preview` |
| what one share becomes overnight, by one index's files | `overnight`, with `in_kind`, `mergers`, `notes` |
| the same by the files of all indices | `evening` |
| what the fund holds | `book` |
| what it should hold | `mandate` |
| what it must trade, and in whole shares | `rebalance`, `orders` |
"""
