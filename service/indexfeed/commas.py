"""Lists in options and settings."""


def listed(*texts: str) -> list[str]:
    """The words in texts that separate them by commas or spaces."""
    return " ".join(texts).replace(",", " ").split()
