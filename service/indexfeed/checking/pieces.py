"""Cuts fixed-width files into pieces that are quick to read again and again, under one layout after another."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from indexfeed.formats.containers import PlainFile, unpack
from indexfeed.formats.fixed_width.amending import Layouts
from indexfeed.formats.fixed_width.families import FAMILIES
from indexfeed.formats.fixed_width.joining import Raw, without_further_lines
from indexfeed.formats.fixed_width.record_types import RecordType
from indexfeed.formats.fixed_width.sorting import LONGEST_HEADER, Located, Sorter, locate
from indexfeed.formats.ftse_csv import reader as ftse_csv
from indexfeed.formats.limits import Refused
from indexfeed.formats.text import split_lines

STATISTICS = "statistics"
"""Stands for the family of the records that have none."""
_MOST_ROWS = 300


@dataclass(eq=False)
class Piece:
    """One file's lines of one record type and run date."""

    kind: RecordType
    """The built-in one."""
    day: str
    type_at: int
    lines: list[str]
    file: int
    """The number of the file, in the order in which they count."""
    may_be_cut: str | None = None
    """The file's last line, if it has no line end."""

    def numbered(self, layouts: Layouts) -> list[Raw]:
        sorter = Sorter(layouts)
        sorter.add(self.lines)
        return [line for group in sorter.groups.values() for line in without_further_lines(group.kind, group.lines)]


class Stray(NamedTuple):
    """A line of no known record type."""

    text: str
    file: PlainFile
    is_at_an_end: bool


def family_of(kind: RecordType) -> str:
    return kind.name[:2] if kind.name[:2] in FAMILIES and kind.name not in ("DI", "DIE") else STATISTICS


def cut(files: Iterable[PlainFile]) -> tuple[list[Piece], list[Stray]]:
    pieces, strays = list[Piece](), list[Stray]()
    for number, file in enumerate(files):
        with suppress(Refused):
            text = split_lines(file.content)
            if file.refusal or ftse_csv.recognises(text.lines):
                continue
            lines, places = [line for line in text.lines if line.strip()], cache(locate)
            own = defaultdict[Located | None, list[str]](list)
            for line in lines:
                own[places(line[:LONGEST_HEADER])].append(line)
            strays += [Stray(line, file, line in (lines[0], lines[-1])) for line in own.pop(None, ())]
            for (kind, type_at, day), its in ((place, its) for place, its in own.items() if place):
                kept = its[:_MOST_ROWS] if kind.joining == "rows" else its
                pieces.append(Piece(kind, day, type_at, kept, number, lines[-1] if text.open_ended else None))
    return pieces, strays


def joined(pieces: list[Piece]) -> PlainFile:
    """Those of one file and record type, such as a tracker's three, as a file again."""
    content = "".join(f"{line}\n" for piece in pieces for line in piece.lines).encode()
    return next(unpack(pieces[0].kind.name, content))
