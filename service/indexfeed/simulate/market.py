"""Moves the market from one close to the next, keeping every index continuous through its changes.

level = market cap / divisor. When amendments change the cap overnight, the divisor changes in proportion.
"""

from collections import Counter, deque
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import count
from random import Random

from indexfeed.simulate.indices import DEFINITIONS, Definition, Holding
from indexfeed.simulate.schemes import SCHEMES, Parties, Step, can_distribute
from indexfeed.simulate.stocks import SECTORS, Action, Stock, invent_action, invent_stock
from indexfeed.trading_days import Calendar

_STOCKS = 160
_NOTICE_DAYS = 5
_DIVIDEND_CYCLE = 125
_FIRST_REVIEW, _REVIEW_CYCLE = 5, 63
_FIRST_LINE = 2000
"""Lines that schemes add are numbered from here."""


@dataclass
class Index:
    definition: Definition
    opening: dict[int, Holding]
    """The members for the next day, after the amendments."""
    new_divisor: float = 0
    new_xd: float = 0
    closing: dict[int, Holding] = field(default_factory=dict)
    divisor: float = 0
    xd: float = 0
    xd_year_to_date: float = 0
    history: deque[tuple[date, float]] = field(default_factory=lambda: deque(maxlen=252))
    total_return: float = 0
    previous_total_return: float = 0
    reviewed: dict[int, Holding] = field(default_factory=dict)
    """The members that the coming review has picked, from the evening that it is announced."""
    closing_cap: float = 0
    opening_cap: float = 0

    @property
    def level(self) -> float:
        return self.history[-1][1]

    @property
    def previous_level(self) -> float:
        return self.history[-2][1]


