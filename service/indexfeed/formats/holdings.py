"""Reads a fund's holdings, as people save them: a CSV or xlsx with a code and a quantity for each stock.

Guarantee: a row is read, or is plainly no holding, or the whole file is refused with that row's line.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from indexfeed.errors import BadHoldings
from indexfeed.formats.sheets import Row, Sheet, sheets

_CODE = re.compile(
    r"((security|instrument|stock|share|asset|jse|ftse|bloomberg|bbg|local|exchange|equity) ){0,2}"
    r"(isin|ticker|symbol|tidm|epic|ric|alpha|cons|constituent|code|id|identifier|mnemonic)"
    r"( (code|no|number|symbol))?|jse"
)
_MAYBE_CODE = re.compile(r"security|instrument|stock|share|asset|counter|equity")
"""These may head names, so they count only where no other column has codes."""
_QUANTITY = re.compile(r"(.* )?(quantity|qty|shares|units|holdings?|position|nominal|balance|share count)( .*)?")
_NO_QUANTITY = re.compile(
    r"\b(value|price|cost|weight|pct|percent|zar|rand|r|usd|gbp|eur|000s?|thousands|millions?|[km]|issued?|outstanding"
    r"|change|target|index|benchmark|id|code|name|type|currency|as at|as of|report)\b|%|date$"
)
_ONE_FOR_ALL = re.compile(
    r"((valuation|position|holdings?|report|business) )?date|as (at|of)( date)?|(fund|portfolio)( \w+)?"
)
_OF_THE_FUND = re.compile(r"weight|%|value|pct")
_SIDE = re.compile(r"long (or )?short|l s|side")
_FIGURES = re.compile(r"price|cost|value|weight|%|amount|close|issue|nav|rate|lot")
_TOTAL = re.compile(r"(grand |sub ?|portfolio |fund )?totals?( .*)?|.* totals?|sum")
_LIKE_A_ROW = re.compile(r"\b[A-Z][A-Z0-9]+\"?[,;|]\"?\d")
_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d\b", re.IGNORECASE)
_HEADER_WITHIN = 50
_MOST_SHARES = 10**13


class Position(NamedTuple):
    place: str
    """Its file and line."""
    codes: tuple[str, ...]
    quantity: int | None
    """None for a row with one cell. That is a remark, unless it names a stock."""


class _Header(NamedTuple):
    line: int
    cells: list[str]
    codes: list[int]
    quantities: list[int]
    width: int


def read_holdings(content: bytes, name: str) -> list[Position]:
    """A stock on two rows gives two positions."""
    found = [(sheet, header) for sheet in sheets(content, name) if (header := _header(sheet))]
    if len({sheet.name for sheet, _ in found}) > 1:
        raise BadHoldings(f"{found[0][0].name} and {found[1][0].name} both have holdings; save one by itself")
    if not found:
        raise BadHoldings(
            f"{name} line 1: no header with a code and a quantity in the first {_HEADER_WITHIN} lines;"
            ' head the columns "ISIN" or "Ticker", and "Quantity"'
        )
    return list(_positions(*max(found, key=lambda pair: len(pair[1].cells))))


def of_pairs(pairs: Iterable[tuple[object, object]]) -> list[Position]:
    """Of codes and quantities that a program gives."""
    return [
        Position("holdings", (str(code),), _quantity(str(quantity), ".", f"holdings: {code}"))
        for code, quantity in pairs
    ]


def _header(sheet: Sheet) -> _Header | None:
    for line, cells, width in sheet.rows(_HEADER_WITHIN):
        headings = list(map(_words, cells))
        codes, maybe, quantities = (
            [at for at, heading in enumerate(headings) if pattern.fullmatch(heading)]
            for pattern in (_CODE, _MAYBE_CODE, _QUANTITY)
        )
        quantities = [at for at in quantities if not _NO_QUANTITY.search(headings[at])]
        if (codes or maybe) and quantities:
            return _Header(line, cells, codes or maybe, quantities, width)
    return None


def _positions(sheet: Sheet, header: _Header) -> Iterator[Position]:
    rows = [row for row in sheet.rows() if row.line > header.line and row.cells != header.cells]
    mark = _decimal_mark([_cell(row, at) for row in rows for at in header.quantities], sheet)
    total, holdings = 0, []
    for row in rows:
        place, filled = f"{sheet.name} line {row.line}", list(filter(None, row.cells))
        codes, quantities = ([c for at in ats if (c := _cell(row, at))] for ats in (header.codes, header.quantities))
        is_remark = len(filled) == 1 and not quantities and not _ISIN.match(filled[0])
        if is_remark and _LIKE_A_ROW.search(filled[0]):
            raise BadHoldings(f"{place}: it is not split like the header; has it another separator, or an open quote?")
        if not (codes or quantities) or any(_TOTAL.fullmatch(_words(cell)) for cell in codes or filled):
            continue
        if is_remark:
            yield Position(place, (re.sub(r" [\d ,.]+$", "", codes[0][:100]),), None)
            continue
        if len(row.cells) > len(header.cells):
            raise BadHoldings(f"{place}: it has more cells than the header; is a number with commas not in quotes?")
        if sheet.separator == "," and any(_is_split_number(row, at, header) for at in header.quantities):
            raise BadHoldings(f"{place}: the cell after the quantity could be its end, if that is not in quotes")
        if not quantities:
            raise BadHoldings(f"{place}: {codes[0]} has no quantity")
        if len(read := {_quantity(text, mark, place) for text in quantities}) > 1:
            headings = " and ".join(f'"{header.cells[at]}"' for at in header.quantities)
            raise BadHoldings(f"{place}: {headings} differ; keep only the column of what the fund holds")
        if codes:
            total += min(read)
            holdings.append(row)
            yield Position(place, tuple(codes), min(read))
        elif min(read) != total or len(filled) > sum(cell[0].isdigit() for cell in filled):
            raise BadHoldings(f"{place}: the quantity {quantities[0]} has no ISIN, ticker or constituent code")
    _check_other_columns(sheet, header, holdings)


def _check_other_columns(sheet: Sheet, header: _Header, rows: list[Row]) -> None:
    """The rows must be one fund's long positions of one day."""
    for at, heading in enumerate(map(_words, header.cells)):
        is_one_for_all = _ONE_FOR_ALL.fullmatch(heading) and not _OF_THE_FUND.search(heading)
        cells = [(row.line, _cell(row, at)) for row in rows if _cell(row, at)]
        for line, cell in cells if is_one_for_all or _SIDE.fullmatch(heading) else ():
            if is_one_for_all and cell != cells[0][1]:
                both = f'"{header.cells[at]}" is {cell} here and {cells[0][1]} in line {cells[0][0]}'
                raise BadHoldings(f"{sheet.name} line {line}: {both}; give one fund's holdings of one day")
            if not is_one_for_all and cell.upper().startswith("S"):
                raise BadHoldings(f"{sheet.name} line {line}: the position is short")


