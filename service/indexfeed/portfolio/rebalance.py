"""The trades that take a fund to an index's next open, or to a later one, at the opening list's prices.

The fund's worth does not change overnight: what a price loses, the fund gets as shares or as cash.
Dividends are left out.
"""

from collections.abc import Collection, Sequence
from decimal import Decimal, localcontext
from typing import NamedTuple

from indexfeed.errors import Unanswerable
from indexfeed.formats.holdings import HoldingsRow
from indexfeed.model import Json
from indexfeed.portfolio import book, orders
from indexfeed.portfolio.book import Book
from indexfeed.portfolio.evening import Evening
from indexfeed.portfolio.identities import identity
from indexfeed.portfolio.lists import rounded
from indexfeed.portfolio.night import Line
from indexfeed.portfolio.overnight import Outcome, Overnight, doubt
from indexfeed.portfolio.preview import Preview
from indexfeed.state.checks.results import label

_ZERO = Decimal(0)
_MUCH_CASH = Decimal("0.01")
_NOMINAL_PRICE = Decimal("0.01")


class Fund(NamedTuple):
    """A fund with a book of its own."""

    positions: Sequence[HoldingsRow]
    cash: Decimal = _ZERO
    is_at_open: bool = False
    """Whether the positions and the cash already have tonight's corporate actions in them."""
    lot: int = 1
    min_trade: Decimal = _ZERO
    keep: Collection[str] = ()
    adds_rows: bool = False
    """Whether several positions in one stock are lots."""


def rebalance(evening: Evening, fund: Fund | Decimal, later: Preview | None = None) -> Json:
    """`fund` may be just what a fund is worth that holds the index exactly."""
    with localcontext(prec=50):
        trades = _Trades(evening, later)
        return trades.for_a_book(fund) if isinstance(fund, Fund) else trades.for_the_index(fund)


