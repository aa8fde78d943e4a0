"""The `process` role. `agents` runs a `decoder` for each partition of files, and a `state_writer` for each of events.

A state writer keeps its events in a `store_file`, and commits what its `fold` makes of them, with its `position`.
"""
