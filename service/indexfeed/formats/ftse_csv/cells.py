"""Splits a line into cells, and reads numbers and dates in the spelling of the file at hand."""

import csv
import re
from dataclasses import dataclass
from datetime import date

from indexfeed.formats import dates, values
from indexfeed.formats.separators import DELIMITERS, shown_mark, ungrouped
from indexfeed.formats.values import BadValue

_OWN_SPELLING = re.compile(r"\d\d/\d\d/\d{4}")
_EXPONENT = re.compile(r"[+-]?[\d.,]+e[+-]?\d+%?", re.I)
_DECIMAL_COMMA = re.compile(r'(?:^|[;\t"])[+-]?\d+,(?:\d{1,2}|\d{4,})(?: ?%)?(?=$|[;\t"])', re.M)
_QUOTED_DECIMAL_COMMA = re.compile(r'"[+-]?\d+,(?:\d{1,2}|\d{4,})%?"')
_DECIMAL_POINT = re.compile(r'(?:^|[;\t,"])[+-]?\d+\.(?:\d{1,2}|\d{4,})%?(?=$|[;\t,"])', re.M)
_MONTH_FIRST = re.compile(r"(?<![\d/.-])(?:0?[1-9]|1[0-2])[/.-](?:1[3-9]|2\d|3[01])[/.-](?:\d{4}|\d\d)(?![\d/.-])")


class UnclosedQuote(Exception):
    pass


@dataclass(frozen=True)
class Spelling:
    """How one file writes its values."""

    delimiter: str
    decimal_mark: str | None
    """None if the file does not show which it uses."""
    month_first: bool
    """Whether some date in the file can only be read month first."""

    @classmethod
    def of(cls, lines: list[str]) -> "Spelling":
        head = "\n".join(line for line in lines[:12] if not re.search(r"\d,\d", line))
        delimiter = max(DELIMITERS, key=head.count)
        text = "\n".join(lines)
        comma = (_QUOTED_DECIMAL_COMMA if delimiter == "," else _DECIMAL_COMMA).search(text)
        point = _DECIMAL_POINT.search(text) or (delimiter == "," and not comma)
        mark = None if bool(comma) == bool(point) else "," if comma else "."
        return cls(delimiter, mark, bool(_MONTH_FIRST.search(text)))

    def split(self, line: str) -> list[str]:
        """One line is one row, so an unclosed quote cannot swallow the rows below it."""
        if '"' not in line:
            return line.split(self.delimiter)
        trimmed = re.sub(f'" +(?={re.escape(self.delimiter)}|$)', '"', line) if '" ' in line else line
        try:
            return next(csv.reader([trimmed], delimiter=self.delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            raise UnclosedQuote from None

    def span(self, line: str, position: int) -> tuple[int, int]:
        """First and last character, from 1, of a cell in its line."""
        delimiter = re.escape(self.delimiter)
        cells = re.finditer(f'( *"(?:[^"]|"")*" *|[^{delimiter}]*)(?:{delimiter}|$)', line)
        start, end = next((cell.span(1) for at, cell in enumerate(cells) if at == position), (0, len(line)))
        return start + 1, end

    def number(self, cell: str) -> str | None:
        cell = cell.strip()
        if _EXPONENT.fullmatch(cell):
            raise BadValue("expected all its digits; a spreadsheet may have rounded it to an exponent")
        if not (mark := shown_mark(cell)):
            mark = "," if "," in cell else "."
            if mark in cell and mark != self.decimal_mark:
                raise BadValue(f'expected a plain number; its "{mark}" could mark decimals or thousands')
        whole, point, fraction = cell.partition(mark)
        return values.number(ungrouped(whole) + ("." if point else "") + fraction)

    def percentage(self, cell: str) -> str | None:
        number = self.number(cell.strip().removesuffix("%"))
        if number is None and cell.strip():
            raise BadValue("expected digits")
        return number

    def count(self, cell: str) -> int | None:
        cell = cell.strip()
        if _EXPONENT.fullmatch(cell):
            self.number(cell)
        if cell.endswith((".0", ",0")):  # no mark of thousands stands before one digit
            cell = cell[:-2]
        elif self.decimal_mark and cell.count(self.decimal_mark) == 1:
            # Two zeros are a spreadsheet's number format; more are a price in the wrong column.
            whole, _, fraction = cell.partition(self.decimal_mark)
            if fraction != "00":
                raise BadValue("expected a whole number")
            cell = whole
        return values.whole_number(ungrouped(cell))

    def day(self, cell: str, near: str) -> str | None:
        """A date in a row of the file dated `near`."""
        cell = cell.strip()
        if not cell:
            return None
        readings, rest = dates.at_the_start(cell)
        if rest or not readings:
            raise BadValue("expected a date as DD/MM/YYYY")
        if len(readings) == 2:
            # FTSE puts the day first. A spreadsheet that has respelled the date may not have.
            own, other = (abs(date.fromisoformat(day) - date.fromisoformat(near)) for day in readings)
            if self.month_first or (not _OWN_SPELLING.fullmatch(cell) and other < own):
                raise BadValue(f"expected an unambiguous date; it could be {' or '.join(readings)}")
        return readings[0]
