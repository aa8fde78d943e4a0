"""What a fund holds, and how that changes overnight."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from indexfeed.errors import BadHoldings, Unanswerable
from indexfeed.formats.holdings import Position
from indexfeed.portfolio.evening import Evening
from indexfeed.portfolio.night import Line, Night
from indexfeed.portfolio.overnight import Outcome
from indexfeed.state.checks.verdicts import label
from indexfeed.state.endings import stock_of
from indexfeed.state.figures import Fields

_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d")
_VENDORS_TICKER = re.compile(r"(?:X?JSE:)?(.+?)(?: SJ(?: EQUITY)?|\.JO|\.JSE|J\.J|:SJ)?")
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


def of_a_fund(evening: Evening, positions: Iterable[Position], keep: Collection[str]) -> tuple[Book, dict[str, str]]:
    """Also returns the stocks that are kept out of it, each with the name that `keep` gave."""
    book, kept, night = Book(is_whole=True), dict[str, str](), evening.night
    names = {_plain(name): name for name in keep}
    for position in positions:
        codes = sorted(map(_plain, position.codes), key=lambda code: not _ISIN.fullmatch(code))
        if position.quantity is None:
            if any(codes[0] in index.by_code for index in evening.indices()):
                raise BadHoldings(f"{position.place}: {position.codes[0]} has no quantity in its column")
            continue
        named = next((names[code] for code in codes if code in names), None)
        try:
            member = _member(evening, position, codes) if position.quantity or named else None
        except Unanswerable:
            if not named:
                raise
            kept[named] = named
            continue
        if member and (named := named or _name_among(member, names)):
            kept[night.stock(member)] = named
        elif member:
            entry = book.entry(night, Line(member, _ZERO, _ZERO))
            entry.at_close = entry.shares = entry.shares + position.quantity
    for stock in kept:
        book.entries.pop(stock, None)
    return book, kept


def _member(evening: Evening, position: Position, codes: list[str]) -> Fields:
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


def _name_among(member: Fields, names: dict[str, str]) -> str | None:
    codes = (stock_of(member), *(member.get(name, "") for name in ("isin", "alpha_code", "tidm")))
    return next((names[code.upper()] for code in codes if code.upper() in names), None)


def _plain(code: str) -> str:
    """Without what a data vendor adds to a ticker, as in NPN SJ Equity."""
    found = _VENDORS_TICKER.fullmatch(" ".join(code.upper().split()))
    return found[1] if found else ""
