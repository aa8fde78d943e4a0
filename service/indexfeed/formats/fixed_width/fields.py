"""The vocabulary of layouts: kinds of field, and a line made of them. Positions count from 1."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import compress
from operator import itemgetter
from typing import Any, Literal

import orjson

from indexfeed.formats import dates, values
from indexfeed.formats.fixed_width import blocks
from indexfeed.formats.fixed_width.blocks import Block
from indexfeed.formats.values import BadValue, Reader
from indexfeed.model import Json

Kind = Literal[
    "text", "flag", "markers", "count", "decimal", "signed", "written", "day", "written_day", "clock", "slots"
]

_NEED_NO_ESCAPES = ("clock", "decimal")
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
    usual: Callable[[Block, int, int], list[Any] | None] | None = None
    """For speed: what `read` gives for each cell of this start and width, none of them blank; see `blocks`."""

    @property
    def end(self) -> int:
        return self.start + self.width - 1

    @cached_property
    def cell(self) -> Callable[[str], str]:
        return itemgetter(slice(self.start - 1, self.end))

    def value_of(self, cell: str) -> Any:
        try:
            value = self.read(cell)
        except BadValue as error:
            raise BadField(self, str(error)) from None
        except BadField as error:  # of a field in a repeating group
            error.field = error.field.moved(self.start - 1)
            raise
        if value is None and self.needed:
            raise BadField(self, "expected a value", "missing_value")
        return value

    def column(self, block: Block) -> tuple[list[Any], bool]:
        """Its value in each line, or just one if all are the same; and whether any is blank."""
        if block.is_uniform(self.start, self.width):
            return [value := self.value_of(self.cell(block.lines[0]))], value is None
        if self.usual and (found := self.usual(block, self.start, self.width)):
            return found, False
        if not block.is_ascii:
            return (found := [self.value_of(self.cell(line)) for line in block.lines]), None in found
        cells = block.cells(self.start, self.width)
        read = {cell: self.value_of(cell.decode()) for cell in dict.fromkeys(cells)}
        return [read[cell] for cell in cells], None in read.values()

    def moved(self, by: int) -> "Field":
        return replace(self, start=self.start + by)


class BadField(Exception):
    def __init__(self, field: Field, problem: str, reason: str = "bad_value") -> None:
        self.field = field
        self.problem = problem
        self.reason = reason


class Line:
    """One line's fields. Characters that no field covers are fillers, and are not looked at.

    `shortest` is the length below which the line has been cut, even in a file with trimmed lines. If it `runs_on`,
    text after its last field is passed over.
    """

    has_forms = False

    def __init__(self, *fields: Field, shortest: int = 0, runs_on: bool = False) -> None:
        self.fields = fields
        self.end = max(field.end for field in fields)
        self.shortest = shortest
        self.runs_on = runs_on

    def __add__(self, other: "Line") -> "Line":
        return Line(*self.fields, *other.fields, shortest=max(self.shortest, other.shortest))

    def with_fields(self, fields: Sequence[Field], *, runs_on: bool = False) -> "Line":
        """`fields` take the place of its own, one for one."""
        pairs = zip(self.fields, fields, strict=True)
        moves = [0, *(new.start - old.start for old, new in pairs if old.start <= self.shortest)]
        return Line(*fields, shortest=self.shortest + moves[-1], runs_on=runs_on or self.runs_on)

    def form_of(self, line: str) -> "Line":
        """The layout to read this very line with; see `layouts.trackers.EitherWidth`."""
        return self

    def read(self, line: str, record: Json) -> None:
        """Adds a line's fields that are not blank to a record. The line must reach `self.end`."""
        for field in self.fields:
            if (value := field.value_of(field.cell(line))) is not None:
                record[field.name] = value


def read_together(parts: Iterable[tuple[Line, Block]]) -> list[Json]:
    """What `Line.read` makes of each record's lines. An error does not tell which record is bad.

    No two of the fields may have one name.
    """
    common: Json = {}
    columns = []
    for layout, block in parts:
        for field in layout.fields:
            column, has_blanks = field.column(block)
            if len(column) > 1:
                columns.append((field.name, column, has_blanks))
            if len(column) > 1 or not has_blanks:
                common[field.name] = column[0]
    records = [common.copy() for _ in block.lines]
    for name, column, has_blanks in columns:
        for record, value in zip(records, column, strict=True):
            record[name] = value
        for record in records if has_blanks else ():
            if record[name] is None:
                del record[name]
    return records


def needed(field: Field) -> Field:
    return replace(field, needed=True)


def unless_zero(field: Field) -> Field:
    return replace(field, read=values.unless_zero(field.read), usual=None)