class Market:
    """After `advance`, its attributes describe the evening of `day`. The same seed gives the same market."""

    def __init__(self, first_day: date, seed: int, calendar: Calendar, families: Collection[str]) -> None:
        self._random = Random(seed)
        self._calendar = calendar
        self._age = 0
        self._listed = _STOCKS
        self.seed = seed
        self.day = calendar.before(first_day)
        self.next_day = calendar.after(self.day)
        self.rand_per_dollar = 18.0
        self.stocks = {number: invent_stock(number, self._random) for number in range(_STOCKS)}
        self.pending = self._announced_earlier()
        self.actions: list[Action] = []
        self.dividends: dict[int, float] = {}
        self.declared: dict[int, tuple[date, float]] = {}
        """Dividends whose ex-date and amount are known days ahead."""
        self.newly_declared: dict[int, tuple[date, float]] = {}
        self.expected: list[Action] = []
        """All actions of the coming five days, those of the next open included."""
        self.review_announced = self.review_effective = self.day
        self._newcomers: dict[int, Stock] = {}
        self._leavers: set[int] = set()
        self._steps: list[Step] = []
        self._lines: set[int] = set()
        self.indices = [self._launch(d) for d in DEFINITIONS if d.family in families]

    def in_currency(self, index: Index, millions_of_rand: float) -> float:
        return millions_of_rand / self.rand_per_dollar if index.definition.family in ("D3", "D4") else millions_of_rand

    def dividend_points(self, index: Index, holding: Holding) -> float:
        paid = holding.cap * self.dividends[holding.stock.number] / holding.stock.price
        return self.in_currency(index, paid) / index.new_divisor

    def advance(self) -> None:
        previous, self.day = self.day, self.next_day
        self.next_day = self._calendar.after(self.day)
        self._age += 1
        self._trade(previous)
        for index in self.indices:
            self._close(index, new_year=self.day.year != previous.year)
        self._announce()
        self._amend()

    def _announced_earlier(self) -> list[Action]:
        """An action in every family, so that the very first evening has every kind of file."""
        ranked = _by_size(self.stocks)
        stocks = {definition.family: definition.rule(ranked)[0] for definition in reversed(DEFINITIONS)}
        effective = self._calendar.after(self.next_day)
        return [invent_action(stock, self.day, effective, self._random) for stock in dict.fromkeys(stocks.values())]

    def _launch(self, definition: Definition) -> Index:
        index = Index(definition, {s.number: definition.holding(s) for s in definition.rule(_by_size(self.stocks))})
        cap = self._cap(index, index.opening)
        index.new_divisor = round(cap / Random(definition.code).uniform(2_000, 20_000), 6)
        index.history.append((self.day, round(cap / index.new_divisor, 8)))
        index.total_return = index.level
        return index

    def _cap(self, index: Index, members: dict[int, Holding]) -> float:
        return round(self.in_currency(index, sum(holding.cap for holding in members.values())), 6)

    def _trade(self, previous: date) -> None:
        mood = self._random.gauss(0.0002, 0.008)
        self.rand_per_dollar = round(self.rand_per_dollar * (1 + self._random.gauss(0, 0.004)), 6)
        for number, stock in self.stocks.items():
            price = (stock.price - self.dividends.get(number, 0)) * (1 + mood + self._random.gauss(0, 0.012))
            self.stocks[number] = replace(
                stock,
                price=max(round(price, 2), 0.05),
                previous_price=stock.price,
                month_start_price=stock.price if self.day.month != previous.month else stock.month_start_price,
                year_start_price=stock.price if self.day.year != previous.year else stock.year_start_price,
            )
        for number, line in self.stocks.items():
            if line.tracks is not None:
                price = max(round(self.stocks[line.tracks].price - line.subscription_price, 2), 0.05)
                self.stocks[number] = replace(line, price=price)

    def _close(self, index: Index, new_year: bool) -> None:
        index.closing = self._repriced(index.opening)
        index.closing_cap = self._cap(index, index.closing)
        index.divisor, index.xd = index.new_divisor, index.new_xd
        index.xd_year_to_date = index.xd + (0 if new_year else index.xd_year_to_date)
        index.history.append((self.day, round(index.closing_cap / index.divisor, 8)))
        index.previous_total_return = index.total_return
        index.total_return = round(index.total_return * index.level / (index.previous_level - index.xd), 8)

    def _repriced(self, members: dict[int, Holding]) -> dict[int, Holding]:
        return {n: Holding(self.stocks[n], holding.weighting, holding.multiplier) for n, holding in members.items()}

    def _days_ahead(self, count: int) -> date:
        return date.fromisoformat(self._calendar.trading_days_after(str(self.day), count))

    def _announce(self) -> None:
        effective = self._days_ahead(_NOTICE_DAYS)
        self._steps = [step for step in self._steps if step.effective > self.day]
        if steps := SCHEMES.get((self._age - _FIRST_REVIEW) % _REVIEW_CYCLE):
            parties = self._parties()
            self._steps += [Step(write, parties, self.day, self._days_ahead(days)) for days, write in steps]
        busy = {number for step in self._steps for number in vars(step.parties).values()}
        for stock in self._random.sample(list(self.stocks.values()), self._random.choice((1, 1, 2, 3))):
            if stock.number not in busy:
                self.pending.append(invent_action(stock, self.day, effective, self._random))
                if self.pending[-1].code == "RI":  # a second action on the same stock and day
                    self.pending.append(Action(stock.number, "IC", "After rights", self.day, effective, 1, 1, 75))
        self.pending = [a for a in self.pending if a.effective > self.day and a.stock in self.stocks]
        near = (step for step in self._steps if step.effective <= effective)
        self.expected = [*self.pending, *(action for step in near for action in step.actions(self.stocks))]
        if (_FIRST_REVIEW - self._age) % _REVIEW_CYCLE == _NOTICE_DAYS - 1:
            self.review_announced, self.review_effective = self.day, effective
            self._plan_review()

    def _parties(self) -> Parties:
        """Two large stocks with no other action coming. The line is numbered so as to be in the first one's sector."""
        busy = {action.stock for action in self.pending}
        busy.update(number for step in self._steps for number in vars(step.parties).values())
        free = [stock for stock in _by_size(self.stocks) if stock.number not in busy and stock.price > 5]
        first = self._age % 11
        sectors = Counter(stock.sector for stock in self.stocks.values())
        stock, other = next(
            (stock, other)
            for at, stock in enumerate(free[first:], first + 1)
            for other in free[at:]
            if can_distribute(stock, other) and sectors[other.sector] > 2
        )
        self._lines.add(
            line := next(n for n in count(_FIRST_LINE + stock.sector, len(SECTORS)) if n not in self._lines)
        )
        return Parties(stock.number, other.number, line)

    def _plan_review(self) -> None:
        """Two newcomers, one of them large, replace the smallest stocks whose sectors can spare them."""
        large, small = (invent_stock(self._listed + n, self._random) for n in range(2))
        large = replace(large, shares=int(_by_size(self.stocks)[25].gross_cap * 1e6 / large.price))
        self._listed += 2
        self._newcomers, stocks = {stock.number: stock for stock in (large, small)}, dict(self.stocks)
        for _ in self._newcomers:
            sectors = [stock.sector for stock in stocks.values()]
            del stocks[next(s.number for s in reversed(_by_size(stocks)) if sectors.count(s.sector) > 2)]
        self._leavers = self.stocks.keys() - stocks.keys()
        ranked = _by_size(stocks | self._newcomers)
        for index in self.indices:
            index.reviewed = {stock.number: index.definition.holding(stock) for stock in index.definition.rule(ranked)}

    def _amend(self) -> None:
        is_review = self.review_effective == self.next_day
        if is_review:
            self.stocks = {n: stock for n, stock in self.stocks.items() if n not in self._leavers} | self._newcomers
        self.actions = [a for a in self.expected if a.effective == self.next_day and a.stock in self.stocks]
        for action in self.actions:
            if action.line:
                self.stocks[action.line.number] = action.line
            elif action.code == "CD":
                del self.stocks[action.stock]
            else:
                self.stocks[action.stock] = action.applied_to(self.stocks[action.stock])
        self._declare_dividends()
        for index in self.indices:
            members = index.reviewed if is_review else index.closing
            lines = {a.line.number: members[a.stock] for a in self.actions if a.line and a.stock in members}
            index.opening = self._repriced({n: h for n, h in (members | lines).items() if n in self.stocks})
            index.opening_cap = self._cap(index, index.opening)
            index.new_divisor = round(index.divisor * index.opening_cap / index.closing_cap, 6)
            payers = [index.opening[number] for number in self.dividends if number in index.opening]
            index.new_xd = round(sum(self.dividend_points(index, holding) for holding in payers), 3)

    def _declare_dividends(self) -> None:
        def due_in(days: int) -> dict[int, float]:
            ordinary = (stock for stock in self.stocks.values() if stock.tracks is None)
            payers = (s for s in ordinary if (s.number * 31 + self._age + days) % _DIVIDEND_CYCLE == 0)
            return {s.number: max(round(s.price * s.yield_pct / 200, 4), 0.0001) for s in payers}

        self.dividends = {n: self.declared.pop(n, (None, amount))[1] for n, amount in due_in(0).items()}
        ex_date = self._days_ahead(_NOTICE_DAYS)
        self.newly_declared = {n: (ex_date, amount) for n, amount in due_in(_NOTICE_DAYS - 1).items() if n % 3}
        self.declared |= self.newly_declared


def _by_size(stocks: dict[int, Stock]) -> list[Stock]:
    return sorted(stocks.values(), key=lambda stock: -stock.gross_cap)
