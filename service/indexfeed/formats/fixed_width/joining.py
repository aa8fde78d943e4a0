"""Groups the lines of one record type and day into records.

Only a record's first line names its stock, and the header's equity code is often blank, so the order
of lines may be the only link. The rule throughout: if one slip could have put another stock's line into
a record, that record is broken, however complete it looks.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import groupby, islice
from operator import itemgetter
from typing import NamedTuple, TypeAlias, TypeVar

from indexfeed.formats.fixed_width.record_types import Joining, RecordType

Raw: TypeAlias = tuple[int, int, str]
"""A line's number in the file, its sequence number and its text."""

_Key = TypeVar("_Key")
_Entry = TypeVar("_Entry")
_LAST_SEQUENCE = 99
_SEQUENCE, _TEXT = itemgetter(1), itemgetter(2)


class Broken(NamedTuple):
    lines: list[Raw]
    culprit: Raw
    reason: str
    message: str


class Gap(NamedTuple):
    """The numbering skips: whole records may be lost, though `line` itself is sound."""

    line: Raw
    message: str


Joined: TypeAlias = list[Raw] | Broken | Gap


def join(kind: RecordType, lines: list[Raw]) -> Iterator[Joined]:
    return _JOINERS[kind.joining](kind, lines)


def without_further_lines(kind: RecordType, lines: list[Raw]) -> list[Raw]:
    """Numbered as if the file had none. With one further line after three, 05 becomes 04."""
    if not (count := kind.line_count):
        return lines
    size = len(kind.lines)
    places = ((number, *divmod(sequence - 1, count), text) for number, sequence, text in lines)
    return [(number, record * size + at + 1, text) for number, record, at, text in places if at < size]


def place(kind: RecordType, line: Raw) -> int:
    """Which of its record's layouts a line has."""
    if kind.joining == "halves":
        return int(kind.sub_type_of(line[2]) in ("06", "08"))
    return (line[1] - 1) % len(kind.lines)


def label(kind: RecordType, line: Raw) -> str:
    sequence = f"/{line[1] % 100:02}" if kind.header.sequenced else ""
    return f"{kind.name} {kind.sub_type_of(line[2])}{sequence}"


def grouped(keys: list[_Key], entries: list[_Entry]) -> dict[_Key, list[_Entry]]:
    """Each entry under its key. Quick where neighbours share theirs."""
    if keys and keys[0] == keys[-1] and keys.count(keys[0]) == len(keys):
        return {keys[0]: entries}
    groups: dict[_Key, list[_Entry]] = defaultdict(list)
    remaining = iter(entries)
    for key, run in groupby(keys):
        groups[key] += islice(remaining, len(list(run)))
    return groups


def _lanes(lines: list[Raw], key: Callable[[str], str]) -> Iterable[list[Raw]]:
    return grouped(list(map(key, map(_TEXT, lines))), lines).values()


