"""The trades that take a fund to its benchmark's next open, or to a later one, at the opening list's prices.

The fund's worth does not change overnight: what a price loses, the fund gets as shares or as cash.
Dividends are left out.
"""

from collections.abc import Collection, Sequence
from decimal import Decimal, localcontext
from itertools import chain
from typing import NamedTuple

from indexfeed.errors import Unanswerable
from indexfeed.formats.holdings import HoldingsRow, plain_code
from indexfeed.model import Json
from indexfeed.portfolio import book, mandate, orders
from indexfeed.portfolio.book import Book
from indexfeed.portfolio.evening import Evening
from indexfeed.portfolio.identities import identity
from indexfeed.portfolio.lists import rounded
from indexfeed.portfolio.night import Line, Night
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
    exclude: Collection[str] = ()
    cap: Decimal | None = None
    """This and the next two are fractions: of the fund, of the fund, and of each purchase."""
    cash_buffer: Decimal = _ZERO
    cost: Decimal = _ZERO


class Component(NamedTuple):
    """One index of a benchmark."""

    evening: Evening
    later: Preview | None = None
    share: Decimal = Decimal(1)

    @property
    def code(self) -> str:
        return self.evening.own.state["index_code"]

    @property
    def last_night(self) -> Night:
        return (self.later or self.evening).night


def rebalance(benchmark: Sequence[Component], fund: Fund | Decimal) -> Json:
    """`fund` may be just what a fund is worth that holds the benchmark exactly."""
    with localcontext(prec=50):
        trades = _Trades(benchmark)
        return trades.for_a_book(fund) if isinstance(fund, Fund) else trades.for_the_index(fund)


