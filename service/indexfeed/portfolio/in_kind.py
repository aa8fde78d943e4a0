"""Finds the shares that holders are handed, by matching what some lines lose overnight with what others gain.

No code says so. FTSE codes an unbundling as a capital repayment and an addition, and the end of a dummy line as a
deletion and a change of float (v11 section 7). But the worth that leaves one line arrives in the other.
"""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

from indexfeed.portfolio.night import Line, Night
from indexfeed.state.figures import padded

IN_KIND = re.compile(
    r"unbundl|spin|de-?merg|in specie|in kind|distribution of (?!cash|capital|(zar|r) ?\d|\d[\d.]* ?c)"
    r"|(?<!per )(?<!per \d\d\d )\bshares\b"
    r"|\d +(?!(cents?|c|cps|rands?|zar|cash|in cash) )(\w+ +){1,3}(for|per) +(every +|each +)?\d",
    re.IGNORECASE,
)
IN_CASH = re.compile(r"cash|\b(zar|zac|gbp|usd|eur|r) ?\d|\d ?(c|cps|cents?)\b", re.IGNORECASE)
_AT_MOST, _IF_IN_KIND = 0.005, (0.001, 0.05)
"""How far two worths may differ. Among a review's many changes, a loose match would be chance."""
_MOST_LINES, _MOST_TRIED = 4, 12


class Loss(NamedTuple):
    """A fall in a stock's price, or all of a dummy line."""

    stock: str
    line: Line
    """At the close."""
    amount: Decimal
    """For each share."""
    error: float
    """Of that amount, as a share of it."""
    notes: str
    is_in_kind: bool
    """Whether the notes say so, or it is a dummy line."""

    @property
    def worth(self) -> list[float]:
        return [whole * float(self.amount / self.line.price) for whole in _worth(self.line)]


class Gain(NamedTuple):
    """An added line, or a rise in a stock's float or shares."""

    stock: str
    line: Line
    """At the open."""
    worth: list[float]
    error: float
    is_added: bool


class Match(NamedTuple):
    losses: Sequence[Loss]
    gains: Sequence[Gain]
    measure: int
    """The place in `worth` at which they agree."""

    def terms(self, loss: Loss) -> Iterator[tuple[Line, Fraction]]:
        """How many shares of each line one share of `loss` brings."""
        whole = sum(gain.worth[self.measure] for gain in self.gains)
        for gain in self.gains:
            if self.measure == 0 and len(self.losses) == 1 and gain.is_added:
                issued = gain.line.member["shares"]
                yield gain.line, simplest(Fraction(issued, loss.line.member["shares"]), 1 / issued)
            else:
                part = Fraction(gain.worth[self.measure] / whole)
                yield gain.line, simplest(Fraction(loss.amount / gain.line.price) * part, min(loss.error, 0.0001))


def simplest(terms: Fraction, error: float) -> Fraction:
    """The terms as they were announced, such as 1 for 3, if such are within this share of them."""
    plain = (terms.limit_denominator(most) for most in (10, 100, 1000))
    return next((found for found in plain if abs(found - terms) <= terms * Fraction(error)), terms)


def gains(night: Night) -> list[Gain]:
    found = []
    for stock, rows in night.amended.items():
        before, after = night.closing.get(stock), night.opening.get(stock)
        if not (after and after.price and rows.moves_a_cap):
            continue
        error = padded(after.member["price"], 2).error / float(after.member["price"])
        if not before:
            found.append(Gain(stock, after, _worth(after), error, is_added=True))
        elif before.member.get("price") == after.member["price"]:
            rise = [new - old for old, new in zip(_worth(before), _worth(after), strict=True)]
            if rise[1] > 0:  # a float may be printed to a hundredth of a percent
                found.append(Gain(stock, after, rise, error + _worth(after)[0] * 0.0001 / rise[1], is_added=False))
    return found


def matches(loss: Loss, losses: Sequence[Loss], gained: Sequence[Gain]) -> list[Match]:
    """The simplest ways to explain a loss. Several lines may be unbundled at once, or one from two classes of share."""
    open_to = [gain for gain in gained if gain.stock != loss.stock and (gain.is_added or loss.is_in_kind)]
    if loss.line.member["dummy"]:
        # A dummy line bears the price of the stock that it stands for, which the index may count at another weight.
        alike = [gain for gain in open_to if gain.line.price == loss.line.price]
        if len(alike) == 1:
            return [Match([loss], alike, 1)]
    added = [gain for gain in open_to if gain.is_added]
    is_worth_trying = len(added) <= (_MOST_TRIED if loss.is_in_kind else _MOST_LINES)
    tries = [[([loss], [gain]) for gain in open_to]]
    if is_worth_trying:
        tries.append([([loss, other], [gain]) for other in losses if other is not loss for gain in added])
        tries += [[([loss], list(some)) for some in combinations(added, n)] for n in range(2, _MOST_LINES + 1)]
    for pairs in tries:
        if found := [match for pair in pairs if (match := _match(*pair))]:
            return found
    return []


def _match(losses: list[Loss], gained: list[Gain]) -> Match | None:
    error = max(loss.error for loss in losses) + max(gain.error for gain in gained)
    least, most = _IF_IN_KIND if any(loss.is_in_kind for loss in losses) else (0, _AT_MOST)
    for measure in range(3):
        lost, won = sum(loss.worth[measure] for loss in losses), sum(gain.worth[measure] for gain in gained)
        if lost > 0 and abs(won - lost) <= lost * min(max(error, least), most):
            return Match(losses, gained, measure)
    return None


def _worth(line: Line) -> list[float]:
    """In millions: of all shares in issue, of the float, and as the index counts it."""
    gross = float(line.price) * line.member.get("shares", 0) / 1e6
    return [gross, gross * float(line.member.get("investability_pct", 0)) / 100, float(line.cap)]
