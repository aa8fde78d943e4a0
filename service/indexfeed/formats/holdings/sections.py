"""Tells the rows of holdings from the titles between them, and finds each row's account and day.

Guarantee: the rows that `one_account` returns are of one account and one day, as far as the file says.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from indexfeed.errors import BadHoldings
from indexfeed.formats.dates import IN_HOLDINGS
from indexfeed.formats.holdings.days import Dated, in_a_column, in_a_title
from indexfeed.formats.holdings.headings import ACCOUNT, DAY, TOTAL, Header, words
from indexfeed.formats.sheets import Row, Sheet

ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d\b", re.IGNORECASE)
_NAMES_AN_ACCOUNT = re.compile(r"\b(account|acct?|a c|fund|portfolio|client|mandate)\b|^[a-z]{0,4} ?\d{3}[\d ]*$")
_KIND_OF_ASSET = re.compile(
    r"\b(cash|equit(y|ies)|shares|stocks|securities|bonds|property|etfs?|listed|unlisted|sector|financials"
    r"|resources|industrials|materials|consumer|technology|telecommunications|energy|health|real estate)\b"
)
_OF_THE_PAGE = re.compile(r"\bpage \d+( ?(of|/) ?\d+)?|\bcont(inued|'?d)?\b|\d\d?:\d\d(:\d\d)?", re.IGNORECASE)
_LONGEST_TITLE = 300


class Entry(NamedTuple):
    """A row below the header."""

    sheet: Sheet
    header: Header
    row: Row
    is_remark: bool
    account: tuple[str, ...]
    """All its names."""
    dates: tuple[Dated, ...]

    @property
    def place(self) -> str:
        return f"{self.sheet.name} line {self.row.line}"


def entries_of(sheet: Sheet, header: Header, names: tuple[str, ...]) -> list[Entry]:
    """A title holds for the rows below it, and so does the account or date in a column, until another is given.

    `names` are those that the whole sheet's account goes by.
    """
    titles, entries = _Titles(sheet.name), list[Entry]()
    above: dict[int, str] = {}
    for row in _legible(sheet, header):
        if row.cells == header.row.cells:
            titles.add_header()
            continue
        above |= {at: row.cell(at) for at in header.codes if at not in row.merged}
        if row.merged and row.filled(header.quantities):
            width = max(len(row.cells), max(header.codes) + 1)
            row = row._replace(cells=[above[at] if at in header.codes else row.cell(at) for at in range(width)])
        is_remark = row.line < header.row.line or _is_remark(row, header)
        if is_remark:
            titles.add(row)
        else:
            titles.close()
        if row.line > header.row.line and not _is_total(row, header):
            if not is_remark or len(row.filled([*header.accounts, *header.days])) == len(list(filter(None, row.cells))):
                above |= {at: row.cell(at) for at in header.accounts if row.cell(at)}
                above |= {at: row.cell(at) for at in header.days if row.cell(at) and not is_remark}
            account = (*names, *titles.account, *(above[at] for at in header.accounts if at in above))
            place = f"{sheet.name} line {row.line}"
            dates = [in_a_column(words(header.row.cell(at)), above[at], place) for at in header.days if at in above]
            entries.append(Entry(sheet, header, row, is_remark, account, (*dates, *titles.dates)))
    footing = titles.footing()
    return [entry._replace(dates=_telling(entry.dates) or footing or entry.dates) for entry in entries]


def one_account(entries: list[Entry], wanted: str | None, name: str) -> list[Entry]:
    """With all the remarks, since a stock without its quantity looks like one."""
    rows = [entry for entry in entries if not entry.is_remark]
    if wanted is not None:
        rows = _picked(rows, wanted, name)
    held = [entry for entry in rows if entry.row.filled(entry.header.codes)]
    if other := next((entry for entry in held if _key(entry.account) != _key(held[0].account)), None):
        raise BadHoldings(
            f"{other.place}: it is of the account {_named(other.account)}, and line {held[0].row.line} of"
            f" {_named(held[0].account)}; pick one with --account"
        )
    _check_one_day(held)
    accounts = {entry.account for entry in rows}
    remarks = [entry for entry in entries if entry.is_remark and (wanted is None or entry.account in accounts)]
    return sorted(rows + remarks, key=lambda entry: entry.row.line)


class _Titles:
    """Gathers the lines above a run of holdings, and works out whose those are and of which day."""

    def __init__(self, name: str) -> None:
        self.account: tuple[str, ...] = ()
        self.dates: tuple[Dated, ...] = ()
        self._name, self._is_first, self._is_labelled = name, True, False
        self._known: set[str] = set()
        self._lines: list[tuple[str, str]] = []
        self._above_header: list[str] = []

    def add(self, row: Row) -> None:
        title = " ".join(filter(None, row.cells))[:_LONGEST_TITLE]
        self._lines.append((title, f"{self._name} line {row.line}"))

    def add_header(self) -> None:
        self._above_header = self._names()[-1:]

    def close(self) -> None:
        """Call it at each holding."""
        if self._lines:
            self._find_account()
            called, others = self._dates()
            dates = called or _telling(tuple(others)) or (() if self.dates else others)
            self.dates = tuple({dated.text: dated for dated in dates}.values())[:10] or self.dates
        self._lines, self._above_header, self._is_first = [], [], False

    def footing(self) -> tuple[Dated, ...]:
        """Below the holdings, only a date that is called theirs counts."""
        return tuple(self._dates()[0][:10])

    def _find_account(self) -> None:
        names = self._names()
        labelled = [name for name in names if _NAMES_AN_ACCOUNT.search(words(name)) and words(name) != "cash account"]
        # Where each table has its own header, the title above it names the account, unless it is a kind of asset.
        bare = [name for name in self._above_header if not _KIND_OF_ASSET.search(words(name))]
        is_by_bare = self._is_first or (self.account and not self._is_labelled)
        found = list(dict.fromkeys(labelled + bare if is_by_bare else labelled))[-10:]
        if not self._known.issuperset(map(words, found)):
            self.account, self._known = tuple(found), set(map(words, names))
            self._is_labelled = any(re.search(r"[:\d]", name) for name in labelled)

    def _names(self) -> list[str]:
        """The titles without what differs from page to page. Sentences and totals are none."""
        titles = (title for title, _ in self._lines[-50:] if not _is_sentence(title))
        names = (_OF_THE_PAGE.sub("", IN_HOLDINGS.sub(_unless_a_number, title)).strip(" ,:()-") for title in titles)
        return [n for n in names if (said := words(n)) and not TOTAL.fullmatch(said) and not DAY.fullmatch(said)]

    def _dates(self) -> tuple[list[Dated], list[Dated]]:
        called, others = list[Dated](), list[Dated]()
        for title, place in self._lines:
            found = in_a_title(title, place)
            is_title = not _is_sentence(title) or re.search(r"\b(holdings|positions)\b", title, re.IGNORECASE)
            if is_title or re.search(r"\b(valu(ation|ed)|portfolio|statement)\b", title, re.IGNORECASE):
                called += found[0]
            if is_title:
                others += found[1]
        return called, others


def _legible(sheet: Sheet, header: Header) -> Iterator[Row]:
    read = {*header.codes, *header.quantities, *header.accounts, *header.days, *(money.at for money in header.money)}
    for row in sheet.rows():
        if row.is_hidden:
            raise BadHoldings(f"{sheet.name} line {row.line}: the row is hidden; show it or delete it")
        matters = read.intersection(row.uncalculated) if row.line > header.row.line else row.uncalculated
        if matters and not _is_total(row, header):
            raise BadHoldings(
                f"{sheet.name} line {row.line}: a formula has no calculated value;"
                " open the file in Excel and save it, or write values"
            )
        yield row


def _is_total(row: Row, header: Header) -> bool:
    cells = row.filled(header.codes) or row.cells
    return any(TOTAL.fullmatch(words(cell)) for cell in cells if "total" in cell.lower() or cell.lower() == "sum")


def _is_remark(row: Row, header: Header) -> bool:
    """Whether it is a title, a total or small print."""
    codes, quantities, filled = row.filled(header.codes), row.filled(header.quantities), list(filter(None, row.cells))
    if not (codes or quantities) or _is_total(row, header):
        return True
    if any(map(ISIN.match, codes)):
        return False
    label = words(filled[0].partition(":")[0])
    if (ACCOUNT.fullmatch(label) or DAY.fullmatch(label)) and (filled[0] in codes or not (codes and quantities)):
        return True
    if not quantities:
        return len(filled) == 1 or all(len(code.split()) > 3 for code in codes)
    # A sentence that its commas have split.
    has_words = all(re.search(r"[a-z]{2}", text) for text in quantities)
    return has_words and len(re.findall(r"[^\d\s]{2,}", " ".join(codes + quantities))) > 3


def _is_sentence(title: str) -> bool:
    return len(title.split()) > (5 if title.endswith(".") else 20)


def _unless_a_number(date: re.Match[str]) -> str:
    """An account's number may look like 20261207."""
    return date[0] if date[0].isdigit() else ""


