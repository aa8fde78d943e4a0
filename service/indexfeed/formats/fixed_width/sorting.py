"""Tells each line's record type from its content, and reports the lines that have none.

A line is of a type if that type and a sub type of it stand at the type's own position, followed by a
sequence number and a date. No line can pass this test for two types.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count, pairwise
from typing import NamedTuple

from indexfeed.formats import dates, values
from indexfeed.formats.findings import Fault, Findings
from indexfeed.formats.fixed_width.amending import ANY_LINE, BUILT_IN, Layouts
from indexfeed.formats.fixed_width.joining import Raw, grouped
from indexfeed.formats.fixed_width.record_types import RECORD_TYPES, RecordType
from indexfeed.formats.limits import Refused

# After 99, a two-digit counter shows 00.
_SEQUENCES = {spelling: n for n in range(1, 101) for spelling in (f"{n % 100:02}", f"{n:2}", f"{n:<2}")}
_HEADER_LIKE = re.compile(r"(?:.{12}|.{10}|.{14}|.{6})([A-Z][A-Z0-9][A-Z0-9 ])(\d\d)(?:\d\d)?((?:19|20)\d{6})")
_ANYWHERE = re.compile(r"(?=([A-Z ][A-Z0-9][A-Z0-9 ]\d\d)(?:[\d ]{2})?((?:19|20)\d{6}))")
LONGEST_HEADER = 48
_BATCH_LINES = 2048
_BY_SPELLING = {
    name + sub_type: kind
    for kind in RECORD_TYPES
    for sub_type in kind.sub_types
    for name in (kind.name.ljust(3), kind.name.rjust(3))
}


@lru_cache(maxsize=8)
def _by_position(layouts: Layouts) -> list[tuple[int, dict[str, RecordType]]]:
    """The built-in record types, under each position that they have on any day."""
    tables: dict[int, dict[str, RecordType]] = {}
    for day in layouts.turning_days():
        for spelling, kind in _BY_SPELLING.items():
            tables.setdefault(layouts.on(kind, day).header.type_at - 1, {})[spelling] = kind
    return list(tables.items())


class Located(NamedTuple):
    kind: RecordType
    type_at: int
    run_date: str


def locate(line: str) -> Located | None:
    """A known record type with its run date, wherever in the header they stand. So this needs no layouts."""
    for match in _ANYWHERE.finditer(line[:LONGEST_HEADER]):
        if (kind := _BY_SPELLING.get(match[1])) and (run_date := dates.readings(match[2])[0]):
            return Located(kind, match.start() + 1, run_date)
    return None


def unknown_type(line: str) -> tuple[str, str, str] | None:
    """The name, sub type and run date of a record that the documents do not have."""
    match = None if locate(line) else _HEADER_LIKE.match(line)
    return (match[1].strip(), match[2], dates.readings(match[3])[0] or "") if match else None


@dataclass(eq=False)
class Group:
    """The lines of one record type and run date."""

    kind: RecordType
    run_date: str
    lines: list[Raw] = field(default_factory=list)
    beside_damage: bool = False
    """An unreadable line stands next to one of these, and may have been one of them."""


class Sorter:
    def __init__(self, layouts: Layouts = BUILT_IN) -> None:
        self._layouts = layouts
        self._tables = _by_position(layouts.of_headers())
        self._identifying = max(at for at, _ in self._tables) + 15
        self.groups: dict[tuple[RecordType, str], Group] = {}
        """By the built-in record type, and the digits of the run date."""
        self.passed_over: dict[str, None] = {}
        """The amendments for which lines were not read."""
        self._unsorted: list[tuple[int, str]] = []

    def add(self, lines: list[str]) -> None:
        for first in range(0, len(lines), _BATCH_LINES):
            batch = lines[first : first + _BATCH_LINES]
            starts = [line[: self._identifying] for line in batch]
            groups, sequences = {}, {}
            for start in dict.fromkeys(starts):  # most lines start like an earlier one
                groups[start], sequences[start] = self._identify(start)
            numbered = list(zip(count(first + 1), map(sequences.__getitem__, starts), batch))
            for group, its_lines in grouped(list(map(groups.__getitem__, starts)), numbered).items():
                if group:
                    group.lines += its_lines
                else:
                    self._unsorted += ((number, line) for number, _, line in its_lines if self._counts(line))

    def _counts(self, line: str) -> bool:
        """Whether a line without a group must be reported."""
        if not (line.strip() and self._layouts.amendments):
            return bool(line.strip())
        if found := locate(line):
            return not self._skips(found.kind.name, found.kind.sub_types[0], found.run_date)
        if trailer := self._layouts.trailer_of(line):
            self.passed_over[f"{ANY_LINE}: {trailer.effect}"] = None
        return not (trailer or ((unknown := unknown_type(line)) and self._skips(*unknown)))

    def _skips(self, name: str, sub_type: str, run_date: str) -> bool:
        if amendment := self._layouts.skipping(name, sub_type, run_date):
            self.passed_over[f"{name} {sub_type}: {amendment.effect}"] = None
        return bool(amendment)

    def _identify(self, start: str) -> tuple[Group | None, int]:
        """A line's group and its sequence number."""
        for at, table in self._tables:
            if (kind := table.get(start[at : at + 5])) is None:
                continue
            if kind.header.sequenced:
                sequence, digits = _SEQUENCES.get(start[at + 5 : at + 7]), start[at + 7 : at + 15]
            else:
                sequence, digits = 1, start[at + 5 : at + 13]
            group = sequence and (self.groups.get((kind, digits)) or self._open(kind, digits, at))
            if sequence and group and group.kind.header.type_at == at + 1:
                return group, sequence
        return None, 0

    def _open(self, kind: RecordType, digits: str, at: int) -> Group | None:
        if not (len(digits) == 8 and digits.isascii() and digits.isdigit()):
            return None
        run_date = dates.readings(digits)[0]
        if not run_date or self._skips(kind.name, kind.sub_types[0], run_date):
            return None
        group = Group(self._layouts.on(kind, run_date), run_date)
        return self.groups.setdefault((kind, digits), group) if group.kind.header.type_at == at + 1 else None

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
        if not (self.groups or unknown or (self.passed_over and not runs)):
            raise Refused("unknown_format", _describe(self._unsorted[0][1]))
        for name, lines in _by_type(unknown).items():
            message = f"unknown record type {name}: {_lines(len(lines))} not read"
            findings.reject(Fault(*min(lines), "unknown_record_type", message))
            findings.note_unread(name)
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
    return next((table[line[at : at + 5]] for at, table in _by_position(BUILT_IN) if line[at : at + 5] in table), None)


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
