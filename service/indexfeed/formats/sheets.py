"""A small CSV or xlsx as rows of text."""

import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

from indexfeed.errors import BadHoldings
from indexfeed.formats import limits
from indexfeed.formats.text import split_lines

MOST_BYTES = 2 * limits.MIB
_MOST_UNPACKED_BYTES = 20 * limits.MIB
_MOST_LINES = 10_000
_MOST_COLUMNS = 200
_MOST_SHEETS = 20


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Without the empty ones at its end."""
    width: int
    """With them."""


class Sheet(NamedTuple):
    name: str
    read: Callable[[], Iterable[tuple[int, list[str]]]]
    separator: str | None = None

    def rows(self, most: int | None = None) -> Iterator[Row]:
        """With `most`, the first ones, as far as they can be read."""
        try:
            for line, cells in islice(self.read(), most):
                if line > _MOST_LINES:
                    raise BadHoldings(f"{self.name} line {line}: more lines than the limit of {_MOST_LINES:,}")
                cells, width = [" ".join(cell.split()) for cell in cells], len(cells)
                while cells and not cells[-1]:
                    cells.pop()
                yield Row(line, cells, width)
        except BadHoldings:
            if not most:
                raise


def sheets(content: bytes, name: str) -> list[Sheet]:
    """Those of a workbook; or a CSV as each separator would split it."""
    if len(content) > MOST_BYTES:
        raise BadHoldings(f"{name} is larger than the limit of {MOST_BYTES // limits.MIB} MiB")
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, name)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadHoldings(f"{name} is an old or locked Excel file; save it as xlsx or CSV, without a password")
    try:
        lines = split_lines(content).lines
    except limits.Refused:
        raise BadHoldings(f"{name}: more lines than the limit of {_MOST_LINES:,}") from None
    return [Sheet(name, partial(_split, lines, separator, name), separator) for separator in ",;\t|"]


def _split(lines: list[str], separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    # Line by line, so that a quote that is never closed cannot swallow the holdings after it.
    for number, line in enumerate(lines, 1):
        try:
            yield number, next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise BadHoldings(f"{name} line {number}: {error}") from None


def _workbook(content: bytes, name: str) -> list[Sheet]:
    import openpyxl  # slow to import

    found = []
    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()) > _MOST_UNPACKED_BYTES:
            raise BadHoldings(f"{name} unpacks to more than the limit of {_MOST_UNPACKED_BYTES // limits.MIB} MiB")
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it does not know
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            if len(book.worksheets) > _MOST_SHEETS:
                raise BadHoldings(f"{name} has more sheets than the limit of {_MOST_SHEETS}")
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state too few rows
                values = islice(sheet.iter_rows(max_col=_MOST_COLUMNS, values_only=True), _MOST_LINES + 1)
                rows = [(line, _texts(cells)) for line, cells in enumerate(values, 1)]
                found.append(Sheet(f"{name} sheet {sheet.title}", rows.copy))
    except BadHoldings:
        raise
    except Exception as error:  # openpyxl lets those of zipfile, zlib and its XML parser through
        raise BadHoldings(f"{name} cannot be read as an xlsx file ({type(error).__name__})") from None
    return found


def _texts(cells: tuple[object, ...]) -> list[str]:
    last = max((at for at, cell in enumerate(cells) if cell is not None), default=-1)
    return [_text(cell) for cell in cells[: last + 1]]


def _text(cell: object) -> str:
    """A fraction gets six decimals, which cannot be taken for thousands."""
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() else f"{cell:.6f}"
    return "" if cell is None else str(cell)
