"""Where files come from. A source lists and reads; all else is the same for a folder and a server."""
