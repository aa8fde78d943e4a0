"""The errors that are meant for people."""

TRY_CHECK = "if your files differ from the documents, `indexfeed check` on them names the cause"


class SetupError(Exception):
    """Something that the operator must put right, said in one sentence."""


class BadParameter(SetupError, ValueError):
    """A parameter of a question cannot be read."""


class Unanswerable(SetupError):
    """An input of the answer is missing, stale or in doubt. The message names it."""


class BadHoldings(Unanswerable):
    """A fund's holdings cannot be read with certainty."""


class Unknown(SetupError):
    """No such index has been heard of."""


class NoSuchTopic(SetupError):
    """Nothing has ever run on this prefix, or its topics have been deleted."""


class StartOver(SetupError):
    """Only a fresh start helps, as when Kafka no longer holds all that was read from it or written to it."""
