"""Reads the rows of one table, given its headings."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from functools import partial

from indexfeed.formats import limits, values
from indexfeed.formats.findings import Fault, Findings
from indexfeed.formats.ftse_csv import tables
from indexfeed.formats.ftse_csv.cells import Spelling, UnclosedQuote
from indexfeed.formats.ftse_csv.tables import Column, Table
from indexfeed.formats.records import Record, RecordSet
from indexfeed.formats.values import BadValue, Reader
from indexfeed.model import Json

_CODE = re.compile(r"[A-Za-z]{2}")
_CODES = {"amendment_code": _CODE, "dividend_code": re.compile(r"[A-Za-z]")}
_MOST_DELIMITERS_IN_NOTES = 3
_JOINED_CODES = re.compile(r"(?:J[A-Z0-9]{3}){2,}")
_SAVED_AS_FLOAT = re.compile(r"(\d+)[.,]0")
_PRICES = ("closing_price", "price_adjustment_factor", "adjusted_price")


class UnusableTable(Exception):
    pass


class _BadRow(Exception):
    def __init__(self, reason: str, message: str, position: int | None = None) -> None:
        self.reason = reason
        self.message = message
        self.position = position


class TableReader:
    def __init__(self, table: Table, headings: list[str], day: str, spelling: Spelling, findings: Findings) -> None:
        self._table = table
        self._spelling = spelling
        self._findings = findings
        self._width = len(headings)
        self._headings = [heading.strip() for heading in _trimmed(headings)]
        self._columns = _choose_columns(table, self._headings)
        self._positions = {column.name: position for position, column in self._columns.items()}
        self._readers = {position: self._reader(column, day) for position, column in self._columns.items()}
        self.record_set = RecordSet(table.event_type, "csv", None, day, day, table.constants | self._currency(), True)

    def read(self, rows: list[tuple[int, str]]) -> None:
        self._refuse_fractions(rows)
        if len(rows) > 1 and all(line.rstrip().endswith(self._spelling.delimiter) for _, line in rows):
            self._width = max(self._width, min(map(self._cell_count, rows)))  # every row is padded alike
        for number, line in rows:
            cells: list[str] = []
            try:
                cells = self._spelling.split(line)
                for fields in self._records(number, line, cells):
                    self._findings.count_cells(len(cells) + len(fields.get("index_markers", ())))
                    self.record_set.records.append(Record(number, line, fields))
                limits.check(len(self.record_set.records), limits.MEMBERS_TIMES_INDICES, "rows in one table")
            except UnclosedQuote:
                self.reject(Fault(number, line, "unclosed_quote", "a quoted cell is not closed"), [])
            except _BadRow as error:
                fault = Fault(number, line, error.reason, error.message)
                if error.position is not None:
                    start, end = self._spelling.span(line, error.position)
                    fault = fault._replace(field=self._headings[error.position], start=start, end=end)
                self.reject(fault, cells if error.position is not None else [])

    def reject(self, fault: Fault, cells: list[str]) -> None:
        self._findings.reject(fault)
        salvaged: Json = {}
        # A bad cell further left may mean that the row has slipped, and the markers with it.
        position = self._positions.get("index_markers", len(cells))
        if position < len(cells) and fault.field in self._headings[position + 1 :]:
            with suppress(BadValue):
                salvaged["index_markers"] = _indices(cells[position]) or []
        self.record_set.doubt(salvaged)

    def _cell_count(self, row: tuple[int, str]) -> int:
        with suppress(UnclosedQuote):
            return len(self._spelling.split(row[1]))
        return self._width

    def _records(self, number: int, line: str, cells: list[str]) -> Iterable[Json]:
        if moved := self._with_code_in_place(cells):
            fields = self._fields(moved)
            if not _figures_are_whole(fields):
                raise self._miscounted(cells)
            warning = f"{len(_trimmed(cells))} cells for {len(self._headings)} headings"
            self._findings.warn(number, f"{warning}; read, as only the empty cells before the code differ")
        else:
            fields = self._fields(self._counted(number, line, cells))
        if "index_markers" not in fields:
            return [fields]
        markers = fields["index_markers"]
        fields["index_markers"] = list(dict.fromkeys(markers))
        points = fields.pop("xd_points", None)
        if points is None:
            return [fields]
        if len(points) != len(markers) or len(set(markers)) != len(markers):
            message = f"{len(points)} XD values for the index codes {' '.join(markers)}, expected one for each"
            raise _BadRow("bad_value", message, self._positions["xd_points"])
        return [{"index_code": code, **fields, "xd_points": xd} for code, xd in zip(markers, points, strict=True)]

    def _fields(self, cells: list[str]) -> Json:
        fields: Json = {}
        extra = {}
        for position, cell in enumerate(cells):
            column = self._columns.get(position)
            heading = self._headings[position] or f"column {position + 1}"
            try:
                value = self._readers.get(position, values.text)(cell)
                if value is None and column and column.needs_value:
                    raise BadValue("expected a value")
            except BadValue as error:
                message = f"cell {position + 1}, {heading}, is {values.quoted(cell)}, {error}"
                raise _BadRow("bad_value" if cell.strip() else "missing_value", message, position) from None
            if value is not None and column:
                fields[column.name] = value
            elif value is not None:
                extra[f"{heading} ({position + 1})" if heading in extra else heading] = value
        return fields | ({"extra": extra} if extra else {})

    def _counted(self, number: int, line: str, cells: list[str]) -> list[str]:
        """The row with exactly one cell a heading."""
        count, filled = len(self._headings), _trimmed(cells)
        ends_in_notes = self._positions.get("notes") == count - 1
        if len(filled) <= count and len(cells) in range(count - ends_in_notes, self._width + 1):
            return [*cells, ""][:count]
        code = next(
            (cells[self._positions[n]].strip() for n in _CODES if n in self._positions and len(filled) > count), ""
        )
        has_code = any(name in self._positions and pattern.fullmatch(code) for name, pattern in _CODES.items())
        # More than a few cells would be the next row, after a lost line end.
        if ends_in_notes and has_code and len(filled) <= count + _MOST_DELIMITERS_IN_NOTES:
            self._findings.warn(number, "the notes hold an unquoted delimiter; read as one cell")
            start, _ = self._spelling.span(line, count - 1)
            return [*filled[: count - 1], line[start - 1 :].rstrip(f"{self._spelling.delimiter} ")]
        raise self._miscounted(cells)

    def _miscounted(self, cells: list[str]) -> _BadRow:
        return _BadRow("wrong_cell_count", f"the row has {len(cells)} cells, expected {len(self._headings)}")

    def _with_code_in_place(self, cells: list[str]) -> list[str] | None:
        """FTSE's own example miscounts the empty cells before an amendment's code and notes."""
        home = len(self._headings) - 2
        if (self._positions.get("amendment_code"), self._positions.get("notes")) != (home, home + 1):
            return None
        filled = _trimmed(cells)
        for at in (len(filled) - 2, len(filled) - 1):
            if at > 0 and _CODE.fullmatch(filled[at].strip()) and not filled[at - 1].strip():
                figures = _trimmed(filled[:at])
                is_note = at == home + 1 == len(cells) - 1
                if at == home or is_note or not self._positions["index_markers"] < len(figures) < home:
                    return None
                return [*figures, *[""] * (home - len(figures)), *filled[at:], ""][: home + 2]
        return None

    def _refuse_fractions(self, rows: list[tuple[int, str]]) -> None:
        """A spreadsheet may save 50% as 0.5. Unless some investability without a % exceeds 1, that is possible."""
        for position, column in self._columns.items():
            if column.name.endswith("investability_pct") and not any(
                self._is_bare_percent(line, position) for _, line in rows
            ):
                self._readers[position] = partial(_unless_fraction, self._readers[position])

    def _is_bare_percent(self, line: str, position: int) -> bool:
        with suppress(UnclosedQuote, IndexError, BadValue):
            return Decimal(self._spelling.number(self._spelling.split(line)[position]) or 0) > 1
        return False

    def _reader(self, column: Column, day: str) -> Reader:
        spelling = self._spelling
        readers: dict[str, Reader] = {
            "text": values.text,
            "code": lambda cell: values.code(_without_point(cell)),
            "index": values.index_code,
            "indices": _indices,
            "flag": values.flag,
            "number": spelling.number,
            "numbers": partial(_numbers, spelling),
            "percentage": spelling.percentage,
            "count": spelling.count,
            "day": lambda cell: spelling.day(_without_point(cell), near=day),
            "subsector": _subsector,
        }
        read = readers[column.kind]
        if column.name.endswith("investability_pct"):
            read = partial(_at_most_all, read)
        return values.unless_zero(read) if column.zero_is_blank else read

    def _currency(self) -> dict[str, str]:
        """The currency that a heading gives for the level or the market caps."""
        for name, key in (("level", "currency"), ("net_market_cap_millions", "market_cap_currency")):
            if name in self._positions and (currency := _currency_of(self._headings[self._positions[name]])):
                return {key: currency}
        return {}


def _currency_of(heading: str) -> str | None:
    match = re.search(r"\b(zar|usd|gbp|eur|jpy|aud|cad|chf|cny|hkd|sgd)\b", tables.normalised(heading))
    return match[1].upper() if match else None


def _choose_columns(table: Table, headings: list[str]) -> dict[int, Column]:
    """Of several headings for one column, that in the base currency wins; the others become `extra`."""
    found = tables.matches(table, headings)
    chosen = {}
    for column, positions in found.items():
        for hint in ("base currency", "zar", "investability", "free float"):
            positions = [p for p in positions if hint in tables.normalised(headings[p])] or positions
        if len(positions) == 1:
            chosen[positions[0]] = column
        elif column.heading or len({tables.normalised(headings[p]) for p in positions}) == 1:
            rivals = " and ".join(values.quoted(headings[position]) for position in positions[:2])
            raise UnusableTable(f"the {table.name} table has both {rivals}, and only one can be {column.name}")
    lacking = [f'"{column.heading}"' for column in table.columns if column.heading and column not in found]
    keys = [column for column in table.columns if column.name in ("constituent_code", "isin")]
    if keys and not any(key in found for key in keys):
        lacking.append('"Cons Code" or "ISIN"')
    if lacking:
        raise UnusableTable(f"the {table.name} table lacks the column {' and '.join(lacking)}")
    # An event has one currency, the level's.
    own = next((_currency_of(headings[p]) for p, column in chosen.items() if column.name == "level"), None)
    return {p: column for p, column in chosen.items() if not own or _currency_of(headings[p]) in (own, None)}


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _figures_are_whole(fields: Json) -> bool:
    """Only three prices that agree can show that they have not slipped a column; any other figure may have."""
    if any(name.startswith(("previous_", "new_")) for name in fields):
        return False
    prices = [Decimal(fields[name]) for name in _PRICES if name in fields]
    if len(prices) == len(_PRICES):
        return abs(prices[0] * prices[1] - prices[2]) <= abs(prices[2]) / 1000 + Decimal("0.01")
    return not prices


def _indices(cell: str) -> list[str | None] | None:
    codes = re.split(r"[\s,;/|]+", cell.strip().upper())
    if len(codes) == 1 and _JOINED_CODES.fullmatch(codes[0]):
        codes = re.findall("....", codes[0])
    limits.check(len(codes), limits.MARKERS, "index markers in one record")
    return [values.index_code(code) for code in codes if code] or None


def _numbers(spelling: Spelling, cell: str) -> list[str | None] | None:
    separators = r"[\s;/|]+|, " if spelling.decimal_mark != "." and "." not in cell else r"[\s,;/|]+"
    return [spelling.number(part) for part in re.split(separators, cell.strip()) if part] or None


def _without_point(cell: str) -> str:
    """pandas saves a column of digits as 1330.0 if one of its cells is blank."""
    return match[1] if (match := _SAVED_AS_FLOAT.fullmatch(cell.strip())) else cell.strip()


def _subsector(cell: str) -> str | None:
    digits = _without_point(cell)
    if digits and not (digits.isascii() and digits.isdigit()):
        raise BadValue("expected a subsector code in digits")
    return digits.zfill(4) if digits else None  # a spreadsheet drops the zero of 0533


def _at_most_all(read: Reader, cell: str) -> str | None:
    value: str | None = read(cell)
    if value and not 0 <= Decimal(value) <= 100:
        raise BadValue("expected a percentage from 0 to 100")
    return value


def _unless_fraction(read: Reader, cell: str) -> str | None:
    value: str | None = read(cell)
    if value and "%" not in cell and not values.is_zero(value):
        raise BadValue("expected a % sign; this could be a fraction or a percentage")
    return value
