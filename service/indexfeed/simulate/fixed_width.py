"""Writes records as fixed-width lines, by the reader's layouts."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from functools import cache
from typing import Any

from indexfeed.formats.fixed_width.fields import Field, Line
from indexfeed.formats.fixed_width.layouts import headers
from indexfeed.formats.fixed_width.record_types import RecordType
from indexfeed.model import Json

_VENUE = {"board": "SIM", "market": "SIM", "listing_exchange": "SIM"}
_MARK = " ".join(_VENUE.values())
_NUMERIC = ("count", "decimal")


def lines(kind: RecordType, records: Iterable[Json], run_date: date) -> Iterator[str]:
    numbers: Counter[object] = Counter()
    for record in records:
        start = _start(kind, record)
        if kind.joining == "halves":
            numbers[start] += 1
            overflow, number = divmod(numbers[start] - 1, 99)
            for half, layout in enumerate(kind.lines):
                yield _line(kind, start, kind.sub_types[2 * overflow + half], number + 1, run_date, layout, record)
            continue
        subject = start, record.get("constituent_code"), record.get("index_code")
        for layout, fields in _rows(kind, record):
            numbers[subject] += 1
            yield _line(kind, start, kind.sub_types[0], (numbers[subject] - 1) % 99 + 1, run_date, layout, fields)


def _rows(kind: RecordType, record: Json) -> Iterator[tuple[Line, Json]]:
    group = kind.lines[0].fields[-1]
    if group.slot is None:
        return ((layout, record) for layout in kind.lines)
    entries, each = record[group.name], group.width // group.slot.end
    return ((kind.lines[0], record | {group.name: entries[at : at + each]}) for at in range(0, len(entries), each))


def _start(kind: RecordType, record: Json) -> str:
    fields = record | _VENUE | {"header_isin": record.get("isin"), "equity_identifier": record.get("constituent_code")}
    if kind.header is headers.WITH_VENUE:
        fields["alpha_code"] = None  # the documents declare it blank
    return _filled("", kind.header.line, fields)


def _line(
    kind: RecordType, start: str, sub_type: str, sequence: int, run_date: date, layout: Line, record: Json
) -> str:
    number = f"{sequence:02}" if kind.header.sequenced else ""
    middle = f"{kind.name:3}{sub_type}{number}{run_date.isoformat().replace('-', '')}"
    at = kind.header.type_at - 1
    line = _filled(start[:at].ljust(at) + middle + start[at + len(middle) :], layout, record)
    if (filler := _filler(kind.header, layout)) is None:
        return line
    return line[:filler] + _MARK + line[filler + len(_MARK) :]


@cache
def _filler(header: headers.Header, layout: Line) -> int | None:
    """Where a line without a venue has room for the mark of a simulated file, if it has."""
    at, fields = header.date_at + 7, (*header.line.fields, *layout.fields)
    return None if any(f.start - 1 < at + len(_MARK) and f.start - 1 + f.width > at for f in fields) else at


def _filled(line: str, layout: Line, record: Json) -> str:
    for field in layout.fields:
        value = record.get(field.name)
        cell = (
            ("0" if field.kind in _NUMERIC else " ") * field.width
            if value is None
            else _CELLS[field.kind](field, value)
        )
        if len(cell) > field.width:
            raise ValueError(f"{field.name} {value} does not fit in {field.width} characters")
        line = line.ljust(field.start - 1) + cell.ljust(field.width)
    return line


def _digits(value: float, width: int, places: int) -> str:
    return f"{value:0{width + 1}.{places}f}".replace(".", "")


def _written(field: Field, value: float) -> str:
    if field.name.endswith("investability_pct"):
        return f"{value:.2f}%".rjust(field.width)
    return f"{value:.6f}".rjust(field.width)


def _slots(field: Field, entries: list[Json]) -> str:
    assert field.slot
    return "".join(_filled("", field.slot, entry) for entry in entries)


_CELLS: dict[str, Callable[[Field, Any], str]] = {
    "text": lambda field, value: value,
    "flag": lambda field, value: "Y" if value else "N",
    "markers": lambda field, codes: "".join(code.ljust(field.width // 12) for code in codes),
    "count": lambda field, value: f"{value:0{field.width}}",
    "decimal": lambda field, value: _digits(value, field.width, field.places),
    "signed": lambda field, value: _digits(abs(value), field.width - 1, field.places) + "PN"[value < 0],
    "written": _written,
    "day": lambda field, day: f"{day:%Y%m%d}",
    "written_day": lambda field, day: f"{day:%d/%m/%Y}",
    "clock": lambda field, time: time.replace(":", ""),
    "slots": _slots,
}