def _continued(kind: RecordType, lines: list[Raw]) -> Iterator[Joined]:
    """Records of a fixed number of lines. A further record may number on: 04 to 06, or 05 to 08."""
    size = len(kind.lines)
    whole = _whole_numberings(size)
    for lane in _lanes(lines, kind.header.subject):
        if list(map(_SEQUENCE, lane)) == list(range(1, size + 1)) * (len(lane) // size):  # nothing is amiss
            yield from [lane[at : at + size] for at in range(0, len(lane), size)]
            continue
        held: Broken | None = None
        expected: int | None = 1
        following: set[tuple[int, str]] = set()
        for run in _runs(lane, size):
            first, is_whole = run[0], tuple(map(_SEQUENCE, run[:size])) in whole
            if held and len(held.lines) == 1 and held.culprit[1] == first[1] and is_whole:
                # Either first line could head the lines that follow.
                yield _misplaced(kind, held.lines + run, first, held.culprit)
                held, expected = None, None
                continue
            if held:
                yield held
                held = None
            if not is_whole:
                held, expected = _diagnose(kind, run), None
                continue
            if kind.joining == "actions":
                stock = first[2][kind.lines[0].fields[0].start - 1 :]
                if expected and first[1] not in (1, expected) and (first[1], stock) not in following:
                    yield Gap(first, f"{label(kind, first)} follows no earlier action; one may be lost")
                following.add((first[1] + size, stock))
            if len(run) == size:
                yield run
                expected = first[1] + size
            else:
                yield from _with_surplus(kind, run[:size], run[size:])
                expected = None
        if held:
            yield held


@cache
def _whole_numberings(size: int) -> set[tuple[int, ...]]:
    return {tuple(range(first, first + size)) for first in range(1, _LAST_SEQUENCE + 1, size)}


def _runs(lane: list[Raw], size: int) -> Iterator[list[Raw]]:
    """Split before every first line."""
    starts = [at for at, line in enumerate(lane) if line[1] % size == 1 and at]
    return map(lane.__getitem__, map(slice, [0, *starts], [*starts, len(lane)]))


def _with_surplus(kind: RecordType, record: list[Raw], surplus: list[Raw]) -> Iterator[Joined]:
    """A whole record, and then lines that have no first line."""
    rival = next((line for line in surplus if line[1] == record[-1][1]), None)
    next_lacks_first_line = len(record) > 2 and place(kind, surplus[0]) == 1
    if rival and not next_lacks_first_line:
        yield _misplaced(kind, record + surplus, rival, record[-1])
    else:
        yield record
        yield _diagnose(kind, surplus)


def _misplaced(kind: RecordType, lines: list[Raw], culprit: Raw, twin: Raw) -> Broken:
    if culprit[2].rstrip() == twin[2].rstrip():
        return Broken(lines, culprit, "repeated_line", f"{label(kind, culprit)} repeats line {twin[0]}")
    message = f"{label(kind, culprit)} and line {twin[0]} claim the same place in one record"
    return Broken(lines, culprit, "stray_line", message)


def _diagnose(kind: RecordType, run: list[Raw]) -> Broken:
    first = run[0]
    if place(kind, first):
        return Broken(run, first, "missing_line", f"{label(kind, first)} has no first line before it")
    seen: dict[int, Raw] = {}
    for line in run:
        if line[1] in seen:
            return _misplaced(kind, run, line, seen[line[1]])
        seen[line[1]] = line
    lacking = [f"{n % 100:02}" for n in range(first[1], first[1] + len(kind.lines)) if n not in seen]
    if lacking:
        message = f"the record that starts with {label(kind, first)} lacks line {', '.join(lacking)}"
        return Broken(run, first, "missing_line", message)
    culprit = next(line for offset, line in enumerate(run) if line[1] != first[1] + offset)
    return Broken(run, culprit, "stray_line", f"{label(kind, culprit)} is out of order")


_PAIR = re.compile(r"(?<!S)SD(?!D)|^DS$")


def _halves(kind: RecordType, lines: list[Raw]) -> Iterator[Joined]:
    """Dividends: a stock line (05, then 07) and a dividend line (06, then 08).

    v11 8.4.3 does not say how they pair. We pair equal header and number, wherever the lines stand.
    """
    subject = kind.header.subject
    has_code = {place(kind, line) for line in lines if subject(line[2]) != kind.header.index(line[2])}
    lanes = [_by_number(kind, lane) for lane in _lanes(lines, subject if len(has_code) == 2 else kind.header.index)]
    numbered_per_lane = sum(1 in lane for lane in lanes) > 1
    all_numbers = {number for lane in lanes for number in lane}
    for lane in lanes:
        for number, halves in lane.items():
            if number > 1 and number - 1 not in (lane if numbered_per_lane else all_numbers):
                yield Gap(halves[0], f"{label(kind, halves[0])} skips a number; a dividend may be lost")
            yield from _pairs(kind, halves)


def _by_number(kind: RecordType, lane: list[Raw]) -> dict[int, list[Raw]]:
    numbered: dict[int, list[Raw]] = defaultdict(list)
    for line in lane:
        overflow = kind.sub_type_of(line[2]) in ("07", "08")
        numbered[line[1] + _LAST_SEQUENCE * overflow].append(line)
    return numbered


def _pairs(kind: RecordType, halves: list[Raw]) -> Iterator[Joined]:
    """Lines that share a number: one pair, or several if the numbering starts again."""
    pattern = "".join("SD"[place(kind, line)] for line in halves)
    paired: set[int] = set()
    # If a dividend line comes first, a line in the middle could belong with either neighbour.
    for match in () if pattern.startswith("DSD") else _PAIR.finditer(pattern):
        paired.update(range(*match.span()))
        yield sorted(halves[match.start() : match.end()], key=lambda line: place(kind, line))
    if rest := [line for at, line in enumerate(halves) if at not in paired]:
        first_of: dict[int, Raw] = {}
        for line in rest:
            if (twin := first_of.setdefault(place(kind, line), line)) is not line:
                yield _misplaced(kind, rest, line, twin)
                return
        lacking = "stock" if place(kind, rest[0]) else "dividend"
        message = f"{label(kind, rest[0])} has no {lacking} line of the same index and number"
        yield Broken(rest, rest[0], "missing_line", message)


def _rows(kind: RecordType, lines: list[Raw]) -> Iterator[Joined]:
    """Lines of repeating groups, numbered for each index. Past 99 they may wrap or stay at 99."""
    index = next((field for field in kind.lines[0].fields if field.name == "index_code"), None)
    lanes = list(_lanes(lines, index.cell)) if index else [lines]
    numbered = any(line[1] != 1 for line in lines)
    runs_on = len(lanes) > 1 and all(lane[0][1] != 1 for lane in lanes[1:3])
    for lane in [lines] if runs_on and not any(_skips(lines)) else lanes:
        for line in _skips(lane) if numbered else ():
            yield Gap(line, f"{label(kind, line)} is out of sequence; a line may be lost")
    yield from _single(kind, lines)


def _skips(lane: list[Raw]) -> Iterator[Raw]:
    previous = 0
    for line in lane:
        wraps = previous >= _LAST_SEQUENCE and line[1] in (1, _LAST_SEQUENCE)
        if line[1] != previous + 1 and not wraps:
            yield line
        previous = line[1]


def _single(kind: RecordType, lines: list[Raw]) -> Iterator[Joined]:
    return ([line] for line in lines)


_JOINERS: dict[Joining, Callable[[RecordType, list[Raw]], Iterator[Joined]]] = {
    "continued": _continued,
    "actions": _continued,
    "halves": _halves,
    "rows": _rows,
    "single": _single,
}
