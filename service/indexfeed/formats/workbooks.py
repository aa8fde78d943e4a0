"""The visible sheets of an xlsx, as rows of text.

openpyxl reads the values. Before it does, one pass over the XML counts what it would have to build, and notes what its
streaming mode does not tell: hidden rows, merged cells, and formulas that were never calculated.

Guarantee: a workbook beyond the limits is refused before openpyxl opens it.
"""

import io
import warnings
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any
from xml.parsers import expat

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from indexfeed.errors import BadHoldings
from indexfeed.formats import limits
from indexfeed.formats.sheets import MOST_CELLS, Row, Sheet, check_size, tidy

_MOST_UNPACKED_BYTES = 20 * limits.MIB
_MOST_SHEETS = 20
_MOST = {"cells": MOST_CELLS, "rows": MOST_CELLS, "texts": MOST_CELLS, "values": 3 * MOST_CELLS}
_OTHER, _MOST_OTHER = "styles and other elements", 100_000
_KINDS = {"c": "cells", "row": "rows", "si": "texts", "is": "texts", "v": "values", "f": "values", "t": "values"}
_TRUE = ("1", "true")
_STRICT_NAMESPACES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}
"""Strict OOXML has the same cells under other names, which openpyxl does not know."""


def workbook_sheets(content: bytes, name: str) -> list[Sheet]:
    try:
        package, surveys = _surveyed(content, name)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it does not know
            reader = ExcelReader(package, read_only=True, data_only=True, keep_links=False)
            reader.read()
            parts = {sheet.name: surveys.get(link.target) for sheet, link in reader.parser.find_sheets()}
            is_stale = any(survey.wants_calculating for survey in surveys.values())
            found, counted = [], Counter[str]()
            for sheet in reader.wb.worksheets:
                if sheet.sheet_state == "visible" and (survey := parts[sheet.title]) and survey.widths:
                    title = f"{name} sheet {sheet.title}"
                    found.append(Sheet(title, list(_rows(sheet, survey, title, counted, is_stale=is_stale)).copy))
            return found
    except BadHoldings:
        raise
    except Exception as error:  # openpyxl lets those of zipfile, zlib and its XML parser through
        raise BadHoldings(f"{name} cannot be read as an xlsx file ({type(error).__name__})") from None


class _Survey:
    """Of one part of the package. Columns count from 0."""

    def __init__(self, name: str, counted: Counter[str]) -> None:
        self.widths: dict[int, int] = {}
        """Of each line that is not empty."""
        self.hidden: set[int] = set()
        self.formulas: dict[int, dict[int, bool]] = defaultdict(dict)
        """By line and column, whether the result is text, which may be empty."""
        self.merged: list[str] = []
        self.wants_calculating = False
        """XlsxWriter says so, and stores 0 for each formula. Excel drops it when it saves."""
        self._name, self._counted = name, counted
        self._line = self._width = 0
        self._cell: dict[str, str] = {}

    def read(self, xml: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.StartDoctypeDeclHandler = self._start, self._refuse_entities
        with suppress(expat.ExpatError):  # a picture; or damage, at which openpyxl stops too
            parser.Parse(xml, True)

    def _refuse_entities(self, root: str, *_: object) -> None:
        if root != "svg":
            raise BadHoldings(f"{self._name} cannot be read as an xlsx file (it has a DOCTYPE)")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        kind = "values" if tag == "c" and not self._line else _KINDS.get(tag, _OTHER)  # the chain of formulas has c too
        self._counted[kind] += 1
        if self._counted[kind] > (most := _MOST.get(kind, _MOST_OTHER)):
            raise BadHoldings(f"{self._name} has more {kind} than the limit of {most:,}")
        if kind == "cells":
            self._cell = attributes
            self._width = coordinate_to_tuple(attributes["r"])[1] if "r" in attributes else self._width + 1
        elif tag in ("v", "is", "f") and self._line:
            self.widths[self._line] = max(self._width, self.widths.get(self._line, 0))
            if tag == "f":
                self.formulas[self._line][self._width - 1] = self._cell.get("t") == "str"
        elif tag == "row":
            self._line, self._width = int(float(attributes.get("r", self._line + 1))), 0
            if attributes.get("hidden") in _TRUE or not float(attributes.get("ht", 1)):
                self.hidden.add(self._line)
        elif tag == "mergeCell":
            self.merged.append(attributes["ref"])
        elif tag == "calcPr":
            self.wants_calculating = attributes.get("fullCalcOnLoad") in _TRUE
        elif tag == "sheet":
            self._counted["sheets"] += 1
            if self._counted["sheets"] > _MOST_SHEETS:
                raise BadHoldings(f"{self._name} has more sheets than the limit of {_MOST_SHEETS}")


def _surveyed(content: bytes, name: str) -> tuple[io.BytesIO, dict[str, _Survey]]:
    """The package in the names that openpyxl knows, and a survey of each part."""
    surveys, counted, package = dict[str, _Survey](), Counter[str](), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as packed, zipfile.ZipFile(package, "w") as unpacked:
        if sum(member.file_size for member in packed.infolist()) > _MOST_UNPACKED_BYTES:
            raise BadHoldings(f"{name} unpacks to more than the limit of {_MOST_UNPACKED_BYTES // limits.MIB} MiB")
        for part in dict.fromkeys(packed.namelist()):
            with packed.open(part) as file:
                xml = file.read(_MOST_UNPACKED_BYTES)
            surveys[part] = _Survey(name, counted)
            surveys[part].read(xml)
            for strict, usual in _STRICT_NAMESPACES.items():
                xml = xml.replace(strict, usual)
            unpacked.writestr(part, xml)
    return package, surveys


def _rows(sheet: Any, survey: _Survey, name: str, counted: Counter[str], *, is_stale: bool) -> Iterator[Row]:
    for line, width in survey.widths.items():
        counted["cells"] += width
        check_size(name, line, width, counted["cells"])
    last, merged = max(survey.widths), defaultdict[int, set[int]](set)
    for column, top, _, bottom in map(range_boundaries, survey.merged):
        for line in range(top + 1, min(bottom, last) + 1):
            counted["cells"] += 1
            check_size(name, line, 0, counted["cells"])
            merged[line].add(column - 1)
    no_values = (None, 0, "0") if is_stale else (None,)
    text_of = lru_cache(None, typed=True)(_text)  # many cells may share one long note
    for line, values in enumerate(sheet.iter_rows(1, last, 1, max(survey.widths.values()), values_only=True), 1):
        cells = list(map(text_of, values[: survey.widths.get(line, 0)]))
        formulas = survey.formulas.get(line, {}).items()
        uncalculated = {at for at, is_text in formulas if values[at] in no_values and (is_stale or not is_text)}
        while cells and not cells[-1]:
            cells.pop()
        if cells or uncalculated:
            yield Row(line, cells, len(cells), line in survey.hidden, uncalculated, merged.get(line, ()))


def _text(cell: object) -> str:
    """A fraction never gets three decimals, which could be taken for thousands."""
    if isinstance(cell, float):
        whole, _, fraction = f"{cell:.6f}".rstrip("0").partition(".")
        return f"{whole}.{fraction}{'0' * (len(fraction) == 3)}" if fraction else whole
    return "" if cell is None else tidy(str(cell))
