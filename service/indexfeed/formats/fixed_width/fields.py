"""The vocabulary of layouts: kinds of field, and a line made of them. Positions count from 1."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any, Literal

import orjson

from indexfeed.formats import values
from indexfeed.formats.values import BadValue, Reader
from indexfeed.model import Json

Kind = Literal[
    "text", "flag", "markers", "count", "decimal", "signed", "written", "day", "written_day", "clock", "slots"
]

_PLAIN_PERCENTAGES = re.compile(r"(?: *+(?:[1-9][0-9]*+|0)\.[0-9]++%? *+\n)++").fullmatch
_DAYS = (
    re.compile(r"(?P<d>[0-9]{2})[/.-](?P<m>[0-9]{2})[/.-](?P<y>[0-9]{4})"),
    re.compile(r"(?P<y>[0-9]{4})([/-]?)(?P<m>[0-9]{2})\2(?P<d>[0-9]{2})"),
)
_CLOCK = re.compile(r"([01][0-9]|2[0-3])([0-5][0-9])([0-5][0-9])")


@dataclass(frozen=True)
class Field:
    name: str
    start: int
    width: int
    kind: Kind
    read: Reader
    places: int = 0
    slot: "Line | None" = None
    """For a repeating group, the layout of one repeat."""
    needed: bool = False
    usual: Callable[[list[str]], list[Any] | None] | None = None
    """For speed: what `read` gives for each of many cells, or None unless all are spelt in the usual way."""

    @property
    def end(self) -> int:
        return self.start + self.width - 1

    def cell(self, line: str) -> str:
        return line[self.start - 1 : self.end]

    def value_of(self, cell: str) -> Any:
        try:
            value = self.read(cell)
        except BadValue as error:
            raise BadField(self, str(error)) from None
        if value is None and self.needed:
            raise BadField(self, "expected a value", "missing_value")
        return value

    def column(self, lines: Sequence[str]) -> Iterable[Any]:
        """Its value in each line."""
        cells = list(map(itemgetter(slice(self.start - 1, self.end)), lines))
        if self.usual and (found := self.usual(cells)):
            return found
        return map({cell: self.value_of(cell) for cell in dict.fromkeys(cells)}.__getitem__, cells)

    def moved(self, by: int) -> "Field":
        return replace(self, start=self.start + by)


class BadField(Exception):
    def __init__(self, field: Field, problem: str, reason: str = "bad_value") -> None:
        self.field = field
        self.problem = problem
        self.reason = reason


class Line:
    """One line's fields. Characters that no field covers are fillers, and are not looked at.

    `shortest` is the length below which the line has been cut, even in a file with trimmed lines.
    """

    has_forms = False

    def __init__(self, *fields: Field, shortest: int = 0) -> None:
        self.fields = fields
        self.end = max(field.end for field in fields)
        self.shortest = shortest

    def __add__(self, other: "Line") -> "Line":
        return Line(*self.fields, *other.fields, shortest=max(self.shortest, other.shortest))

    def form_of(self, line: str) -> "Line":
        """The layout to read this very line with; see `layouts.trackers.EitherWidth`."""
        return self

    def read(self, line: str, record: Json) -> None:
        """Adds a line's fields that are not blank to a record. The line must reach `self.end`."""
        for field in self.fields:
            if (value := field.value_of(field.cell(line))) is not None:
                record[field.name] = value

    def read_all(self, lines: Sequence[str], records: Sequence[Json]) -> None:
        """As `read` for each, but a field at a time, which is quicker. An error does not tell which line is bad."""
        for field in self.fields:
            name = field.name
            for record, value in zip(records, field.column(lines), strict=True):
                if value is not None:
                    record[name] = value


def needed(field: Field) -> Field:
    return replace(field, needed=True)


def unless_zero(field: Field) -> Field:
    return replace(field, read=values.unless_zero(field.read), usual=None)


def _are_digits(cells: list[str]) -> bool:
    return "".join(cells).encode(errors="replace").isdigit()


def text(name: str, start: int, width: int) -> Field:
    def usual(cells: list[str]) -> list[str] | None:
        found = list(map(str.strip, cells))
        return found if all(found) and (joined := "".join(cells)).isascii() and joined.isprintable() else None

    return Field(name, start, width, "text", values.text, usual=usual)


def index(name: str, start: int, width: int) -> Field:
    return Field(name, start, width, "text", values.index_code)


def flag(name: str, start: int) -> Field:
    return Field(name, start, 1, "flag", values.flag)


def markers(start: int, each: int) -> Field:
    """Twelve index codes of `each` characters."""

    @lru_cache(maxsize=1024)  # stocks of one size and sector share their markers
    def read(cell: str) -> list[str] | None:
        found = (values.index_code(cell[at : at + each]) for at in range(0, len(cell.rstrip()), each))
        return [code for code in dict.fromkeys(found) if code] or None

    return Field("index_markers", start, 12 * each, "markers", read)


