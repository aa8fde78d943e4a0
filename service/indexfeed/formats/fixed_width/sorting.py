"""Tells each line's record type from its content, and reports the lines that have none.

A line is of a type if that type and a sub type of it stand at the type's own position, followed by a
sequence number and a date. No line can pass this test for two types.
"""

import re
from dataclasses import dataclass, field
from itertools import count, pairwise

from indexfeed.formats import dates, values
from indexfeed.formats.findings import Fault, Findings
from indexfeed.formats.fixed_width.joining import Raw, grouped
from indexfeed.formats.fixed_width.record_types import RECORD_TYPES, RecordType
from indexfeed.formats.limits import Refused

# After 99, a two-digit counter shows 00.
_SEQUENCES = {spelling: n for n in range(1, 101) for spelling in (f"{n % 100:02}", f"{n:2}", f"{n:<2}")}
_HEADER_LIKE = re.compile(r"(?:.{12}|.{10}|.{14}|.{6})([A-Z][A-Z0-9][A-Z0-9 ])(\d\d)(?:\d\d)?(?:19|20)\d{6}")


def _by_position() -> list[tuple[int, dict[str, RecordType]]]:
    tables: dict[int, dict[str, RecordType]] = {}
    for kind in RECORD_TYPES:
        for sub_type in kind.sub_types:
            for name in (kind.name.ljust(3), kind.name.rjust(3)):
                tables.setdefault(kind.header.type_at - 1, {})[name + sub_type] = kind
    return list(tables.items())


_BATCH_LINES = 2048
_BY_POSITION = _by_position()
_IDENTIFYING_CHARACTERS = max(kind.header.date_at + 7 for kind in RECORD_TYPES)


@dataclass(eq=False)
class Group:
    """The lines of one record type and run date."""

    kind: RecordType
    run_date: str
    lines: list[Raw] = field(default_factory=list)
    beside_damage: bool = False
    """An unreadable line stands next to one of these, and may have been one of them."""


class Sorter:
    def __init__(self) -> None:
        self.groups: dict[tuple[RecordType, str], Group] = {}
        self._unsorted: list[tuple[int, str]] = []

    def add(self, lines: list[str]) -> None:
        for first in range(0, len(lines), _BATCH_LINES):
            batch = lines[first : first + _BATCH_LINES]
            starts = [line[:_IDENTIFYING_CHARACTERS] for line in batch]
            groups, sequences = {}, {}
            for start in dict.fromkeys(starts):  # most lines start like an earlier one
                groups[start], sequences[start] = self._identify(start)
            numbered = list(zip(count(first + 1), map(sequences.__getitem__, starts), batch))
            for group, its_lines in grouped(list(map(groups.__getitem__, starts)), numbered).items():
                if group:
                    group.lines += its_lines
                else:
                    self._unsorted += ((number, line) for number, _, line in its_lines if line.strip())

    def _identify(self, start: str) -> tuple[Group | None, int]:
        """A line's group and its sequence number."""
        for at, table in _BY_POSITION:
            if (kind := table.get(start[at : at + 5])) is None:
                continue
            if kind.header.sequenced:
                sequence, digits = _SEQUENCES.get(start[at + 5 : at + 7]), start[at + 7 : at + 15]
            else:
                sequence, digits = 1, start[at + 5 : at + 13]
            if sequence and (group := self.groups.get((kind, digits)) or self._open(kind, digits)):
                return group, sequence
        return None, 0

    def _open(self, kind: RecordType, digits: str) -> Group | None:
        if not (len(digits) == 8 and digits.isascii() and digits.isdigit()):
            return None
        run_date = dates.readings(digits)[0]
        return self.groups.setdefault((kind, digits), Group(kind, run_date)) if run_date else None

    def report_unsorted(self, findings: Findings) -> None:
        """One rejection for each unknown record type, and one for each run of unreadable lines."""
        unknown: dict[str, list[tuple[int, str]]] = {}
        runs: list[list[tuple[int, str]]] = []
        for number, line in self._unsorted:
            if (match := _HEADER_LIKE.match(line)) and not _known_type(line):
                unknown.setdefault(f"{match[1].strip()} {match[2]}", []).append((number, line))
            elif runs and runs[-1][-1][0] == number - 1:
                runs[-1].append((number, line))
            else:
                runs.append([(number, line)])
        if not self.groups and not unknown:
            raise Refused("unknown_format", _describe(self._unsorted[0][1]))
        for name, lines in _by_type(unknown).items():
            message = f"unknown record type {name}: {_lines(len(lines))} not read"
            findings.reject(Fault(*min(lines), "unknown_record_type", message))
        for run in runs:
            findings.reject(Fault(*run[0], "unreadable_line", _unreadable(run)))
        # A type that occurs once is more likely a damaged line than a new product.
        damaged = [lines[0][0] for lines in unknown.values() if len(lines) == 1]
        self._mark_neighbours(damaged, {number for run in runs for number, _ in run})

    def _mark_neighbours(self, renamed: list[int], unreadable: set[int]) -> None:
        if not renamed and not unreadable:
            return
        owners: dict[int, Group | None] = dict.fromkeys([*renamed, *unreadable])
        owners |= {line[0]: group for group in self.groups.values() for line in group.lines}
        for pair in pairwise(sorted(owners)):
            for number, other in (pair, pair[::-1]):
                # A record of several lines shows by itself that one of them was renamed.
                if (group := owners[number]) and owners[other] is None:
                    group.beside_damage |= other in unreadable or len(group.kind.lines) == 1


def _by_type(unknown: dict[str, list[tuple[int, str]]]) -> dict[str, list[tuple[int, str]]]:
    """Merge sub types: 'XYT 03' and 'XYT 04' become 'XYT 03, 04'."""
    sub_types: dict[str, list[str]] = {}
    for name in sorted(unknown):
        sub_types.setdefault(name[:-3], []).append(name[-2:])
    return {
        f"{name} {', '.join(subs)}": [line for sub in subs for line in unknown[f"{name} {sub}"]]
        for name, subs in sub_types.items()
    }


def _known_type(line: str) -> RecordType | None:
    return next((table[line[at : at + 5]] for at, table in _BY_POSITION if line[at : at + 5] in table), None)


def _unreadable(run: list[tuple[int, str]]) -> str:
    line = run[0][1]
    cause = "no record type is found in its header"
    if kind := _known_type(line):
        found = values.quoted(line[kind.header.type_at + 4 : kind.header.date_at + 7])
        cause = f"{kind.name} sequence and run date are {found}, expected digits and a date as CCYYMMDD"
    return cause if len(run) == 1 else f"{cause}; {_lines(len(run))} not read"


def _describe(first_line: str) -> str:
    if first_line.lstrip().startswith("<"):
        return "an HTML or XML page, not index data; the download may have failed"
    if _known_type(first_line):
        return _unreadable([(1, first_line)])
    what = "text" if first_line.replace("\t", "").isprintable() else "binary data"
    return f"{what} that is neither JSE fixed-width records nor an FTSE CSV"


def _lines(number: int) -> str:
    return "1 line" if number == 1 else f"{number:,} lines"
