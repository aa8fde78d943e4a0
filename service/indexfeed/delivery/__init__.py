"""From where files arrive to the archive.

`sources` reach a folder or a server, `walking` finds their files, `inbox` lets them settle, `fetcher` brings a
server's into the `spool`, `intake` unpacks them, and `watcher` or `ingest` send them on.
"""
