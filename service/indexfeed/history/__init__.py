"""Reads the topics back: events, files and states; the `store` for as-of questions; `verify` and `replay`."""
