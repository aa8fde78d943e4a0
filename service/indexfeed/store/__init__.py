"""The facts of the topics by index and day, in SQLite. A store holds nothing that the topics do not.

A `replica` reads the topics into a `store`, which lives in a `database`. The `loader` hands its facts and `reports` to
the rules.
"""
