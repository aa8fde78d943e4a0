"""The market cap that an index counts of each member, under the readings that the documents leave open."""

from collections.abc import Sequence

from indexfeed.model import wire
from indexfeed.model.indices import HOME_FAMILIES
from indexfeed.state.checks.results import CheckResult, Lacking, compare, value
from indexfeed.state.figures import Fields, Figure, printed, total
from indexfeed.state.precedence import IN_DOLLARS

GROSS, NET, CAPPED = "gross_market_cap_millions", "net_market_cap_millions", "capped_market_cap_millions"
STYLE_CAPS = ("value_market_cap_millions", "growth_market_cap_millions")
_BY_FREE_FLOAT = ("DF", "DR", "DH", "DS")
_HELD_DOWN = ("DC", "DP", "D7", "DE", "DK", "DL", "DM", "DO", "GI")
"""Capped, shareholder weighted and global investor families. Their factor is folded into a list's investability."""


def family_of(tracker: wire.DivisorAnnounced) -> str:
    """A CSV names no family, and the Shariah files serve their capped sibling too."""
    family = tracker["family"]
    return HOME_FAMILIES.get(tracker["index_code"], family) if family in ("csv", "DH") else family


def may_have_factors(tracker: wire.DivisorAnnounced) -> bool:
    """Whether the index may count a stock at other than price x shares x free float."""
    return family_of(tracker) not in _BY_FREE_FLOAT


def is_held_down(tracker: wire.DivisorAnnounced) -> bool:
    """Whether it may count less of a stock than its free float, but never more."""
    return family_of(tracker) in _HELD_DOWN


def factor_of(member: Fields) -> str | None:
    return "weighting_factor" if "weighting_factor" in member else "rafi_factor" if "rafi_factor" in member else None


def net_holds_factor(members: Sequence[Fields]) -> bool:
    """The documents leave open whether a net cap includes the family's factor; most members decide."""
    votes = 0
    for member in members:
        if (factor := factor_of(member)) and {GROSS, NET, "investability_pct"} <= member.keys():
            plain = printed(member[GROSS]).times(printed(member["investability_pct"])).scaled(0.01)
            net = printed(member[NET])
            votes += net.agrees(plain.times(printed(member[factor]))) - net.agrees(plain)
    return votes >= 0


def counted_caps(listed: wire.WeightedList) -> list[Figure]:
    factored = net_holds_factor(listed["members"])
    return [_counted(member, factored) for member in listed["members"]]


def _counted(member: Fields, factored: bool) -> Figure:
    if CAPPED in member:
        return printed(member[CAPPED])
    net, factor = printed(value(member, NET)), factor_of(member)
    return net.times(printed(member[factor])) if factor and not factored else net


def currency_of(divisor: wire.DivisorAnnounced, state: wire.IndexState) -> str:
    """Of a tracker's market caps, which it does not state."""
    if divisor["family"] != "csv":
        return "USD" if divisor["family"] in IN_DOLLARS else "ZAR"
    return state["close"].get("currency", "ZAR") if "close" in state else "ZAR"


def against_sum(words: str, cap: str, currency: str | None, listed: wire.WeightedList) -> CheckResult:
    members = listed["members"]
    if currency and listed.get("market_cap_currency", currency) != currency:
        raise Lacking("members' market caps in the currency of the index")
    if listed["family"] == "DY" and any(name in member for member in members[:1] for name in STYLE_CAPS):
        # No document says which index code is the value index, so either half may be this one's.
        readings = [[printed(value(member, name)) for member in members] for name in STYLE_CAPS]
    elif listed["family"] == "DY":
        raise Lacking("the members' value and growth caps, which this list does not have")
    else:
        readings = [counted_caps(listed)]
    nearest = min(map(total, readings), key=lambda derived: abs(derived.value - float(cap)))
    return compare(f"{words} {cap}", printed(cap), f"the sum of {len(members)} members", nearest)
