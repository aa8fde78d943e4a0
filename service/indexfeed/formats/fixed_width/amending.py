"""Amends the built-in layouts, where a subscriber's files differ from what we took from the documents.

An amended record type is a `RecordType` like any other, so the same decoder reads it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Context, Decimal
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import Any

from indexfeed.formats import dates, values
from indexfeed.formats.fixed_width.families import FAMILIES
from indexfeed.formats.fixed_width.fields import Field, Line, slots, text
from indexfeed.formats.fixed_width.layouts.headers import Header
from indexfeed.formats.fixed_width.record_types import RECORD_TYPES, RecordType
from indexfeed.model.times import days_after

TYPE, DATA = "record_type", "data"
"""Names for two places that are no fields of an event: the header's record type, and all that follows the header."""
NUMBERS, DAYS = ("count", "decimal", "signed", "written"), ("day", "written_day")
TRAILING_TEXT, RECORDS = "trailing text", "records"
ANY_LINE = "*"
"""Stands in a report for the record type of a trailer."""
_ALL_DIGITS = Context(prec=99)


class Unfit(Exception):
    """An amendment cannot be made. Its arguments are the key at fault, and the cause."""


@dataclass(frozen=True)
class Amendment:
    """One table of a layouts file; see docs/layouts.md."""

    records: tuple[str, ...] = ()
    first: str = ""
    last: str = "9"
    field: str | None = None
    start: int | None = None
    width: int | None = None
    places: int | None = None
    unit: int | None = None
    """What a printed 1 is worth, as a power of ten: -2 for cents."""
    order: str | None = None
    alone: bool | None = None
    lines: int | None = None
    line: int | None = None
    skip: str | None = None
    trailer: str | None = None

    def names(self, name: str, sub_types: Iterable[str]) -> bool:
        family = name[:2] if name[:2] in FAMILIES and len(name) == 3 and name != "DIE" else None
        own = {"*", family, *(f"{name} {sub_type}" for sub_type in sub_types), *[name] * (name not in FAMILIES)}
        return not own.isdisjoint(self.records)

    @cached_property
    def effect(self) -> str:
        """What it does, whichever records and days it is for."""
        said = {name: value for name, value in vars(self).items() if value is not None and name in _EFFECTS}
        said |= {"unit": f"1e{self.unit}"} if self.unit is not None else {}
        return " ".join(f"{name}={value}" for name, value in said.items())


_EFFECTS = list(Amendment.__dataclass_fields__)[3:]


@dataclass(frozen=True)
class Layouts:
    amendments: tuple[Amendment, ...] = ()

    def on(self, kind: RecordType, day: str) -> RecordType:
        """A built-in record type, as it is read in a file with this run date. Raises `Unfit`."""
        for amendment in self.amendments:
            if amendment.first <= day <= amendment.last and amendment.names(kind.name, kind.sub_types):
                kind = amended(kind, amendment)
        return kind

    def skipping(self, name: str, sub_type: str, day: str) -> Amendment | None:
        """The one that passes over a record type, which need not be a known one. Dividends go by their sub type 05."""
        found = (a for a in self.amendments if a.skip == RECORDS and a.first <= day <= a.last)
        return next((amendment for amendment in found if amendment.names(name, [sub_type])), None)

    def trailer_of(self, line: str) -> Amendment | None:
        return next((a for a in self.amendments if a.trailer and line.startswith(a.trailer)), None)

    def turning_days(self) -> set[str]:
        """A day of each period in which the same amendments hold."""
        ends = (days_after(amendment.last, 1) for amendment in self.amendments if amendment.last != "9")
        return {"", *(amendment.first for amendment in self.amendments), *ends}

    def of_headers(self) -> "Layouts":
        return Layouts(tuple(amendment for amendment in self.amendments if amendment.field in _OF_HEADERS))


BUILT_IN = Layouts()


def header_fields(header: Header) -> list[Field]:
    return [*header.line.fields, text(TYPE, header.type_at, header.date_at + 8 - header.type_at)]


_OF_HEADERS = {field.name for kind in RECORD_TYPES for field in header_fields(kind.header)}


def named_fields(line: Line) -> dict[str, Field]:
    """With those of a repeating group, such as `ticks.level`, whose positions count within one repeat."""
    inner = {f"{group.name}.{f.name}": f for group in line.fields if group.slot for f in group.slot.fields}
    return {field.name: field for field in line.fields} | inner


