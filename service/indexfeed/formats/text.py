"""Turns bytes into lines of characters, whatever system saved them."""

import codecs
import json
from typing import NamedTuple

from indexfeed.formats import limits


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("windows_1252", _as_windows_1252)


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
    limits.check(len(lines) - 1, limits.LINES, "lines")
    if not lines[-1]:
        return Text(lines[:-1], open_ended=False)
    return Text(lines, open_ended=not closed)


def characters(content: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, and any bytes that are none of those as Windows-1252.

    Not by charset-normalizer, which goes by how natural the text looks, and so misreads valid fixed-width files.
    """
    return content.decode(json.detect_encoding(content), errors="windows_1252")
