"""Makes positions of the rows of a holdings file.

Guarantee: a row is read, or is plainly no holding, or the whole file is refused with that row's line.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

from indexfeed.errors import BadHoldings
from indexfeed.formats import limits
from indexfeed.formats.holdings import numbers
from indexfeed.formats.holdings.days import Dated
from indexfeed.formats.holdings.headings import HEADER_WITHIN, Header, Money, header_of, words
from indexfeed.formats.holdings.sections import Entry, entries_of, one_account
from indexfeed.formats.sheets import MOST_BYTES, BadQuote, Row, Sheet, csv_sheets

_FIGURES = re.compile(r"price|cost|value|weight|%|amount|close|issue|nav|rate|lot")
_LIKE_A_ROW = re.compile(r"\b[A-Z][A-Z0-9]+\"?[,;|]\"?\d")
_LIKE_RAND = re.compile(r"\b(R|ZAR)\d+(,\d+)+")
_SALE = re.compile(r"\b(sell|sold|sale)\b|^short$", re.IGNORECASE)
_VENDORS_TICKER = re.compile(r"(?:X?JSE:)?(.+?)(?: SJ(?: EQUITY)?|\.JO|\.JSE|J\.J|:SJ)?")


class Amount(NamedTuple):
    """A market price or value."""

    column: Money
    heading: str
    text: str
    readings: tuple[Decimal, ...]


class HoldingsRow(NamedTuple):
    place: str
    """Its file and line."""
    codes: tuple[str, ...]
    quantity: int | None
    """None for a remark, which must not name a stock."""
    dates: tuple[Dated, ...] = ()
    amounts: tuple[Amount, ...] = ()
    currency: str = ""


def read_holdings(
    content: bytes, name: str, account: str | None = None, keep: Collection[str] = ()
) -> list[HoldingsRow]:
    """A stock on two rows gives two positions. A row that `keep` names needs no quantity that can be read."""
    return list(_positions(_entries(content, name, account), set(map(plain_code, keep))))


def read_cash(content: bytes, name: str, account: str | None, code: str) -> list[tuple[HoldingsRow, Decimal]]:
    """The rows with this code or name, each with its amount. That may stand as its quantity, its value, or both."""
    entries, found = _entries(content, name, account), []
    mark = _decimal_mark([entry for entry in entries if not entry.is_remark])
    for entry in (entry for entry in entries if _kept_as(entry, {plain_code(code)})):
        row, header = entry.row, entry.header
        _refuse_split_cells(entry)
        cells: list[tuple[str, tuple[Decimal, ...]]] = [(text, (Decimal(1),)) for text in row.filled(header.quantities)]
        cells += [(text, c.units) for c in header.money if not c.is_price and (text := row.cell(c.at))]
        readings = [{n * unit for n in numbers.amounts(text, mark) for unit in units} for text, units in cells]
        is_nil = any(re.fullmatch(r"(R ?)?0[0.,]*", text) for text, _ in cells)
        readings = list(filter(None, readings)) or [{Decimal(0)}] * is_nil  # the other cell may be 0 or n/a
        is_read = all(numbers.amounts(text, mark) or not re.search("[1-9]", text) for text, _ in cells)
        if not (readings and is_read) or len(amounts := set.intersection(*readings)) != 1:
            said = " and ".join(f'"{text[:40]}"' for text, _ in cells) or "no amount"
            raise BadHoldings(f"{entry.place}: {code} has {said}, expected one amount that can be read in one way")
        currency = "".join(row.filled(header.currencies)[:1]).upper()
        found.append((HoldingsRow(entry.place, (code,), 0, currency=currency), amounts.pop()))
    return found


def _entries(content: bytes, name: str, account: str | None) -> list[Entry]:
    tables = _tables(content, name)
    if len(tables) > 1 and account is None:
        raise BadHoldings(
            f"{tables[0][0].name} and {tables[1][0].name} both have holdings; pick one by its name with --account"
        )
    entries = []
    for sheet, header in tables:
        entries += entries_of(sheet, header, () if sheet.separator else (sheet.name.removeprefix(f"{name} sheet "),))
    return one_account(entries, account, name)


def of_pairs(pairs: Iterable[tuple[object, object]]) -> list[HoldingsRow]:
    """Of codes and quantities that a program gives."""
    return [
        HoldingsRow("holdings", (str(code),), numbers.quantity(str(quantity), ".", f"holdings: {code}"))
        for code, quantity in pairs
    ]


def plain_code(code: str) -> str:
    """Without what a data vendor adds to a ticker, as in NPN SJ Equity."""
    found = _VENDORS_TICKER.fullmatch(" ".join(code.upper().split()))
    return found[1] if found else ""


def _tables(content: bytes, name: str) -> list[tuple[Sheet, Header]]:
    """The sheets of a workbook that have a header; or a CSV by the separator that gives the widest one."""
    if len(content) > MOST_BYTES:
        raise BadHoldings(f"{name} is larger than the limit of {MOST_BYTES // limits.MIB} MiB")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadHoldings(f"{name} is an old or locked Excel file; save it as xlsx or CSV, without a password")
    if is_workbook := content.startswith(b"PK\x03\x04"):
        from indexfeed.formats.workbooks import workbook_sheets  # slow to import

    found, faults = [], []
    for sheet in workbook_sheets(content, name) if is_workbook else csv_sheets(content, name):
        try:
            found += [(sheet, header)] if (header := header_of(sheet)) else []
        except BadQuote as fault:
            faults.append(fault)
    if found:
        return found if is_workbook else [max(found, key=lambda table: len(table[1].row.cells))]
    if faults:
        raise faults[0]
    raise BadHoldings(
        f"{name} line 1: no header with a code and a quantity in the first {HEADER_WITHIN} lines"
        + " of a visible sheet" * is_workbook
        + '; head the columns "ISIN" or "Ticker", and "Quantity"'
    )


def _decimal_mark(rows: list[Entry]) -> str | None:
    return numbers.decimal_mark(
        [text for entry in rows for text in entry.row.filled(entry.header.quantities)],
        (entry.row.cell(column.at) for entry in rows for column in entry.header.money),
        rows[0].sheet.separator if rows else None,
    )


def _positions(entries: list[Entry], keep: set[str]) -> Iterator[HoldingsRow]:
    mark = _decimal_mark([entry for entry in entries if not entry.is_remark and not _kept_as(entry, keep)])
    held, total = 0, 0
    for entry in entries:
        row, header, place = entry.row, entry.header, entry.place
        codes = tuple(row.filled(header.codes))
        if entry.is_remark:
            yield from _remark(entry)
        elif kept := _kept_as(entry, keep):
            yield HoldingsRow(place, codes or (kept,), 0, entry.dates)
            total += _quantity_if_any(entry, mark)
        elif codes:
            quantity = _quantity(entry, mark)
            held, total = held + 1, total + quantity
            currency = "".join(row.filled(header.currencies)[:1]).upper()
            yield HoldingsRow(place, codes, quantity, entry.dates, tuple(_amounts(row, header, mark)), currency)
        elif _quantity(entry, mark) != total or held < 2 or not _has_only_figures(entry):
            quantity_text = row.filled(header.quantities)[0]
            raise BadHoldings(f"{place}: the quantity {quantity_text} has no ISIN, ticker or constituent code")


def _remark(entry: Entry) -> Iterator[HoldingsRow]:
    filled = list(filter(None, entry.row.cells))
    if len(filled) == 1 and _LIKE_A_ROW.search(_LIKE_RAND.sub("", filled[0])):
        raise BadHoldings(
            f"{entry.place}: it is not split like the header; has it another separator, or an open quote?"
        )
    for code in entry.row.filled(entry.header.codes):
        yield HoldingsRow(entry.place, (re.sub(r" [\d ,.]+$", "", code[:100]),), None)


def _kept_as(entry: Entry, keep: set[str]) -> str | None:
    """A cash line may have only a name."""
    cells = (entry.row.filled(entry.header.codes) or entry.row.cells) if keep else ()
    return next((cell for cell in cells if cell and plain_code(cell) in keep), None)


def _refuse_split_cells(entry: Entry) -> None:
    row, header, place = entry.row, entry.header, entry.place
    if entry.sheet.separator and len(row.cells) > len(header.row.cells):
        raise BadHoldings(f"{place}: it has more cells than the header; is a number with commas not in quotes?")
    if entry.sheet.separator == "," and any(_is_split_number(row, at, header) for at in header.quantities):
        raise BadHoldings(f"{place}: the cell after the quantity could be its end, if that is not in quotes")


def _quantity(entry: Entry, mark: str | None) -> int:
    row, header, place = entry.row, entry.header, entry.place
    _refuse_split_cells(entry)
    if any(side[0] in "Ss" for side in row.filled(header.sides)) or any(map(_SALE.search, row.filled(header.actions))):
        raise BadHoldings(f"{place}: the position is short, or the row is a sale; give what the fund holds, not trades")
    read = {numbers.quantity(text, mark, place) for text in row.filled(header.quantities)}
    if not read:
        raise BadHoldings(f"{place}: {row.filled(header.codes)[0]} has no quantity")
    if len(read) > 1:
        headings = " and ".join(f'"{heading}"' for heading in header.row.filled(header.quantities))
        raise BadHoldings(f"{place}: {headings} differ; keep only the column of what the fund holds")
    return read.pop()


def _quantity_if_any(entry: Entry, mark: str | None) -> int:
    try:
        return _quantity(entry, mark)
    except BadHoldings:
        return 0


def _amounts(row: Row, header: Header, mark: str | None) -> Iterator[Amount]:
    for column in header.money:
        if readings := numbers.amounts(text := row.cell(column.at), mark):
            yield Amount(column, header.row.cell(column.at), text, readings)


def _has_only_figures(entry: Entry) -> bool:
    """As a total without a label has."""
    return all(cell[0].isdigit() for cell in entry.row.cells if cell)


def _is_split_number(row: Row, at: int, header: Header) -> bool:
    """Whether 1,200 may have become two cells, which an empty last column would make room for."""
    end = row.cell(at + 1)
    if not re.fullmatch(r"\d{1,3},\d{3}", f"{row.cell(at)},{end}"):
        return False
    is_for_figures = at + 1 in header.quantities or _FIGURES.search(words(header.row.cell(at + 1)))
    return not is_for_figures or end.startswith("0") or row.width > header.row.width
