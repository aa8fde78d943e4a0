"""From states to a fund's answers: trades, contributions, the calendar. No I/O.

Each answer is right or raises `Unanswerable`, which names the input that is missing, stale or in doubt.
"""
