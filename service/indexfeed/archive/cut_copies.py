"""Tells whether a file is the mere start of an archived one, as a download that stalled leaves it.

A fixed-width file has no end marker, so such a copy would pass for a correction that drops the last rows.
"""

import codecs
import hashlib
from collections.abc import Iterator

import orjson

from indexfeed.archive.register_file import RegisterFile
from indexfeed.model import wire

_HEAD_BYTES = 256
_BLANK = b"\x1a \n"
_TO_READ_IT = (
    "name",
    "sha256",
    "line_count",
    "final_newline",
    "keeps_line_ends",
    "partition",
    "first_offset",
    "last_offset",
)


def head_of(content: bytes) -> str | None:
    head = _plain(content[: 4 * _HEAD_BYTES])[:_HEAD_BYTES]
    return hashlib.blake2b(head, digest_size=6).hexdigest() if len(head) == _HEAD_BYTES else None


def is_start(part: bytes, *, of: bytes) -> bool:
    """Blank lines may have been added to it."""
    part, whole = _plain(part), _plain(of)
    rest = whole[len(bare := part.rstrip(_BLANK)) :]
    ends_with_a_line = b"\n" in part[len(bare) :]
    return (
        whole.startswith(bare) and bool(rest.strip(_BLANK)) and (not ends_with_a_line or rest.lstrip(b" ")[:1] == b"\n")
    )


def _plain(content: bytes) -> bytes:
    """A transfer may change the line ends, and a downloader may fill the file with zeros beforehand."""
    return content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


class Heads:
    """The archive's files by their date and head, with just enough of each manifest to read it."""

    def __init__(self, file: RegisterFile | None = None) -> None:
        self._file = file or RegisterFile()

    def add(self, manifest: wire.Manifest) -> None:
        if "file_date" in manifest and "last_offset" in manifest:
            brief = orjson.dumps({name: value for name, value in manifest.items() if name in _TO_READ_IT})
            row = manifest["file_date"], manifest.get("head"), manifest["size"], brief
            self._file.ask("INSERT INTO heads VALUES (?, ?, ?, ?)", *row)

    def may_start_with(self, content: bytes, file_date: str, head: str | None) -> Iterator[wire.Manifest]:
        query = "SELECT manifest FROM heads WHERE day = ? AND ifnull(head = ?, 1) AND size > ? ORDER BY rowid DESC"
        return map(orjson.loads, self._file.ask(query, file_date, head, len(_plain(content).rstrip(_BLANK))))
