"""Whether a deleted stock can simply be sold, as one that is bought for cash or leaves at a review.

A merger for shares is coded as a deletion and a change of shares, with its terms only in the notes, if at all.
"""

import re
from collections.abc import Callable, Sequence

from indexfeed.portfolio import notes
from indexfeed.portfolio.in_kind import Gain
from indexfeed.portfolio.night import Night
from indexfeed.state.amended import Amended
from indexfeed.state.checks.results import label
from indexfeed.state.endings import last_evening_before_effect
from indexfeed.state.figures import Fields

_FEW_ISSUES = 3
_NEAR, _NEAR_IF_REPLACED, _NEAR_IF_SAID = 0.1, 0.02, 0.25
"""How far the worth of the new shares may be from that of the deleted stock."""
_NEAR_IF_ALONE, _TIGHT = 0.01, 0.001
"""The same at a review, or among many share issues."""


def why_it_may_be_one(night: Night, stock: str, gains: Sequence[Gain]) -> str | None:
    member, said = night.closing[stock].member, night.notes(stock)
    is_for_money = bool(notes.MONEY.search(said))
    if notes.offer_shares(said) or (notes.MERGER.search(said) and not is_for_money):
        return f'is deleted, and may be exchanged for shares ("{said}")'
    issues = [gain for gain in gains if gain.worth[0] > 0 and not notes.UNRELATED.search(night.notes(gain.stock))]
    is_review = last_evening_before_effect(night.closing_date) == night.closing_date
    is_quiet = not is_review and sum(not gain.is_added for gain in issues) <= _FEW_ISSUES
    by_chance = _NEAR_IF_REPLACED if any(gain.is_added for gain in gains) else _NEAR
    issuer = None if is_for_money else _closest_issuer(night, stock, gains)
    for gain in () if notes.UNRELATED.search(said) else gains:
        its_notes = night.notes(gain.stock)
        is_said = bool(notes.TAKEOVER.search(f"{said} {its_notes}"))
        is_named = is_said and (_names(said, gain.line.member) or _names(its_notes, member))
        near = _NEAR_IF_SAID if is_said else by_chance * is_quiet
        is_as_much = not (gain.is_added or is_for_money) and abs(gain.worth[0] / _worth(night, stock) - 1) <= near
        if gain is issuer or (gain in issues and (is_named or is_as_much)):
            return f"is deleted as {label(gain.line.member)} issues shares, which may be a merger for shares"
    return None


def _closest_issuer(night: Night, stock: str, gains: Sequence[Gain]) -> Gain | None:
    """The stock that issues just the deleted one's worth, or that of its float, as a buyer who has the rest would.

    The more issues are of a like size, the closer one must be. So about one deletion in seventy matches by chance.
    """
    whole, free = _worth(night, stock), float(night.closing[stock].member.get("investability_pct", 0)) / 100 or 1
    misses = [
        (abs(issued / worth - 1), gain)
        for gain in gains
        for issued in _issued(night, gain)
        for worth in {whole, whole * free}
        if worth / 2 < issued < worth * 2
    ]
    return next((gain for miss, gain in misses if miss <= max(_NEAR_IF_ALONE / len(misses), _TIGHT)), None)


def _issued(night: Night, gain: Gain) -> set[float]:
    """The worth of a stock's new shares, in all and by each row: a review may update a buyer's shares as well."""
    if gain.is_added:
        return set()
    rows = [row for row in night.rows(gain.stock).rows if not notes.UNRELATED.search(row.get("notes", ""))]
    counts = {new - old for old, new in Amended(rows).steps("shares") if old}
    if not notes.UNRELATED.search(night.notes(gain.stock)):
        counts.add(gain.line.member.get("shares", 0) - night.closing[gain.stock].member.get("shares", 0))
    return {count * float(gain.line.price) / 1e6 for count in counts}


def why_it_may_be_exchanged(
    night: Night, stock: str, gains: Sequence[Gain], is_listed: Callable[[Fields], bool]
) -> str | None:
    """Rights that end cannot be sold any more, nor can a line that gives way to a new one."""
    member, said = night.closing[stock].member, night.notes(stock)
    if notes.NIL_PAID.search(f"{member.get('name', '')} {said}"):
        return "is deleted, and may be rights that end"
    for gain in () if is_plain_sale(night, stock) else gains:
        issued, name = gain.worth[0] * 1e6 / float(gain.line.price), label(gain.line.member)
        if not gain.is_added and abs(issued - member.get("shares", 0)) < 2:
            return f"is deleted, and may be rights to {name} that end"
        if gain.is_added and abs(gain.worth[0] / _worth(night, stock) - 1) < _TIGHT and not is_listed(gain.line.member):
            return f"gives way to {name}, a new line of the same worth, for which it may be exchanged"
    return None


def is_plain_sale(night: Night, stock: str) -> bool:
    """Whether a deletion's notes put it down to the index's rules, or to an offer of cash."""
    said = night.notes(stock)
    return bool(notes.UNRELATED.search(said)) or "cash" in said.lower()


def _worth(night: Night, stock: str) -> float:
    line = night.closing[stock]
    return float(line.price) * line.member.get("shares", 0) / 1e6 or float("inf")


def _names(said: str, member: Fields) -> bool:
    names = filter(None, (*member.get("name", "").split()[:1], member.get("alpha_code")))
    return any(re.search(rf"\b{re.escape(name)}\b", said, re.IGNORECASE) for name in names)
