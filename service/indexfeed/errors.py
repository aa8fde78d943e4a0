"""The one error that is meant for the operator."""


class SetupError(Exception):
    """Something that the operator must put right, said in one sentence."""
