"""How well some lines fit a layout, by what each field should look like. No figure is compared here."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

from indexfeed.formats.fixed_width.fields import BadField, Field, Line

FIRM = {
    "isin": (re.compile(r"([A-Z]{2}[A-Z0-9]{10}|\S*DUMMY\S*) *"), "an ISIN"),
    "currency": (re.compile(r"[A-Z]{3} *"), "a currency's code"),
    "index_markers": (re.compile(r"(?:\S{3,}+ *+)++"), "index codes"),
}
"""A column that lacks such a shape is misread."""
_USUAL = {"country": r"[A-Z]{2} *", "exchange": r"[A-Z]+ *", "amendment_code": r"[A-Z]{2} *", "notes": r"\S.*"}
_CODE, _NAME = r"\S+ *", r"\S+(?: {1,2}\S+)* *"
_NEAR_DAYS = {"date": 21, "effective_date": 21, "modified_date": 21, "last_trade_date": 21}
"""Of the run date. With day and month swapped, a date is at least 27 days out."""


class Misfit(NamedTuple):
    unreadable: int
    """Lines."""
    misshapen: int
    """Cells that lack a `FIRM` shape."""
    unusual: int
    """Cells that lack a shape which a real file need not keep to, and fillers that hold a part of a field."""


class _Column(NamedTuple):
    values: list[Any]
    unreadable: set[int]
    misshapen: int
    unusual: int


class Sample:
    """Lines that should have one layout, each with its run date. Few enough to try a thousand layouts on."""

    def __init__(self, lines: Sequence[tuple[str, str]]) -> None:
        self.lines = lines
        self.spared = len(lines) // 10
        """So many may be damaged."""
        self.lengths = sorted(len(text.rstrip()) for text, _ in lines)
        self._columns: dict[Field, _Column] = {}

    def misfit(self, layout: Line, most: int) -> Misfit | None:
        """None if more than `most` lines cannot be read."""
        unreadable = set[int]()
        if not layout.runs_on and self.lengths[-1] > layout.end:
            unreadable = {at for at, (text, _) in enumerate(self.lines) if text[layout.end :].strip()}
        for field in layout.fields:
            if len(unreadable) > most:
                return None
            unreadable |= self._column(field).unreadable
        if len(unreadable) > most:
            return None
        columns = list(map(self._column, layout.fields))
        unusual = sum(column.unusual for column in columns) + sum(self._split_fields(layout))
        return Misfit(len(unreadable), sum(column.misshapen for column in columns), unusual)

    def values(self, layout: Line) -> dict[str, list[Any]]:
        return {field.name: self._column(field).values for field in layout.fields}

    def is_filled(self, field: Field) -> bool:
        return {None, BadField}.isdisjoint(self._column(field).values)

    def misshapen(self, layout: Line) -> list[Field]:
        """The fields of which most cells are."""
        return [field for field in layout.fields if 2 * self._column(field).misshapen > len(self.lines)]

    def cuts_a_value(self, layout: Line, start: int) -> bool:
        """Whether some text is left out just beside a field that has blank room for it. The data begin at `start`."""
        fields = sorted(layout.fields, key=lambda field: field.start)
        ends, starts = [start - 1, *(field.end for field in fields)], [*(field.start for field in fields[1:]), 10**4]

        def is_cut(text: str, field: Field, before: str, after: str) -> bool:
            if not (cell := field.cell(text).ljust(field.width)).strip():
                return bool((before + after).strip())
            is_cut_short = cell[0] == " " and " " not in (cell[-1], after[:1] or " ")
            return is_cut_short or (cell[-1] == " " and " " not in (cell[0], before[-1:] or " "))

        return any(
            is_cut(text, field, text[end : field.start - 1], text[field.end : following - 1])
            for field, end, following in zip(fields, ends, starts, strict=False)
            for text, _ in self.lines
        )

    def _column(self, field: Field) -> _Column:
        if (found := self._columns.get(field)) is None:
            values, unreadable, misshapen, unusual = list[Any](), set[int](), 0, 0
            known: dict[tuple[str, str], tuple[Any, bool, bool]] = {}
            for at, (text, day) in enumerate(self.lines):
                if (key := (field.cell(text).ljust(field.width), day)) not in known:
                    known[key] = _judged(field, *key)
                value, is_misshapen, is_unusual = known[key]
                values.append(value)
                unreadable.update([at] if value is BadField else [])
                misshapen, unusual = misshapen + is_misshapen, unusual + is_unusual
            found = self._columns[field] = _Column(values, unreadable, misshapen, unusual)
        return found

    def _split_fields(self, layout: Line) -> Iterator[bool]:
        """A filler may hold anything. But if it is blank up to the next field's edge, that field may start earlier."""
        in_order = sorted(layout.fields, key=lambda field: field.start)
        for a, b in pairwise(in_order):
            for text, _ in self.lines if b.start > a.end + 1 else ():
                if (filler := text[a.end : b.start - 1]).strip():
                    is_cut = a.kind == "text" and a.width > 12 and text[a.end - 1] != " " != filler[0]
                    is_left_out = any(not field.cell(text).strip() for field in (a, b) if field.kind == "flag")
                    yield is_cut or is_left_out or filler[0] == " " != filler[-1]
        if layout.runs_on and (last := in_order[-1]).kind in ("text", "written"):
            yield from (bool(re.fullmatch(r"[\w.][\w.%]", text[last.end - 1 : last.end + 1])) for text, _ in self.lines)


def _judged(field: Field, cell: str, day: str) -> tuple[Any, bool, bool]:
    """Its value, or else `BadField`; whether it lacks a firm shape; and whether it lacks its usual one."""
    try:
        value = field.value_of(cell)
    except BadField:
        return BadField, False, False
    if value is None:
        return None, False, False
    if field.name in FIRM:
        return value, not FIRM[field.name][0].fullmatch(cell), False
    if field.kind == "text":
        return value, False, not re.fullmatch(_USUAL.get(field.name, _NAME if "name" in field.name else _CODE), cell)
    if field.name in _NEAR_DAYS:
        return value, False, abs((date.fromisoformat(value) - date.fromisoformat(day)).days) > _NEAR_DAYS[field.name]
    return value, False, False
