"""Works out each member's weight in the index whose list it is on.

A file prints weights for one or two indices but lists a stock under many, so a printed weight is used
only where it is known to belong to this index. Where no weight can be known, none is given.
"""

from decimal import Decimal
from typing import cast

from indexfeed.model import wire
from indexfeed.state.figures import Fields, Figure, printed, total

FACTORS = ("weighting_factor", "rafi_factor", "capping_factor")
_PRINTED = ("index_weight_pct", "shariah_top40_weight_pct", "value_index_weight_pct", "growth_index_weight_pct")
# In the rest, one printed weight serves many indices, and which it is meant for must be worked out.
_MANY_INDICES = frozenset({"DF", "GI", "DY", "DH", "DI", "DO", "DS", "csv"})
_PLACES = Decimal("0.000001")


def with_weights(event: wire.ConstituentsListed) -> wire.WeightedList:
    """Adds `weight_pct` to the event's own members, and returns the event."""
    weighted = cast(wire.WeightedList, event)
    for member, weight in zip(
        weighted["members"], own_weights(event) or _adding_up(event) or _from_caps(event), strict=False
    ):
        if weight is not None:
            member["weight_pct"] = weight
    return weighted


def own_weights(event: Fields) -> list[str | None]:
    """The printed weights, in a family whose records belong to one index."""
    if event["family"] in _MANY_INDICES:
        return []
    members, code = event["members"], event["index_code"]
    alone = all("header_index_code" in member or member.get("index_markers") == [code] for member in members)
    weights = [member.get("index_weight_pct") for member in members]
    return weights if alone and any(weights) else []


def _adding_up(event: Fields) -> list[str | None]:
    """The one column of printed weights that comes to 100 over this list."""
    if event["family"] == "DF" or not event["complete"]:
        return []
    columns = [[member.get(name) for member in event["members"]] for name in _PRINTED]
    whole = [c for c in columns if all(c) and total(list(map(printed, c))).agrees(Figure(100, 0))]
    return whole[0] if whole and all(column == whole[0] for column in whole) else []


def _from_caps(event: Fields) -> list[str | None]:
    """Shares of the net market cap, in an index that is weighted by nothing else."""
    members = event["members"]
    if event["family"] == "DY" or not event["complete"]:
        return []
    if any(not member.keys().isdisjoint(FACTORS) or "net_market_cap_millions" not in member for member in members):
        return []
    caps = [Decimal(member["net_market_cap_millions"]) for member in members]
    whole = sum(caps, Decimal())
    if min(caps, default=-1) < 0 or not whole:
        return []
    whole = whole.scaleb(-2)
    return [str((cap / whole).quantize(_PLACES)) for cap in caps]  # with six places, never with an exponent
