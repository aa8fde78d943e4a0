"""What a fund holds, and how that changes overnight."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from indexfeed.errors import BadHoldings, Unanswerable
from indexfeed.formats.holdings import HoldingsRow, plain_code
from indexfeed.portfolio.confirming import Prices, confirm_dates
from indexfeed.portfolio.evening import Evening
from indexfeed.portfolio.night import Line, Night
from indexfeed.portfolio.overnight import Outcome
from indexfeed.state.checks.results import label
from indexfeed.state.endings import stock_of
from indexfeed.state.figures import Fields

_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d")
_ZERO = Decimal(0)


@dataclass
class Entry:
    line: Line
    at_close: Decimal = _ZERO
    shares: Decimal = _ZERO
    received: Decimal = _ZERO
    """Those of `shares` that it was handed."""


@dataclass
class Book:
    is_whole: bool
    """Whether a fraction of a share is lost, as it is to a real holder."""
    entries: dict[str, Entry] = field(default_factory=dict)
    paid_out: Decimal = _ZERO
    """The cash that corporate actions bring."""

    def entry(self, night: Night, line: Line) -> Entry:
        return self.entries.setdefault(night.stock(line.member), Entry(line))

    def carry(self, night: Night, outcome_of: Callable[[Line], Outcome]) -> None:
        """Takes it through a night."""
        held = [(entry, entry.shares, outcome_of(entry.line)) for entry in self.entries.values() if entry.shares]
        for entry, shares, outcome in held:
            entry.line, entry.shares = outcome.line, self._times(shares, outcome.shares)
            self.paid_out += shares * outcome.cash
        for _, shares, outcome in held:
            for line, terms in outcome.received:
                entry, handed = self.entry(night, line), self._times(shares, terms)
                entry.shares, entry.received = entry.shares + handed, entry.received + handed

    def _times(self, shares: Decimal, terms: Fraction) -> Decimal:
        product = shares * terms.numerator
        return product // terms.denominator if self.is_whole else product / terms.denominator


def of_the_index(night: Night, nav: Decimal) -> Book:
    """Of a fund that holds the index exactly at the close."""
    book, whole = Book(is_whole=False), sum(line.cap for line in night.closing.values())
    for stock, line in night.closing.items():
        shares = nav * line.cap / whole / line.price if line.price else _ZERO
        book.entries[stock] = Entry(line, shares, shares)
    return book


def of_a_fund(
    evening: Evening, positions: Sequence[HoldingsRow], keep: Collection[str], *, is_at_open: bool, adds_rows: bool
) -> tuple[Book, dict[str, str]]:
    """Also returns the stocks that are kept out of it, each with the name that `keep` gave."""
    book, kept, night = Book(is_whole=True), dict[str, str](), evening.night
    names = {plain_code(name): name for name in keep}
    confirm_dates(night, positions, is_at_open=is_at_open)
    rows: dict[str, tuple[Fields, list[HoldingsRow]]] = {}
    for position in positions:
        codes = sorted(map(plain_code, position.codes), key=lambda code: not _ISIN.fullmatch(code))
        if position.quantity is None:
            if any(codes[0] in index.by_code for index in evening.indices()):
                raise BadHoldings(f"{position.place}: {position.codes[0]} has no quantity in its column")
            continue
        named = next((names[code] for code in codes if code in names), None)
        try:
            member = _member(evening, position, codes)
        except Unanswerable:
            if named:
                kept[named] = named
            elif position.quantity:
                raise
            continue
        if named := named or name_among(member, names):
            kept[night.stock(member)] = named
        else:
            rows.setdefault(night.stock(member), (member, []))[1].append(position)
    prices = Prices(evening, is_at_open=is_at_open)
    for member, lots in (found for stock, found in rows.items() if stock not in kept):
        shares = Decimal(sum(lot.quantity or 0 for lot in lots))
        if shares and len(lots) > 1 and not adds_rows:
            raise _on_several_rows(member, lots)
        for lot in lots:
            prices.confirm(lot, member)
        if shares:
            book.entries[night.stock(member)] = Entry(Line(member, _ZERO, _ZERO), shares, shares)
    return book, kept


def _on_several_rows(member: Fields, rows: list[HoldingsRow]) -> BadHoldings:
    """They may be a summary and its lots, trades, or two stocks with one ticker."""
    others = ", ".join(re.sub(r".* (?=line \d+$)|^holdings$", "", row.place) or row.codes[0] for row in rows[1:10])
    return BadHoldings(
        f"{rows[0].place}: {label(member)} is on {len(rows)} rows (also {others});"
        " give each stock once, or --add-rows if they are lots to add up"
    )


def _member(evening: Evening, position: HoldingsRow, codes: list[str]) -> Fields:
    for code in codes:
        index = next((index for index in evening.indices() if code in index.by_code), None)
        if index:
            found = {stock: member for each in codes for stock, member in index.by_code.get(each, {}).items()}
            if len(found) > 1:
                stocks = " or ".join(map(label, found.values()))
                raise Unanswerable(f"{position.place}: {' and '.join(position.codes)} could be {stocks}")
            return next(iter(found.values()))
        if _ISIN.fullmatch(code):
            break  # its ticker may have passed to another line
    raise Unanswerable(
        f"{position.place}: no list of {evening.night.closing_date} has {codes[0]}, so it has no price;"
        f" to leave it as it is, give --keep {codes[0]}"
    )


def name_among(member: Fields, names: dict[str, str]) -> str | None:
    codes = (stock_of(member), *(member.get(name, "") for name in ("isin", "alpha_code", "tidm")))
    return next((names[code.upper()] for code in codes if code.upper() in names), None)