class _Trades:
    def __init__(self, evening: Evening, later: Preview | None) -> None:
        self._evening, self._later = evening, later
        self._night = evening.night
        self._target = (later.night if later else evening.night).opening
        self._weights = [_weights(lines) for lines in (evening.night.closing, self._target)]
        self._notes = [f"This is a preview from {later.source}. It may still change."] if later else []

    def for_the_index(self, nav: Decimal) -> Json:
        held = self._carried(book.of_the_index(self._night, nav), is_at_open=False)
        members, cash = [], _ZERO
        for stock, entry in held.entries.items():
            line = entry.line
            target = nav * self._weights[1].get(stock, 0) / line.price if line.price else entry.shares
            # A dummy line cannot be traded, so what it gains or loses beside the shares handed out is cash.
            trade = _ZERO if line.member["dummy"] else target - entry.shares
            members.append(self._member(stock, entry, target, trade, 2))
            cash += trade * line.price
        return self._answer(members, nav, cash)

    def for_a_book(self, fund: Fund) -> Json:
        held, kept = book.of_a_fund(
            self._evening, fund.positions, fund.keep, is_at_open=fund.is_at_open, adds_rows=fund.adds_rows
        )
        self._mind_dummies_not_held(held, kept, is_at_open=fund.is_at_open)
        entries = self._carried(held, is_at_open=fund.is_at_open).entries
        cash = fund.cash + held.paid_out
        nav = cash + sum(entry.shares * entry.line.price for entry in entries.values())
        traded = {s: e for s, e in entries.items() if e.line.price and not e.line.member["dummy"] and s not in kept}
        to_invest = cash + sum(entry.shares * entry.line.price for entry in traded.values())
        weights = self._weights[1]
        if to_invest <= 0 or not (whole := sum(weights.get(stock, _ZERO) for stock in traded)):
            raise Unanswerable(f"the holdings that can be traded and the cash come to {rounded(to_invest, 2)}")
        wanted = {
            stock: orders.Order(e.line.price, int(e.shares), to_invest * weights.get(stock, 0) / whole / e.line.price)
            for stock, e in traded.items()
        }
        cash_left = orders.fill(list(wanted.values()), cash, fund.lot, fund.min_trade)
        if cash_left > nav * _MUCH_CASH and (fund.lot > 1 or fund.min_trade):
            causes = " and ".join(["--lot"] * (fund.lot > 1) + ["--min-trade"] * bool(fund.min_trade))
            left = f"{self._night.currency} {rounded(cash_left, 2)}, or {rounded(cash_left / nav * 100, 2)}%"
            self._notes.append(f"With {causes}, {left} of the fund, is left in cash.")
        members = []
        for stock, entry in ((stock, entry) for stock, entry in entries.items() if stock not in kept):
            trade = Decimal(wanted[stock].shares if stock in wanted else 0)
            member = self._member(stock, entry, entry.shares + trade, trade, 0)
            for name, shares in (("before", entry.shares), ("after", entry.shares + trade)):
                active = shares * entry.line.price / nav - weights.get(stock, 0)
                member[f"active_weight_{name}_pct"] = rounded(active * 100, 6)
            members.append(member)
        answer = self._answer(members, round(nav, 2), held.paid_out) | {"cash_left": rounded(cash_left, 2)}
        return answer | ({"kept": sorted(set(kept.values()))} if kept else {})

    def _carried(self, held: Book, *, is_at_open: bool) -> Book:
        """With an entry for each member of the index to be."""
        evening, night = self._evening, self._night

        def as_it_opens(line: Line) -> Outcome:
            return Outcome(night.opening.get(night.stock(line.member)) or evening.priced(line.member))

        def tonight(line: Line) -> Outcome:
            outcome = as_it_opens(line) if is_at_open else evening.outcome(line.member)
            if outcome.cash and held.is_whole and "RI" in night.rows(night.stock(line.member)).codes:
                worth = f"{night.currency} {rounded(outcome.cash, 2)}"
                self._notes.append(f"The rights of {label(line.member)} count as sold, for {worth} a share held.")
            return outcome

        held.carry(night, tonight)
        if self._later:
            ahead = Overnight(self._later.night, evening.is_listed)
            known = ahead.night.closing
            held.carry(night, lambda line: ahead.of(s) if (s := night.stock(line.member)) in known else Outcome(line))
        has_held = not is_at_open and bool(held.entries)
        for stock, line in self._target.items():
            (entry := held.entry(night, line)).line = line
            is_new = stock not in night.closing and not line.member["dummy"]
            if has_held and is_new and 0 < line.price <= _NOMINAL_PRICE and not entry.received:
                raise doubt(
                    line.member, f"is added at a nominal price of {line.member['price']}, as if it were handed out"
                )
        return held

    def _mind_dummies_not_held(self, held: Book, kept: Collection[str], *, is_at_open: bool) -> None:
        """A custodian may not list a dummy line, though the fund is owed what it stands for."""
        for stock, line in self._night.closing.items():
            if not (line.member["dummy"] and line.price and held.entries) or stock in held.entries or stock in kept:
                continue
            if stock in self._night.opening:
                self._notes.append(f"The fund counts as holding none of the dummy line {label(line.member)}.")
            elif not is_at_open:
                raise doubt(line.member, "is a dummy line that ends and may bring shares, and the holdings lack it")

    def _member(self, stock: str, entry: book.Entry, target: Decimal, trade: Decimal, places: int) -> Json:
        member, nights = entry.line.member, [self._night, *([self._later.night] if self._later else [])]
        return {
            **self._evening.identified(identity(member)),
            "closing_weight_pct": rounded(self._weights[0].get(stock, _ZERO) * 100, 6),
            "opening_weight_pct": rounded(self._weights[1].get(stock, _ZERO) * 100, 6),
            "actions": [code for night in nights for code in night.rows(stock).codes],
            "price": member.get("price", "0"),
            "currency": member.get("currency") or self._night.currency,
            "closing_shares": rounded(entry.at_close, places),
            "received_shares": rounded(entry.received, places),
            "held_shares": rounded(entry.shares, places),
            "target_shares": rounded(target, places),
            "trade_shares": rounded(trade, places),
            "trade_value": rounded(trade * entry.line.price, 2),
        }

    def _answer(self, members: list[Json], nav: Decimal, cash: Decimal) -> Json:
        traded = sum((abs(Decimal(member["trade_value"])) for member in members), _ZERO)
        return {
            "index_code": self._evening.own.state["index_code"],
            "closing_date": self._night.closing_date,
            "date": (self._later.night if self._later else self._night).date,
            "expected": bool(self._later),
            "currency": self._night.currency,
            "nav": f"{nav:f}",
            "cash": rounded(cash, 2),
            "turnover_pct": rounded(traded * 50 / nav, 6),
            "notes": self._notes,
            "members": sorted(members, key=lambda member: -abs(Decimal(member["trade_value"]))),
        }


def _weights(lines: dict[str, Line]) -> dict[str, Decimal]:
    whole = sum(line.cap for line in lines.values())
    return {stock: line.cap / whole for stock, line in lines.items()}
