"""Clients, topics, cursors and transactions. It knows nothing of indices or formats."""