def text(name: str, start: int, width: int) -> Field:
    return Field(name, start, width, "text", values.text, usual=blocks.usual_texts)


def index(name: str, start: int, width: int) -> Field:
    return Field(name, start, width, "text", values.index_code)


def flag(name: str, start: int) -> Field:
    return Field(name, start, 1, "flag", values.flag)


def markers(start: int, each: int) -> Field:
    """Twelve index codes of `each` characters, or of as many as an amended width gives."""

    @lru_cache(maxsize=1024)  # stocks of one size and sector share their markers
    def read(cell: str) -> list[str] | None:
        step = each if len(cell) % 12 else len(cell) // 12
        found = (values.index_code(cell[at : at + step]) for at in range(0, len(cell.rstrip()), step))
        return [code for code in dict.fromkeys(found) if code] or None

    return Field("index_markers", start, 12 * each, "markers", read)


def count(name: str, start: int, width: int) -> Field:
    def read(cell: str) -> int | None:
        value = values.whole_number(cell)
        if value and cell.startswith(("0", " ")) and cell.endswith(" "):
            raise BadValue("expected digits up to the end of the field")
        return value

    return Field(name, start, width, "count", read, usual=blocks.usual_counts)


def decimal(name: str, start: int, width: int, places: int) -> Field:
    """Digits with an implied point. No document says so, but every printed scale fills its field."""

    def read(cell: str) -> str | None:
        if name.endswith("_pct") and "." in cell:
            cell = cell.rstrip().removesuffix("%")
        value = values.number(cell, places)
        if value and "." not in cell and cell.endswith(" ") and not values.is_zero(value):
            raise BadValue("expected digits up to the end of the field, or a decimal point")
        return value

    return Field(name, start, width, "decimal", read, places, usual=partial(blocks.usual_decimals, places))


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

    return Field(name, start, width, "written", read, usual=blocks.usual_percentages if percentage else None)


def day(name: str, start: int) -> Field:
    return Field(name, start, 8, "day", dates.in_a_field)


def written_day(name: str, start: int) -> Field:
    return Field(name, start, 10, "written_day", dates.in_a_field)


def clock(name: str, start: int) -> Field:
    def read(cell: str) -> str | None:
        if not cell.strip(" 0\0"):  # v11 41.3: "null" when nothing has traded
            return None
        if not (match := _CLOCK.fullmatch(cell.lstrip().zfill(6))):
            raise BadValue("expected a time as HHMMSS")
        return ":".join(match.groups())

    return Field(name, start, 6, "clock", read, usual=blocks.usual_clocks)


def slots(name: str, start: int, repeats: int, slot: Line) -> Field:
    """A repeating group. `slot` counts its positions from 1; an unused one is blank or zeros.

    Its value is the entries as JSON, one a line, since a million ticks would take gigabytes as objects.
    """
    stride = slot.end
    first = slot.fields[0].start - 1
    holes = (f'"{field.name}":' + ('"%s"' if field.kind in _NEED_NO_ESCAPES else "%s") for field in slot.fields)
    template = "{" + ",".join(holes) + "}"  # much quicker to fill than an object for each entry is to make
    templates = ["\n".join([template] * count) for count in range(repeats + 1)]

    def read(cell: str) -> str | None:
        entries = []
        for at in range(0, len(cell), stride):
            if cell[at + first : at + stride].strip(" 0."):
                try:
                    slot.read(cell[at : at + stride], entry := dict[str, object]())
                except BadField as error:
                    error.field = error.field.moved(at)
                    raise
                entries.append(orjson.dumps(entry).decode())
        return "\n".join(entries) or None

    def usual(block: Block, start: int, _: int) -> list[str] | None:
        cells = block.cells(start, *[stride] * repeats)
        is_used = [cell[first:].strip(b" 0.") != b"" for cell in cells]
        counts = [is_used[at : at + repeats].count(True) for at in range(0, len(cells), repeats)]
        if not (block.is_ascii and all(counts)):
            return None
        used = Block(blocks.decoded(compress(cells, is_used)), stride)
        filling = [""] * (len(used.lines) * len(slot.fields))
        for at, field in enumerate(slot.fields):
            column, has_blanks = field.column(used)
            if has_blanks:
                return None
            if field.kind not in _NEED_NO_ESCAPES:
                column = [orjson.dumps(value).decode() for value in column]
            filling[at :: len(slot.fields)] = column * (len(used.lines) // len(column))
        return ("\0".join([templates[count] for count in counts]) % tuple(filling)).split("\0")

    return Field(name, start, repeats * stride, "slots", read, slot=slot, usual=usual)