def _telling(dates: tuple[Dated, ...]) -> tuple[Dated, ...]:
    return tuple(dated for dated in dates if not dated.is_printing)


def _picked(rows: list[Entry], wanted: str, name: str) -> list[Entry]:
    """By an account's whole name; or else by whole words of it; or else by a day."""
    names = {entry.account: _key(entry.account) for entry in rows}
    said = _key((wanted,))[0]
    accounts = {account for account, each in names.items() if said in each} or {
        account for account, each in names.items() if any(f" {said} " in f" {one} " for one in each)
    }
    days = Dated("", wanted).days()
    picked = [entry for entry in rows if entry.account in accounts] or [
        entry for entry in rows if any(days & dated.days() for dated in entry.dates if days)
    ]
    if not picked:
        has = ", ".join(map(_named, list(filter(None, names))[:10])) or "none"
        raise BadHoldings(f'{name}: no row is of the account "{wanted}"; it names {has}')
    return picked


def _check_one_day(rows: list[Entry]) -> None:
    dates: dict[str, Dated] = {}
    for dated in (dated for entry in rows for dated in entry.dates if dated.text not in dates):
        if not dated.days():
            raise BadHoldings(f'{dated.place}: the date is "{dated.text[:40]}", expected one such as 2026-12-07')
        dates[dated.text] = dated
        first = next(iter(dates.values()))
        if not any(day in dated.days(day) for day in first.days(max(dated.days()))):
            raise BadHoldings(
                f"{dated.place}: the date is {dated.text}, and {first.text} in {first.place};"
                " give one fund's holdings of one day"
            )


def _key(account: tuple[str, ...]) -> list[str]:
    return [" ".join(re.findall(r"\w+", name.casefold())) for name in account]


def _named(account: tuple[str, ...]) -> str:
    return f'"{", ".join(account)[:200]}"' if account else "without a name"
