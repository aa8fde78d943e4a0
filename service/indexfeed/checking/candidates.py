"""The ways in which a record type's layout may differ from ours, each as amendments and in words."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from indexfeed.formats.fixed_width.amending import DATA, DAYS, TRAILING_TEXT, TYPE, Amendment, named_fields
from indexfeed.formats.fixed_width.fields import Field, Line
from indexfeed.formats.fixed_width.record_types import RECORD_TYPES, RecordType

_QUANTITIES = "price|shares|market_cap|level|high|low|divisor|xd|investability|factor|weight|change|yield|count"
_ORDERS = {"DMY": "day, month, year", "MDY": "month, day, year", "YMD": "year, month, day"}


class Candidate(NamedTuple):
    where: tuple[str, ...]
    """Such as DFC line 02."""
    words: str
    amendments: tuple[Amendment, ...]
    cuts_a_value: bool = False
    """See `Sample.cuts_a_value`. It counts only against another that agrees as well."""

    def between(self, first: str, last: str) -> "Candidate":
        words = f"{self.words}, {f'from {first} on' if first else f'until {last}'}"
        return self._replace(words=words, amendments=tuple(replace(a, first=first, last=last) for a in self.amendments))


class Column(NamedTuple):
    kind: RecordType
    """The built-in one."""
    name: str


def records_of(kind: RecordType) -> str:
    """Its shortest name in a layouts file."""
    return kind.name if sum(other.name == kind.name for other in RECORD_TYPES) == 1 else kind.label


def place_of(kind: RecordType, at: int) -> str:
    if kind.joining == "halves":
        return f"{kind.name} {kind.sub_types[at]}"
    return f"{records_of(kind)} line {at + 1:02}" if kind.lines[1:] else records_of(kind)


def of_a_line(kind: RecordType, at: int, steps: Iterable[int]) -> Iterator[Candidate]:
    """One field moved, or wider or narrower, by any of so many columns. The simplest come first."""
    line, where, records, steps = kind.lines[at], (place_of(kind, at),), (records_of(kind),), list(steps)

    def candidate(words: str, *changes: dict[str, Any]) -> Candidate:
        return Candidate(where, words, tuple(Amendment(records, **change) for change in changes))

    fields = named_fields(line)
    yield candidate(
        f"text follows its last field, from position {line.end + 1} on", {"skip": TRAILING_TEXT, "line": at + 1}
    )
    for name, field in reversed(fields.items()):
        start = f"{name} (position {field.start})"
        for step in steps:
            move = {"field": name, "start": field.start + step}
            yield candidate(f"all fields from {start} on are {_further(step)}", move)
    for name, field in fields.items():
        for step in steps:
            yield candidate(
                f"{name} alone is {_further(step)}", {"field": name, "start": field.start + step, "alone": True}
            )
            for words, change in _resized(name, field, step):
                yield candidate(words, change)
                yield candidate(f"{words}, and nothing else moves", change | {"alone": True})
        for order, words in _ORDERS.items() if field.kind in DAYS else ():
            yield candidate(f"{name} is in the order {words}", {"field": name, "order": order})
    yield from swaps(kind, at)
    for places in (2, 4, 6, 8) if (written := [f.name for f in line.fields if f.kind == "written"]) else ():
        changes = ({"field": name, "places": places} for name in written)
        yield candidate(f"{', '.join(written)}: {places} decimals are implied", *changes)


def _resized(name: str, field: Field, step: int) -> Iterator[tuple[str, dict[str, Any]]]:
    if (width := field.width + step) < 1 or field.kind == "flag" or (field.kind == "markers" and step % 6):
        return
    words, change = f"{name} has {width} characters, not {field.width}", {"field": name, "width": width}
    if field.kind not in ("decimal", "signed"):
        yield words, change
        return
    for places in (field.places, field.places + step):
        if 0 <= places <= width:
            yield f"{words}, with {places} decimals", change | ({"places": places} if places != field.places else {})


def swaps(kind: RecordType, at: int) -> Iterator[Candidate]:
    line: Line = kind.lines[at]
    for a, b in pairwise(line.fields):
        starts = {b.name: a.start, a.name: b.end - a.width + 1}
        changes = (
            Amendment((records_of(kind),), field=name, start=start, alone=True) for name, start in starts.items()
        )
        yield Candidate((place_of(kind, at),), f"{a.name} and {b.name} have changed places", tuple(changes))


def of_a_header(kind: RecordType, type_at: int) -> Iterator[Candidate]:
    """The record type stands elsewhere, and what follows the header has moved with it or not."""
    records, step = (records_of(kind),), type_at - kind.header.type_at
    ways = {f"the record type is {_further(step)}": Amendment(records, field=TYPE, start=type_at)}
    for field in (field for field in kind.header.line.fields if field.start < kind.header.type_at):
        if (width := field.width + step) > 0:
            words = f"{field.name} has {width} characters, not {field.width}"
            ways[words] = Amendment(records, field=field.name, width=width)
    data = Amendment(records, field=DATA, start=kind.lines[0].fields[0].start)
    for words, amendment in ways.items():
        yield Candidate((f"{records[0]} header",), words, (amendment,))
        yield Candidate((f"{records[0]} header",), f"{words}, and the data stay at {data.start}", (amendment, data))


def of_line_counts(kind: RecordType) -> Iterator[Candidate]:
    size, records = len(kind.lines), (records_of(kind),)
    for count in (*range(size + 1, size + 6), *range(size - 1, 0, -1)):
        yield Candidate(records, f"a record has {count} lines, not {size}", (Amendment(records, lines=count),))


def quantity_of(name: str) -> str:
    """What fields share that a file would give in one unit, as `previous_divisor` and `new_divisor` do."""
    found = re.findall(_QUANTITIES, name)
    return {"high": "level", "low": "level"}.get(found[-1], found[-1]) if found else name


def groups(columns: Sequence[Column]) -> list[tuple[Column, ...]]:
    """Of one quantity's columns, those that may be in another unit together. The smallest come first."""
    found = defaultdict[object, list[Column]](list)
    for column in columns:
        is_listed = column.kind.event_type == "ConstituentsListed"
        for scope in (column.kind, column.kind.name, is_listed, None):
            found[scope, column.name].append(column)
            found[scope, None].append(column)
    return sorted(dict.fromkeys(map(tuple, found.values())), key=len)


def scaled(columns: Sequence[Column], power: int) -> Candidate:
    """Each printed 1 is worth ten to this power."""
    by_name = defaultdict[str, list[str]](list)
    for kind, name in columns:
        by_name[name].append(records_of(kind))
    is_money = power == -2 and all(re.search("(price|amount)$", name) for name in by_name)
    how = "in cents" if is_money else f"{10 ** abs(power):,} times too {'large' if power < 0 else 'small'}"
    return Candidate(
        tuple(dict.fromkeys(records_of(column.kind) for column in columns)),
        f"{', '.join(by_name)} {'is' if len(by_name) == 1 else 'are'} {how}",
        tuple(Amendment(tuple(records), field=name, unit=power) for name, records in by_name.items()),
    )


def _further(step: int) -> str:
    return f"{'one column' if abs(step) == 1 else f'{abs(step)} columns'} further {'right' if step > 0 else 'left'}"
