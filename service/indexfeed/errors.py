"""The one error that is meant for the operator."""


class SetupError(Exception):
    """Something that the operator must put right, said in one sentence."""


class StartOver(SetupError):
    """Kafka no longer holds all that was read from it or written to it. A fresh start finds out what it does hold."""
