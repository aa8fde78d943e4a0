"""Text from a file or a server must not steer a terminal, nor start a line of its own."""


def printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)