class _Trades:
    def __init__(self, benchmark: Sequence[Component]) -> None:
        _refuse_unlike(benchmark)
        self._benchmark, self._evening, self._night = benchmark, benchmark[0].evening, benchmark[0].evening.night
        self._later = [index.later for index in benchmark if index.later]
        # Of a stock in several indices, the first one's line.
        self._closing = {s: line for index in benchmark[::-1] for s, line in index.evening.night.closing.items()}
        self._target = {s: line for index in benchmark[::-1] for s, line in index.last_night.opening.items()}
        self._weights = [
            mandate.blended((index.share, _weights(index.evening.night.closing)) for index in benchmark),
            mandate.blended((index.share, _weights(index.last_night.opening)) for index in benchmark),
        ]
        sources = dict.fromkeys(later.source for later in self._later)
        self._notes = [f"This is a preview from {source}. It may still change." for source in sources]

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
        buffer = nav * fund.cash_buffer
        to_invest = cash - buffer + sum(entry.shares * entry.line.price for entry in traded.values())
        if to_invest <= 0 or not (weights := {s: w for s, w in self._weights[1].items() if w and s in traded}):
            raise Unanswerable(f"the holdings that can be traded and the cash come to {rounded(to_invest, 2)}")
        targets = mandate.targets(weights, self._excluded(fund.exclude, kept), fund.cap)
        wanted = _wanted(traded, targets, to_invest, nav, fund)
        cash_left = orders.fill(list(wanted.values()), cash - buffer, fund.lot, fund.min_trade, fund.cost)
        if cash_left > nav * _MUCH_CASH and (fund.lot > 1 or fund.min_trade):
            causes = " and ".join(["--lot"] * (fund.lot > 1) + ["--min-trade"] * bool(fund.min_trade))
            left = f"{self._night.currency} {rounded(cash_left, 2)}, or {rounded(cash_left / nav * 100, 2)}%"
            self._notes.append(f"With {causes}, {left} of the fund, is left in cash.")
        members = []
        for stock, entry in ((stock, entry) for stock, entry in entries.items() if stock not in kept):
            trade = Decimal(wanted[stock].shares if stock in wanted else 0)
            member = self._member(stock, entry, entry.shares + trade, trade, 0)
            member["target_weight_pct"] = rounded(targets.get(stock, _ZERO) * 100, 6)
            for name, shares in (("before", entry.shares), ("after", entry.shares + trade)):
                active = shares * entry.line.price / nav - self._weights[1].get(stock, 0)
                member[f"active_weight_{name}_pct"] = rounded(active * 100, 6)
            members.append(member)
        costs = fund.cost * sum(max(order.shares, 0) * order.price for order in wanted.values())
        figures = {"cash_given": fund.cash, "cash_left": cash_left + buffer} | ({"costs": costs} if fund.cost else {})
        answer = self._answer(members, round(nav, 2), held.paid_out) | {n: rounded(f, 2) for n, f in figures.items()}
        return answer | ({"kept": sorted(set(kept.values()))} if kept else {})

    def _excluded(self, codes: Collection[str], kept: Collection[str]) -> set[str]:
        """A code that names no stock may be a slip, which would have the fund buy what it must not."""
        found = set[str]()
        for given in codes:
            code, indices = plain_code(given), [index.evening.own for index in self._benchmark]
            stocks = {s for s, line in self._target.items() if book.name_among(line.member, {code: given})}
            for index in chain(indices, self._evening.indices()):
                if stocks and index not in indices:
                    break
                stocks.update(map(self._night.stock, index.by_code.get(code, {}).values()))
            if not stocks:
                raise Unanswerable(f"exclude: no list of {self._night.closing_date} has {given}")
            if not stocks.isdisjoint(kept):
                raise Unanswerable(f"exclude: {given} is also in keep, so it would not be sold")
            found |= stocks
        return found

    def _carried(self, held: Book, *, is_at_open: bool) -> Book:
        """With an entry for each member of the index to be."""
        evening, night = self._evening, self._night

        def as_it_opens(line: Line) -> Outcome:
            return Outcome(night.opening.get(night.stock(line.member)) or evening.priced(line.member))

        def tonight(line: Line) -> Outcome:
            outcome = as_it_opens(line) if is_at_open else evening.outcome(line.member)
            if outcome.cash and held.is_whole and "RI" in self._actions(night.stock(line.member), is_tonight=True):
                worth = f"{night.currency} {rounded(outcome.cash, 2)}"
                self._notes.append(f"The rights of {label(line.member)} count as sold, for {worth} a share held.")
            return outcome

        held.carry(night, tonight)
        ahead = [Overnight(index.later.night, index.evening.is_listed) for index in self._benchmark if index.later]

        def later(line: Line) -> Outcome:
            """An index that keeps the stock knows more than one that deletes it."""
            knowing = [each for each in ahead if night.stock(line.member) in each.night.closing]
            knowing.sort(key=lambda each: night.stock(line.member) not in each.night.opening)
            return knowing[0].of(night.stock(line.member)) if knowing else Outcome(line)

        if ahead:
            held.carry(night, later)
        has_held = not is_at_open and bool(held.entries)
        for stock, line in self._target.items():
            (entry := held.entry(night, line)).line = line
            is_new = stock not in self._closing and not line.member["dummy"]
            if has_held and is_new and 0 < line.price <= _NOMINAL_PRICE and not entry.received:
                raise doubt(
                    line.member, f"is added at a nominal price of {line.member['price']}, as if it were handed out"
                )
        return held

    def _mind_dummies_not_held(self, held: Book, kept: Collection[str], *, is_at_open: bool) -> None:
        """A custodian may not list a dummy line, though the fund is owed what it stands for."""
        for stock, line in self._closing.items():
            if not (line.member["dummy"] and line.price and held.entries) or stock in held.entries or stock in kept:
                continue
            if any(stock in index.evening.night.opening for index in self._benchmark):
                self._notes.append(f"The fund counts as holding none of the dummy line {label(line.member)}.")
            elif not is_at_open:
                raise doubt(line.member, "is a dummy line that ends and may bring shares, and the holdings lack it")

    def _actions(self, stock: str, *, is_tonight: bool) -> list[str]:
        """Each index lists a corporate action again."""
        nights = [index.evening.night for index in self._benchmark] if is_tonight else [p.night for p in self._later]
        found: list[str] = []
        for night in nights:
            found += [code for code in night.rows(stock).codes if code not in found]
        return found

    def _member(self, stock: str, entry: book.Entry, target: Decimal, trade: Decimal, places: int) -> Json:
        member, named = entry.line.member, identity(entry.line.member)
        for index in self._benchmark:
            named = index.evening.identified(named)
        return {
            **named,
            "closing_weight_pct": rounded(self._weights[0].get(stock, _ZERO) * 100, 6),
            "opening_weight_pct": rounded(self._weights[1].get(stock, _ZERO) * 100, 6),
            "actions": [*self._actions(stock, is_tonight=True), *self._actions(stock, is_tonight=False)],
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
            "index_code": "+".join(index.code for index in self._benchmark),
            "closing_date": self._night.closing_date,
            "date": self._benchmark[0].last_night.date,
            "expected": bool(self._later),
            "currency": self._night.currency,
            "nav": f"{nav:f}",
            "cash": rounded(cash, 2),
            "turnover_pct": rounded(traded * 50 / nav, 6),
            "notes": self._notes,
            "members": sorted(members, key=lambda member: -abs(Decimal(member["trade_value"]))),
        }


def _refuse_unlike(benchmark: Sequence[Component]) -> None:
    """With other keys, a stock of two indices could be taken for two stocks."""
    for what, field in (("evenings", "closing_date"), ("currencies", "currency"), ("codes for their stocks", "key")):
        if len({getattr(index.evening.night, field) for index in benchmark}) > 1:
            each = ", ".join(f"{index.code} {getattr(index.evening.night, field)}" for index in benchmark)
            raise Unanswerable(f"benchmark: its indices have different {what}: {each}")


def _wanted(
    traded: dict[str, book.Entry], targets: mandate.Weights, money: Decimal, nav: Decimal, fund: Fund
) -> dict[str, orders.Order]:
    """The costs depend on the purchases, and those on what the costs leave. A few rounds settle that."""
    costs = _ZERO
    for _ in range(5 if fund.cost else 0):
        gaps = ((money - costs) * targets.get(s, 0) - e.shares * e.line.price for s, e in traded.items())
        costs = fund.cost * sum(gap for gap in gaps if gap > 0)
    return {
        stock: orders.Order(
            price := entry.line.price,
            int(entry.shares),
            (money - costs) * targets.get(stock, 0) / price,
            None if fund.cap is None else int(fund.cap * (nav - costs) / price),
        )
        for stock, entry in traded.items()
    }


def _weights(lines: dict[str, Line]) -> dict[str, Decimal]:
    whole = sum(line.cap for line in lines.values())
    return {stock: line.cap / whole for stock, line in lines.items()}
