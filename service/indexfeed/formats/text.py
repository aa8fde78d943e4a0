"""Turns bytes into lines of characters, whatever system saved them."""

from math import inf
from typing import NamedTuple

from indexfeed.formats import limits

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252", "latin_1"]
"""The last takes any bytes, so that what is no text is rejected by a reader that can say what it is."""


class Text(NamedTuple):
    lines: list[str]
    open_ended: bool
    """The last line has no line end, so it may have been cut."""


def split_lines(content: bytes) -> Text:
    text = characters(content)
    if "\r" in text:
        # A second conversion to CRLF leaves CR CR LF.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    closed = text[-8:].rstrip("\n").endswith("\x1a")
    if closed:
        text = text.rstrip("\n").rstrip("\x1a")
    lines = text.split("\n", limits.LINES + 1)
    if len(lines) > limits.LINES + 1:
        raise limits.Refused("too_large", f"more lines than the limit of {limits.LINES:,}")
    if not lines[-1]:
        return Text(lines[:-1], open_ended=False)
    return Text(lines, open_ended=not closed)


def characters(content: bytes) -> str:
    from charset_normalizer import from_bytes  # slow to import

    return str(from_bytes(content, threshold=inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False).best())
