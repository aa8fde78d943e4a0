"""Turns bytes into lines of characters, whatever system saved them.

A library that picks one encoding for a whole file will not do, because positions count characters. It takes UTF-8 with
one damaged byte for Windows-1252, and `_ACCENT_AND_QUOTE` for UTF-8, and either shifts the fields that follow.
"""

import codecs
import re
from contextlib import suppress
from typing import NamedTuple

from indexfeed.formats import limits

UNDECODABLE = "\ufffd"
_ACCENT_AND_QUOTE = re.compile(rb"[A-Za-z][\xc7-\xdc][\x91-\x97]")
"""Windows-1252, though it is valid UTF-8 too: as that, it would be a letter of another script in mid-word."""
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Text(NamedTuple):
    lines: list[str]
    open_ended: bool
    """The last line has no line end, so it may have been cut."""


def split_lines(content: bytes) -> Text:
    text = _characters(content)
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


def _characters(content: bytes) -> str:
    encoding = _wide_encoding(content)
    if encoding:
        return content.decode(encoding, errors="replace")
    content = content.removeprefix(codecs.BOM_UTF8)
    with suppress(UnicodeDecodeError):
        if content.isascii() or not _ACCENT_AND_QUOTE.search(content):
            return content.decode()
    # Line by line, so that one damaged byte does not shift the fields of every other UTF-8 line.
    return "".join(map(_legacy_line, content.splitlines(keepends=True)))


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKED:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:16:2], content[1:16:2]
    if len(odd) == 8 and all(even) and not any(odd):
        return "utf-16-le"
    if len(odd) == 8 and all(odd) and not any(even):
        return "utf-16-be"
    return None


def _legacy_line(line: bytes) -> str:
    as_utf8 = line.decode(errors="replace")
    if not (as_utf8.replace(UNDECODABLE, "").isascii() or _ACCENT_AND_QUOTE.search(line)):
        return as_utf8  # in which a damaged byte is then rejected
    return line.decode("cp1252", errors="replace")  # Latin-1, with letters in place of its controls
