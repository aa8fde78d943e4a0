"""A small table as rows of text, the limits on its size, and a CSV as such a table."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from indexfeed.errors import BadHoldings
from indexfeed.formats import limits
from indexfeed.formats.separators import DELIMITERS
from indexfeed.formats.text import characters

MOST_BYTES = 2 * limits.MIB
MOST_LINES = 10_000
MOST_COLUMNS = 200
MOST_CELLS = 250_000
_CHARACTERS_READ = 300
"""Of one cell. Only a note is longer."""
_CODE = re.compile(r"[A-Z][A-Z0-9.:]{0,11}( SJ( Equity)?)?")
_NUMBER = re.compile(r"\d[\d .,']*")


class BadQuote(BadHoldings):
    """A CSV cannot be split with this separator. It may have another."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Without the empty ones at its end."""
    width: int
    """With them."""
    is_hidden: bool = False
    uncalculated: Collection[int] = ()
    """The columns with a formula that has no value."""
    merged: Collection[int] = ()
    """The columns in which it is part of the cell above."""

    def cell(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""

    def filled(self, columns: Iterable[int]) -> list[str]:
        return [cell for at in columns if (cell := self.cell(at))]


class Sheet(NamedTuple):
    name: str
    rows: Callable[[], Iterable[Row]]
    """Those that are not empty."""
    separator: str | None = None
    """None in a workbook."""


def tidy(cell: str) -> str:
    return " ".join(cell.lstrip()[:_CHARACTERS_READ].split())


def check_size(name: str, line: int, columns: int, cells: int) -> None:
    """Of a row that is not empty; `cells` counts those before it too."""
    for count, most, what in (
        (line, MOST_LINES, "lines"),
        (columns, MOST_COLUMNS, "columns"),
        (cells, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise BadHoldings(f"{name} line {line}: more {what} than the limit of {most:,}")


def csv_sheets(content: bytes, name: str) -> list[Sheet]:
    """The file as each separator would split it."""
    lines = io.StringIO(characters(content), newline=None).readlines()
    if len(lines) > MOST_CELLS:  # even empty ones take time
        check_size(name, len(lines), 0, 0)
    return [Sheet(name, partial(_split, lines, separator, name), separator) for separator in DELIMITERS]


def _split(lines: list[str], separator: str, name: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line, count = 1, 0
    try:
        for cells in reader:
            if reader.line_num > line:
                _check_quotes(lines[line - 1 : reader.line_num], separator)
            if "".join(cells).strip():
                last = next(at for at in range(len(cells), 0, -1) if cells[at - 1].strip())
                check_size(name, line, last, count := count + last)
                yield Row(line, list(map(tidy, cells[:last])), len(cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise BadQuote(f"{name} line {line}: a quote is not closed, or a cell is too long ({error})") from None


def _check_quotes(lines: list[str], separator: str) -> None:
    """A cell may go on over several lines, but a stray quote must not swallow holdings."""
    for cell in next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)):
        for line in cell.split("\n") if "\n" in cell else ():
            parts = [part.strip(' "') for part in line.split(separator)]
            if any(map(_CODE.fullmatch, parts)) and any(map(_NUMBER.fullmatch, parts)):
                raise csv.Error("it takes in a row of holdings")
