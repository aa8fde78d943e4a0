"""Splits a line into cells, and reads numbers and dates in the spelling of the file at hand."""

import csv
import re
from dataclasses import dataclass
from datetime import date

from indexfeed.formats import values
from indexfeed.formats.values import BadValue

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MIDNIGHT = r"(?:[ T]0?0:00(?::00)?| 12:00(?::00)? AM)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[/.-](\d\d?)[/.-](\d\d?)|(\d\d)(\d\d)){_MIDNIGHT}\b", re.ASCII)
_YEAR_LAST = re.compile(rf"(\d\d?)[/.-](\d\d?)[/.-](\d{{4}}|\d\d){_MIDNIGHT}\b", re.ASCII)
_MONTH_NAME = re.compile(r"(?:(\d\d?)[ -]([a-z]{3,9})|([a-z]{3,9}) (\d\d?)),?[ -](\d{4}|\d\d)\b", re.I | re.ASCII)
_OWN_SPELLING = re.compile(r"\d\d/\d\d/\d{4}")
_EXPONENT = re.compile(r"[+-]?[\d.,]+e[+-]?\d+%?", re.I)
_SPACES = " \u00a0\u202f'"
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
        delimiter = max(",;\t|", key=head.count)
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
        marks = [character for character in cell if character in ".,"]
        if len(set(marks)) == 2:
            mark = marks[-1]
        elif len(marks) == 1 and not _grouped(cell, marks[0]):
            mark = marks[0]
        elif len(marks) > 1:
            mark = "." if marks[0] == "," else ","
        elif marks and marks[0] != self.decimal_mark:
            raise BadValue(f'expected a plain number; its "{marks[0]}" could mark decimals or thousands')
        else:
            mark = marks[0] if marks else "."
        whole, point, fraction = cell.partition(mark)
        return values.number(_ungrouped(whole) + ("." if point else "") + fraction)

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
        return values.whole_number(_ungrouped(cell))

    def day(self, cell: str, near: str) -> str | None:
        """A date in a row of the file dated `near`."""
        cell = cell.strip()
        if not cell:
            return None
        readings, rest = read_dates(cell)
        if rest or not readings:
            raise BadValue("expected a date as DD/MM/YYYY")
        if len(readings) == 2:
            # FTSE puts the day first. A spreadsheet that has respelled the date may not have.
            own, other = (abs(date.fromisoformat(day) - date.fromisoformat(near)) for day in readings)
            if self.month_first or (not _OWN_SPELLING.fullmatch(cell) and other < own):
                raise BadValue(f"expected an unambiguous date; it could be {' or '.join(readings)}")
        return readings[0]


def read_dates(text: str) -> tuple[list[str], str]:
    """The dates that the start of `text` could mean, day first before month first, and what follows."""
    if match := _YEAR_FIRST.match(text):
        candidates = [(match[1], match[2] or match[4], match[3] or match[5])]
    elif match := _YEAR_LAST.match(text):
        candidates = [(match[3], match[2], match[1]), (match[3], match[1], match[2])]
    elif (match := _MONTH_NAME.match(text)) and (month := (match[2] or match[3])[:3].lower()) in _MONTHS:
        candidates = [(match[5], str(_MONTHS.index(month) + 1), match[1] or match[4])]
    else:
        return [], text
    days = (values.calendar_day(_year(year), int(month), int(day)) for year, month, day in candidates)
    return [day for day in dict.fromkeys(days) if day], text[match.end() :]


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 1900 if int(digits) >= 90 else 2000)


def _grouped(digits: str, separator: str) -> bool:
    return bool(re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(?:{re.escape(separator)}\d{{3}})+", digits))


def _ungrouped(digits: str) -> str:
    if digits.isdigit():
        return digits
    return next((digits.replace(mark, "") for mark in f",.{_SPACES}" if _grouped(digits, mark)), digits)
