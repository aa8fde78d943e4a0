"""A state whose rounded columns are marked, so that each tolerance follows the decimals that are used.

A check that fails is made again on it: as rounded, then as cut off. A closing price and a dividend are never taken as
rounded: they are whole cents by nature, and a tolerance of half a cent would hide a wrong number of shares.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import cast

from indexfeed.model import Json, wire
from indexfeed.model.parts import DAILY, ROWS, SERIES
from indexfeed.state.checks.results import Evidence
from indexfeed.state.endings import stock_of
from indexfeed.state.figures import Fields, rounded_to

_TERMS = ("price", "investability_pct", "_factor")
"""A fund trades on these, so one that is out by a unit of its last place must still fail."""


def as_rounded(evidence: Evidence, decimals_of: Callable[[str, Fields], Mapping[str, int]], is_cut: bool) -> Evidence:
    """`decimals_of` gives the rounded columns of the file that an event of some part is from."""

    def marked(fields: Fields, decimals: Mapping[str, int]) -> Json:
        return dict(fields) | {
            name: rounded_to(decimals[name], is_cut=is_cut and not name.endswith(_TERMS))(fields[name])
            for name in decimals.keys() & fields.keys()
            if not fields[name].partition(".")[2][decimals[name] :].strip("0")
        }

    state = cast(Json, dict(evidence.state))
    for key in {*DAILY, *(f"prior_{part}" for part in SERIES)} & state.keys():
        decimals = dict(decimals_of(key.removeprefix("prior_"), event := state[key]))
        if "members" not in event:
            state[key] = marked(event, decimals)
            continue
        exact = {name: places for name, places in decimals.items() if name != "price"}
        is_adjusted = _may_be_adjusted(evidence) if key == "opening" else lambda _: False
        state[key] = event | {"members": [marked(m, decimals if is_adjusted(m) else exact) for m in event["members"]]}
    for part in ROWS:
        state[part] = [marked(row, decimals_of(part, row)) for row in state[part]]
    places = decimals_of("divisor", state["divisor"]) if "divisor" in state else {}

    def divisors_of(day: str) -> list[str]:
        return [marked({"new_divisor": divisor}, places)["new_divisor"] for divisor in evidence.divisors_of(day)]

    return replace(evidence, state=cast(wire.IndexState, state), divisors_of=divisors_of)


def _may_be_adjusted(evidence: Evidence) -> Callable[[Fields], bool]:
    """Whether a stock's opening price is worked out, or the tracker that would say so has yet to come."""
    adjusted = {stock_of(row) for row in evidence.state["amendments"] if "adjusted_price" in row}
    is_awaited = "divisor" in evidence.evening.missing or "amendments" in evidence.evening.to_follow
    return lambda member: is_awaited or stock_of(member) in adjusted
