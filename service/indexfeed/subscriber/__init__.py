"""Reads the topics back: events, states and files, from the start or from where a consumer group was."""