@lru_cache(maxsize=4096)
def amended(kind: RecordType, amendment: Amendment) -> RecordType:
    """The same object if the amendment finds nothing to change in it."""
    changes: dict[str, Any] = {}
    if amendment.field:
        changes = _with_field(kind, amendment.field, amendment)
    elif amendment.skip == TRAILING_TEXT and (amendment.line or 1) <= len(kind.lines):
        changes["lines"] = tuple(
            line.with_fields(line.fields, runs_on=True) if amendment.line in (None, number) else line
            for number, line in enumerate(kind.lines, 1)
        )
    elif amendment.lines and kind.joining not in ("halves", "rows") and kind.header.sequenced:
        lines = kind.lines[: amendment.lines]
        changes = {"lines": lines, "line_count": amendment.lines, "joining": kind.joining if lines[1:] else "single"}
    return replace(kind, **changes, amended_by=(*kind.amended_by, amendment.effect)) if changes else kind


def overlap(kind: RecordType) -> str | None:
    for line in kind.lines:
        groups = [field.slot.fields for field in line.fields if field.slot]
        for fields in ([*header_fields(kind.header), *line.fields], *groups):
            in_order = sorted(fields, key=lambda field: field.start)
            if in_order[0].start < 1:
                return f"{in_order[0].name} would start before its line"
            for a, b in pairwise(in_order):
                if b.start <= a.end:
                    return f"{a.name} ({a.start} to {a.end}) and {b.name} ({b.start} to {b.end}) would overlap"
    return None


def _with_field(kind: RecordType, name: str, amendment: Amendment) -> dict[str, Any]:
    if name == DATA:
        if amendment.start is None or amendment.effect != f"field={DATA} start={amendment.start}":
            raise Unfit("field", f"{DATA} takes only a start")
        return {"lines": _moved(kind.lines, amendment.start - kind.lines[0].fields[0].start)}
    if any(name in named_fields(line) for line in kind.lines):
        lines = (line.with_fields(_changed(line.fields, name, amendment)) for line in kind.lines)
        return {"lines": tuple(lines)}
    before = header_fields(kind.header)
    if name not in (field.name for field in before):
        return {}
    if name == TYPE and amendment.width:
        raise Unfit("width", f"{TYPE} takes only a start")
    *fields, place = after = _changed(before, name, amendment)
    isin = next((field for field in fields if field.name == "header_isin"), None)
    header = Header(place.start, Line(*fields), kind.header.sequenced, isin)
    push = 0 if amendment.alone else max(field.end for field in after) - max(field.end for field in before)
    return {"header": header, "lines": _moved(kind.lines, push)}


def _moved(lines: Sequence[Line], by: int) -> tuple[Line, ...]:
    return tuple(line.with_fields([field.moved(by) for field in line.fields]) for line in lines)


def _changed(fields: Sequence[Field], name: str, amendment: Amendment) -> Sequence[Field]:
    """Unless it is changed `alone`, the fields after it move as far as its end does."""
    outer, _, inner = name.partition(".")
    if not (old := next((field for field in fields if field.name == outer), None)):
        return fields
    if old.slot and inner:
        new = slots(outer, old.start, old.width // old.slot.end, Line(*_changed(old.slot.fields, inner, amendment)))
    else:
        new = _reshaped(old, amendment)
    push = 0 if amendment.alone else new.end - old.end
    return [new if field is old else field.moved(push) if field.start > old.start else field for field in fields]


def _reshaped(field: Field, amendment: Amendment) -> Field:
    for key, kinds in (("places", NUMBERS), ("unit", NUMBERS), ("order", DAYS)):
        if getattr(amendment, key) is not None and field.kind not in kinds:
            raise Unfit(key, f"{field.name} is no {'date' if key == 'order' else 'number'}")
    start, width = amendment.start or field.start, amendment.width or field.width
    if field.slot:
        if width % field.slot.end:
            raise Unfit("width", f"{field.name} repeats every {field.slot.end} characters")
        return slots(field.name, start, width // field.slot.end, field.slot)
    new = replace(field, start=start, width=width, usual=field.usual if width == field.width else None)
    if amendment.order:
        return replace(new, read=partial(dates.in_order, amendment.order))
    if amendment.places is None and amendment.unit is None:
        return new
    places = field.places if amendment.places is None else amendment.places
    return replace(new, read=partial(_scaled, field, places, amendment.unit or 0), places=places, usual=None)


def _scaled(field: Field, places: int, power: int, cell: str) -> Any:
    """What the field would read, with the point elsewhere. A literal point overrides the `places`."""
    if field.kind == "written" and places != field.places:
        cell = values.number(cell, places) or ""
    elif "." not in cell:
        power += field.places - places
    if (value := field.read(cell)) is None:
        return None
    whole, _, fraction = f"{Decimal(value).scaleb(power, _ALL_DIGITS):f}".partition(".")
    kept = len(str(value).partition(".")[2])
    fraction = fraction[:kept] + fraction[kept:].rstrip("0")
    number = f"{whole}.{fraction}" if fraction else whole
    return values.whole_number(number) if field.kind == "count" else number
