"""What an index holds of each member, as a list gives it."""

from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from indexfeed.errors import Unanswerable
from indexfeed.model import wire
from indexfeed.state.checks.caps import CAPPED, GROSS, NET, STYLE_CAPS, factor_of, net_holds_factor
from indexfeed.state.checks.results import label
from indexfeed.state.figures import Fields, printed, total

_STYLE_SHARES = ("value_pct", "growth_pct")
_WORDS = {"close": "closing list", "open": "opening list", "review": "review list"}


class Holding(NamedTuple):
    member: Fields
    cap: Decimal
    """What the index counts of it, in millions."""


def words(listed: wire.WeightedList) -> str:
    return f"the {_WORDS[listed['basis']]} of {listed['date']} ({listed['source']['file']})"


def key_for(*lists: Sequence[Fields]) -> str:
    stocks = [stock for each in lists for stock in each]
    for key in ("constituent_code", "isin"):
        if all(key in stock for stock in stocks):
            return key
    raise Unanswerable("the lists and amendments name their stocks neither all by constituent code nor all by ISIN")


def holdings(
    listed: wire.WeightedList, key: str, index_cap: str | None, others: Sequence[Fields] = ()
) -> dict[str, Holding]:
    """`index_cap` is what a close or tracker says that they come to. Only that shows whose figures a list has.

    An opening list does not say how a stock is split between value and growth, so `others` may.
    """
    styles = {o[key]: split for o in others if (split := {name: o[name] for name in _STYLE_SHARES if name in o})}
    members: Sequence[Fields] = [{**styles.get(dict(m)[key], {}), **m} for m in listed["members"]]
    if not listed["complete"]:
        raise Unanswerable(f"{words(listed)} is incomplete")
    if len({member[key] for member in members}) < len(members):
        raise Unanswerable(f"{words(listed)} has two members with one {key}")
    if lacking := [member for member in members if NET not in member and CAPPED not in member]:
        raise Unanswerable(f"{words(listed)} lacks the net market cap of {label(lacking[0])}")
    if not (index_cap and float(index_cap)) and not all("weight_pct" in member for member in members):
        raise Unanswerable(f"{words(listed)} may have another index's weights, and no close or tracker tells")
    for caps in _readings(members):
        if sum(caps) > 0 and (not (index_cap and float(index_cap)) or _add_up(caps, members, index_cap)):
            return {member[key]: Holding(member, cap) for member, cap in zip(members, caps, strict=True)}
    raise Unanswerable(f"{words(listed)} does not add up to the index's market cap, {index_cap}")


def _readings(members: Sequence[Fields]) -> Iterator[list[Decimal]]:
    factored = net_holds_factor(members)

    def counted(member: Fields) -> Decimal:
        factor = None if factored or CAPPED in member else factor_of(member)
        return Decimal(member.get(CAPPED) or member[NET]) * Decimal(member[factor] if factor else 1)

    yield list(map(counted, members))
    # No document says which code is the value index and which the growth index.
    for half, share in zip(STYLE_CAPS, _STYLE_SHARES, strict=True):
        if all(half in member for member in members):
            yield [Decimal(member[half]) for member in members]
        elif all(share in member for member in members):
            yield [counted(member) * Decimal(member[share]) / 100 for member in members]


def _add_up(caps: list[Decimal], members: Sequence[Fields], index_cap: str) -> bool:
    """Within what the printed digits allow, also those of a factor."""
    error = total([printed(m.get(CAPPED) or m[NET]) for m in members]).error + printed(index_cap).error
    error += sum(float(m[NET]) * printed(m[f]).error for m in members if NET in m and (f := factor_of(m)))
    return abs(float(sum(caps)) - float(index_cap)) <= 2 * error + float(index_cap) * 1e-12


def rate(member: Fields, listed: wire.WeightedList) -> Decimal:
    """What a unit of the member's price is in the currency of the caps. The gross cap shows which rate FTSE used."""
    if not float(member.get("price", 0)):
        raise Unanswerable(f"{words(listed)} has no price for {label(member)}")
    currency = listed.get("market_cap_currency", "ZAR")
    if member.get("currency", currency) == currency:
        return Decimal(1)
    if not (float(member.get(GROSS, 0)) and member.get("shares")):
        raise Unanswerable(f"{label(member)} is priced in {member['currency']}, and {words(listed)} implies no rate")
    return Decimal(member[GROSS]) * 10**6 / (Decimal(member["price"]) * int(member["shares"]))


def refuse_failed(state: wire.IndexState, names: Collection[str]) -> None:
    for check in state["checks"]:
        is_failing = check["status"] == "failed" and "accepted" not in check
        if is_failing and check["name"] in (*names, "fold", "state_size", "completeness"):
            raise Unanswerable(f"the check {check['name']} fails. {check['message']}")


def closing_list(state: wire.IndexState) -> wire.WeightedList:
    """That of the index's newest evening."""
    evening = state["readiness"]["date"] if "readiness" in state else ""
    if not (listed := state.get("constituents")):
        raise Unanswerable(f"the closing list (constituents) of {evening} is missing")
    if listed["date"] < evening:
        raise Unanswerable(f"the closing list (constituents) of {evening} is missing; the last is of {listed['date']}")
    return listed


def closing_cap(state: wire.IndexState, listed: wire.WeightedList, next_day: str) -> str | None:
    close, tracker = state.get("close"), state.get("divisor")
    currency = listed.get("market_cap_currency", "ZAR")
    if (
        close
        and "market_cap_millions" in close
        and (close["date"], close.get("currency", currency)) == (listed["date"], currency)
    ):
        return close["market_cap_millions"]
    return tracker.get("previous_market_cap_millions") if tracker and tracker["date"] == next_day else None


def rounded(value: Decimal, places: int) -> str:
    return f"{round(value, places) + 0:f}"