def _is_split_number(row: Row, at: int, header: _Header) -> bool:
    """Whether 1,200 may have become two cells, which an empty last column would make room for."""
    end = _cell(row, at + 1)
    if not re.fullmatch(r"\d{1,3},\d{3}", f"{_cell(row, at)},{end}"):
        return False
    is_for_figures = at + 1 in header.quantities or _FIGURES.search(_words("".join(header.cells[at + 1 : at + 2])))
    return not is_for_figures or end.startswith("0") or row.width > header.width


def _decimal_mark(quantities: Sequence[str], sheet: Sheet) -> str | None:
    """Whether 1,000 is a thousand or one depends on the locale. Other cells or the separator may show which."""
    shown = set[str]()
    for text in quantities:
        if found := re.fullmatch(r"(\d{4,}|[\d ']+ \d{3}|\d[\d.]*\.\d{3}|\d[\d,]*,\d{3})([.,])\d+", text):
            other = {".": ",", ",": "."}[found[2]]
            shown.add(other if found[2] in found[1] else found[2])
        elif found := re.fullmatch(r"\d+([.,])(\d{1,2}|\d{4,})", text):
            shown.add(found[1])
    if shown:
        return shown.pop() if len(shown) == 1 else None
    marks = {mark for text in quantities for mark in ".," if mark in text}
    has_whole_ones = any(text.isdigit() and text.strip("0") for text in quantities)
    if marks == {","} and (sheet.separator != ";" or has_whole_ones):
        return "."
    return "," if marks == {"."} and sheet.separator == ";" and has_whole_ones else None


def _quantity(text: str, mark: str | None, place: str) -> int:
    grouping = " '" + {".": ",", ",": "."}.get(mark or "", "")
    found = re.fullmatch(
        rf"\+?(\d+|\d{{1,3}}(?:[{grouping}]\d{{3}})+)(?:{re.escape(mark or '#')}(\d*))?", text, re.ASCII
    )
    if not found and re.fullmatch(r"\d{1,3}[.,]\d{3}", text):
        raise BadHoldings(f'{place}: "{text}" could have a decimal or a thousands separator; write it without')
    if not found or (found[2] or "").strip("0") or len(found[1]) > len(f"{_MOST_SHARES:,}"):
        raise BadHoldings(f'{place}: the quantity is "{text[:40]}", expected a whole number of shares, zero or more')
    return int(re.sub(r"\D", "", found[1]))


def _cell(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) else ""


def _words(cell: str) -> str:
    """A heading without its case and punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell[:100])
    return " ".join(re.findall(r"[a-z0-9%]+", spaced.lower()))
