"""Moves the market from one close to the next, keeping every index continuous through its changes.

level = market cap / divisor. When amendments change the cap overnight, the divisor changes in proportion.
"""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import date
from random import Random

from indexfeed.simulate.indices import DEFINITIONS, Definition, Holding
from indexfeed.simulate.stocks import Action, Stock, invent_action, invent_stock
from indexfeed.trading_days import Calendar

_STOCKS = 160
_NOTICE_DAYS = 5
_DIVIDEND_CYCLE = 125
_FIRST_REVIEW, _REVIEW_CYCLE = 5, 63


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
        self.proposed: list[Stock] = []
        """All stocks as the coming review would leave them, on the evening that it is announced."""
        self._reviewed: dict[int, Stock] = {}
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

    def _announce(self) -> None:
        effective = self.day
        for _ in range(_NOTICE_DAYS):
            effective = self._calendar.after(effective)
        for stock in self._random.sample(list(self.stocks.values()), self._random.choice((1, 1, 2, 3))):
            self.pending.append(invent_action(stock, self.day, effective, self._random))
            if self.pending[-1].code == "RI":  # a second action on the same stock and day
                self.pending.append(Action(stock.number, "IC", "After rights", self.day, effective, 1, 1, 75))
        self.proposed = []
        if self._days_to_review == _NOTICE_DAYS - 1:
            newcomers = [invent_stock(self._listed + n, self._random) for n in range(2)]
            self._listed += len(newcomers)
            self._reviewed = {stock.number: stock for stock in newcomers}
            self.proposed = _by_size(self._after_review())

    @property
    def _days_to_review(self) -> int:
        return (_FIRST_REVIEW - self._age) % _REVIEW_CYCLE

    def _after_review(self) -> dict[int, Stock]:
        """The newcomers replace the smallest stocks whose sectors can spare them."""
        stocks = dict(self.stocks)
        for _ in self._reviewed:
            sectors = [stock.sector for stock in stocks.values()]
            del stocks[next(s.number for s in reversed(_by_size(stocks)) if sectors.count(s.sector) > 2)]
        return stocks | self._reviewed

    def _amend(self) -> None:
        is_review = self._days_to_review == 0
        if is_review:
            self.stocks = self._after_review()
        self.pending = [a for a in self.pending if a.effective > self.day and a.stock in self.stocks]
        self.actions = [action for action in self.pending if action.effective == self.next_day]
        for action in self.actions:
            self.stocks[action.stock] = action.applied_to(self.stocks[action.stock])
        self._declare_dividends()
        ranked = _by_size(self.stocks)
        for index in self.indices:
            if is_review:
                index.opening = {s.number: index.definition.holding(s) for s in index.definition.rule(ranked)}
            else:
                index.opening = self._repriced(index.closing)
            index.opening_cap = self._cap(index, index.opening)
            index.new_divisor = round(index.divisor * index.opening_cap / index.closing_cap, 6)
            payers = [index.opening[number] for number in self.dividends if number in index.opening]
            index.new_xd = round(sum(self.dividend_points(index, holding) for holding in payers), 3)

    def _declare_dividends(self) -> None:
        def due_in(days: int) -> dict[int, float]:
            payers = (s for s in self.stocks.values() if (s.number * 31 + self._age + days) % _DIVIDEND_CYCLE == 0)
            return {s.number: max(round(s.price * s.yield_pct / 200, 4), 0.0001) for s in payers}

        self.dividends = {n: self.declared.pop(n, (None, amount))[1] for n, amount in due_in(0).items()}
        ex_date = date.fromisoformat(self._calendar.trading_days_after(str(self.next_day), _NOTICE_DAYS - 1))
        self.newly_declared = {n: (ex_date, amount) for n, amount in due_in(_NOTICE_DAYS - 1).items() if n % 3}
        self.declared |= self.newly_declared


def _by_size(stocks: dict[int, Stock]) -> list[Stock]:
    return sorted(stocks.values(), key=lambda stock: -stock.gross_cap)
