"""Finds the shares that holders are handed, by matching what some lines lose overnight with what others gain.

No code says so. FTSE codes an unbundling as a capital repayment and an addition, and the end of a dummy line as a
deletion and a change of float (v11 section 7). But the worth that leaves one line arrives in the other.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

from indexfeed.portfolio.night import Line, Night
from indexfeed.state.figures import padded

_AMONG_MANY, _LEAST_IN_KIND, _AT_MOST = 0.005, 0.001, 0.05
"""How far two worths may differ for their rounding. Among a review's many changes, a loose match would be chance."""
_NEAR = 0.25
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
    is_cash: bool = False
    """Whether the notes say so."""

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

    def is_near(self, loss: Loss) -> bool:
        """Whether it may be what that loss pays for, though the worths differ, as when the parent keeps a stake."""
        pairs = zip(self.worth, loss.worth, strict=True)
        return abs(self.line.price - loss.amount) < 0.01 or any(abs(won - lost) < lost * _NEAR for won, lost in pairs)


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
    """By the lists, so also for a subscriber without the tracker."""
    found = []
    for stock, after in night.opening.items():
        if not after.price:
            continue
        before = night.closing.get(stock)
        error = padded(after.member["price"], 2).error / float(after.member["price"])
        if not before:
            found.append(Gain(stock, after, _worth(after), error, is_added=True))
        elif before.member.get("price") == after.member["price"]:
            rise = [new - old for old, new in zip(_worth(before), _worth(after), strict=True)]
            if rise[1] > _worth(after)[1] * 1e-9:  # a float may be printed to a hundredth of a percent
                found.append(Gain(stock, after, rise, error + _worth(after)[0] * 0.0001 / rise[1], is_added=False))
    return found


def matches(loss: Loss, losses: Sequence[Loss], gained: Sequence[Gain]) -> list[Match]:
    """The simplest ways to explain a loss. Several lines may be unbundled at once, or one from two classes of share."""
    is_quiet = len(gained) <= _MOST_LINES
    open_to = [gain for gain in gained if gain.stock != loss.stock and (gain.is_added or loss.is_in_kind or is_quiet)]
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
        if found := [match for pair in pairs if (match := _match(*pair, is_quiet=is_quiet))]:
            return found
    return []


def _match(losses: list[Loss], gained: list[Gain], *, is_quiet: bool) -> Match | None:
    error = max(loss.error for loss in losses) + max(gain.error for gain in gained)
    is_in_kind = any(loss.is_in_kind for loss in losses)
    error = min(max(error, _LEAST_IN_KIND * is_in_kind), _AT_MOST if is_in_kind or is_quiet else _AMONG_MANY)
    for measure in range(3):
        lost, won = sum(loss.worth[measure] for loss in losses), sum(gain.worth[measure] for gain in gained)
        if lost > 0 and abs(won - lost) <= lost * error:
            return Match(losses, gained, measure)
    return None


def _worth(line: Line) -> list[float]:
    """In millions: of all shares in issue, of the float, and as the index counts it."""
    gross = float(line.price) * line.member.get("shares", 0) / 1e6
    return [gross, gross * float(line.member.get("investability_pct", 0)) / 100, float(line.cap)]
