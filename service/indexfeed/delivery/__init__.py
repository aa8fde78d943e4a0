"""From where files arrive to the archive.

`folders` finds files, `inbox` lets them settle, `intake` unpacks them, and `watcher` or `ingest` send them on.
"""