def count(name: str, start: int, width: int) -> Field:
    def read(cell: str) -> int | None:
        value = values.whole_number(cell)
        if value and cell.startswith(("0", " ")) and cell.endswith(" "):
            raise BadValue("expected digits up to the end of the field")
        return value

    def usual(cells: list[str]) -> list[int] | None:
        return list(map(int, cells)) if _are_digits(cells) else None

    return Field(name, start, width, "count", read, usual=usual)


def decimal(name: str, start: int, width: int, places: int) -> Field:
    """Digits with an implied point. No document says so, but every printed scale fills its field."""

    def read(cell: str) -> str | None:
        if name.endswith("_pct") and "." in cell:
            cell = cell.rstrip().removesuffix("%")
        value = values.number(cell, places)
        if value and "." not in cell and cell.endswith(" ") and not values.is_zero(value):
            raise BadValue("expected digits up to the end of the field, or a decimal point")
        return value

    def usual(cells: list[str]) -> list[str] | None:
        whole, fraction = slice(-places), slice(-places, None)
        return [f"{c[whole].lstrip('0') or '0'}.{c[fraction]}" for c in cells] if _are_digits(cells) else None

    return Field(name, start, width, "decimal", read, places, usual=usual)


def signed(name: str, start: int, width: int, places: int, *, blank_is_plus: bool) -> Field:
    """A `decimal` of `width` characters, followed by one character for its sign."""
    magnitude = decimal(name, start, width, places).read

    def read(cell: str) -> str | None:
        value: str | None = magnitude(cell[:-1])
        sign = cell[-1].upper()
        if sign not in "N-P+ ":
            raise BadValue("expected digits and then the sign P or N")
        if value is None or values.is_zero(value):
            return value
        if sign in "N-":
            return values.negated(value.removeprefix("-"))
        if value.startswith("-") and sign != " ":
            raise BadValue("expected signs that agree")
        if sign == " " and not blank_is_plus and not value.startswith("-"):
            raise BadValue("expected digits and then the sign P or N")
        return value

    return Field(name, start, width + 1, "signed", read, places)


def written(name: str, start: int, width: int) -> Field:
    """A number that the documents type as text: its point is literal, and a percentage may end in %."""
    percentage = name.endswith("_pct")

    def read(cell: str) -> str | None:
        value = values.number(cell.rstrip().removesuffix("%") if percentage else cell)
        digits = cell.strip("+-")
        fills_field = digits.isdigit() and (digits.startswith("0") or int(digits) > 100)
        if value and fills_field and not values.is_zero(value):
            raise BadValue("expected a decimal point, without which its scale is unknown")
        return value

    def usual(cells: list[str]) -> list[str] | None:
        joined = "\n".join(cells) + "\n"
        return joined.replace("%", "").split() if _PLAIN_PERCENTAGES(joined) else None

    return Field(name, start, width, "written", read, usual=usual if percentage else None)


def read_day(cell: str) -> str | None:
    if not cell.strip(" 0/"):
        return None
    for pattern in _DAYS:
        match = pattern.fullmatch(cell.strip())
        if match and (iso := values.calendar_day(int(match["y"]), int(match["m"]), int(match["d"]))):
            return iso
    raise BadValue(f"expected a date as {'CCYYMMDD' if len(cell) == 8 else 'DD/MM/YYYY'}")


def day(name: str, start: int) -> Field:
    return Field(name, start, 8, "day", read_day)


def written_day(name: str, start: int) -> Field:
    return Field(name, start, 10, "written_day", read_day)


def clock(name: str, start: int) -> Field:
    @lru_cache(maxsize=4096)  # every index ticks at the same times
    def read(cell: str) -> str | None:
        if not cell.strip(" 0\0"):  # v11 41.3: "null" when nothing has traded
            return None
        match = _CLOCK.fullmatch(cell.lstrip().zfill(6))
        if not match:
            raise BadValue("expected a time as HHMMSS")
        return ":".join(match.groups())

    return Field(name, start, 6, "clock", read)


def _as_json(entries: list[Json]) -> str | None:
    return orjson.dumps(entries).decode() if entries else None


def slots(name: str, start: int, repeats: int, slot: Line) -> Field:
    """A repeating group. `slot` counts its positions from 1; an unused one is blank or zeros.

    Its value is the entries as JSON text, since a million ticks would take gigabytes as objects.
    """
    stride = slot.end
    first = slot.fields[0].start - 1

    def used(cell: str) -> list[int]:
        return [at for at in range(0, len(cell), stride) if cell[at + first : at + stride].strip(" 0.")]

    def read(cell: str) -> str | None:
        entries = []
        for at in used(cell):
            entries.append(entry := dict[str, object]())
            try:
                slot.read(cell[at : at + stride], entry)
            except BadField as error:
                error.field = error.field.moved(start + at - 1)
                raise
        return _as_json(entries)

    def usual(cells: list[str]) -> list[str | None]:
        texts = [[cell[at : at + stride] for at in used(cell)] for cell in cells]
        entries: list[list[Json]] = [[{} for _ in of_cell] for of_cell in texts]
        slot.read_all(list(chain(*texts)), list(chain(*entries)))
        return list(map(_as_json, entries))

    return Field(name, start, repeats * stride, "slots", read, slot=slot, usual=usual)
