"""Corporate actions that take more than one row of a tracker, or whose terms only the notes give.

Each is written as FTSE's sample and v11 section 7 show it. The notes have the terms that a custodian would book.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any, TypeAlias

from indexfeed.simulate.stocks import Action, Stock

Stocks: TypeAlias = dict[int, Stock]
_Act: TypeAlias = Callable[..., Action]
"""Makes an `Action` of a stock, a code, notes and terms."""


@dataclass(frozen=True)
class Parties:
    stock: int
    other: int
    line: int
    """The number of the line that it may add."""


@dataclass(frozen=True)
class Step:
    """One night of a scheme."""

    write: Callable[[_Act, Stocks, Parties], list[Action]]
    parties: Parties
    announced: date
    effective: date

    def actions(self, stocks: Stocks) -> list[Action]:
        """At these prices."""

        def act(stock: int, code: str, notes: str, **terms: Any) -> Action:
            return Action(stock, code, notes, self.announced, self.effective, **terms)

        return self.write(act, stocks, self.parties)


def _unbundling(act: _Act, stocks: Stocks, parties: Parties) -> list[Action]:
    parent = stocks[parties.stock]
    line = _line(parent, parties.line, "Holdings", round(parent.price * 0.6, 2), parent.shares // 3)
    return _hands_out(act, parent, "CP", f"Unbundling: 1 {line.alpha_code} for 3", line, 3)


def _distribution(act: _Act, stocks: Stocks, parties: Parties) -> list[Action]:
    parent, other = stocks[parties.stock], stocks[parties.other]
    line = replace(_line(parent, parties.line, "Dummy", other.price, parent.shares // 50), tracks=other.number)
    return _hands_out(act, parent, "CP", f"In specie: 1 {line.alpha_code} for 50", line, 50)


def _settlement(act: _Act, stocks: Stocks, parties: Parties) -> list[Action]:
    if not (dummy := stocks.get(parties.line)):
        return []
    other = stocks[parties.other]
    pct = round(other.investability_pct + dummy.shares * dummy.investability_pct / other.shares, 2)
    return [
        act(dummy.number, "CD", f"Settled: 1 {other.alpha_code} for 1"),
        act(other.number, "IC", "After a distribution", investability_pct=pct),
    ]


def _rights(act: _Act, stocks: Stocks, parties: Parties) -> list[Action]:
    """One for four, at half the price. The price falls by a tenth, which is a quarter of what a right is worth."""
    parent = stocks[parties.stock]
    line = _line(parent, parties.line, "Nil Paid", round(parent.price * 0.4, 2), parent.shares // 4)
    line = replace(line, tracks=parent.number, subscription_price=round(parent.price * 0.5, 2))
    return _hands_out(act, parent, "RI", f"Rights: 1 {line.alpha_code} for 4", line, 4)


def _take_up(act: _Act, stocks: Stocks, parties: Parties) -> list[Action]:
    if parties.line not in stocks:
        return []
    return [act(parties.line, "CD", "Rights close"), act(parties.stock, "IS", "Rights taken up", share_ratio=1.25)]


def _merger(act: _Act, stocks: Stocks, parties: Parties) -> list[Action]:
    buyer, target = stocks[parties.stock], stocks[parties.other]
    terms = round(target.price / buyer.price, 4)
    return [
        act(target.number, "CD", f"Merger: {terms} {buyer.alpha_code} for 1"),
        act(buyer.number, "IS", "Vendor consideration", share_ratio=1 + terms * target.shares / buyer.shares),
    ]


def _repayment_with_consolidation(act: _Act, stocks: Stocks, parties: Parties) -> list[Action]:
    notes = f"9 for 10 and ZAR {stocks[parties.stock].price / 10:.3f} repaid"
    return [act(parties.stock, "CN", notes, share_ratio=0.9)]


def _line(parent: Stock, number: int, kind: str, price: float, shares: int) -> Stock:
    name = f"{parent.name.split()[0]} {kind} (simulated)"
    return Stock(number, name, price, shares, parent.investability_pct, parent.yield_pct, price, price, price)


def _hands_out(act: _Act, parent: Stock, code: str, notes: str, line: Stock, held_for_one: int) -> list[Action]:
    of_parent = partial(act, parent.number)
    ratio = 1 - line.price / held_for_one / parent.price
    return [of_parent(code, notes, price_ratio=ratio), of_parent("CA", "", line=line)]


def can_distribute(parent: Stock, other: Stock) -> bool:
    """Whether the other stock's float has room for what is handed out, and the parent's price too."""
    rise = parent.shares / 50 * parent.investability_pct / other.shares
    return 0.5 < rise < 99 - other.investability_pct and other.price < parent.price * 10


SCHEMES: dict[int, tuple[tuple[int, Callable[[_Act, Stocks, Parties], list[Action]]], ...]] = {
    24: ((5, _unbundling),),
    29: ((5, _distribution), (9, _settlement)),
    37: ((5, _rights), (10, _take_up)),
    46: ((5, _merger),),
    50: ((5, _repayment_with_consolidation),),
}
"""By the trading day after a review on which each is announced. Each step takes effect so many days after that."""
