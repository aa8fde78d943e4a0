"""Checks of a constituent list: against the close, and within itself."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain

from indexfeed.model import wire
from indexfeed.state.checks.caps import (
    CAPPED,
    GROSS,
    NET,
    against_sum,
    counted_caps,
    factor_of,
    net_holds_factor,
)
from indexfeed.state.checks.results import (
    CheckResult,
    DailyList,
    Evidence,
    Lacking,
    compare,
    given,
    label,
    summary,
    value,
)
from indexfeed.state.figures import Fields, Figure, padded, printed, total
from indexfeed.state.weights import FACTORS, own_weights

_CAP_TERMS = ("price", "shares", "currency", "investability_pct", GROSS, NET, CAPPED, *FACTORS)
_STYLE_WEIGHTS = {f"{half}_index_weight_pct": f"{half}_market_cap_millions" for half in ("value", "growth")}


def member_count(evidence: Evidence) -> CheckResult:
    close, listed = evidence.close(), evidence.listed("constituents")
    if listed["date"] != close["date"] or not listed["complete"]:
        raise Lacking(f"a complete constituent list of {close['date']}")
    count, found = value(close, "constituent_count"), len(listed["members"])
    return CheckResult(count == found, f"the close counts {count} constituents and the list has {found}")


def market_cap_sum(evidence: Evidence) -> CheckResult:
    close = evidence.close()
    if not (listed := evidence.own_list("constituents", close["date"])):
        raise Lacking(f"the index's own complete constituent list of {close['date']}")
    return against_sum("market cap", value(close, "market_cap_millions"), close.get("currency"), listed)


def caps(part: DailyList, evidence: Evidence) -> CheckResult:
    listed = evidence.listed(part)
    members: list[Fields] = list(listed["members"])
    factored, currency = net_holds_factor(members), listed.get("market_cap_currency", "ZAR")
    judged = [_judge_caps(currency, factored, *map(member.get, _CAP_TERMS)) for member in members]
    made = Counter(chain.from_iterable([steps for steps, _ in judged]))
    faults = [f"{label(member)}: {fault}" for member, (_, fault) in zip(members, judged, strict=True) if fault]
    if not made:
        raise Lacking("members with a price, shares and a market cap")
    return summary(faults, "; ".join([f"{step} for {count} of {len(members)} members" for step, count in made.items()]))


@lru_cache(maxsize=2048, typed=True)  # a stock comes again in each index that holds it
def _judge_caps(currency: str, factored: bool, *terms: object) -> tuple[list[str], str | None]:
    """The steps that were tried, and what is wrong with the last."""
    member: Fields = {name: term for name, term in zip(_CAP_TERMS, terms, strict=True) if term is not None}
    steps = []
    for name, words, derived in _cap_steps(member, currency, factored):
        steps.append(f"{name} is {' x '.join(words)}")
        if not (stated := printed(member[name])).agrees(derived):
            derivation = " x ".join(f"{word} {member[word]}" for word in words)
            return steps, compare(f"{name} {member[name]}", stated, derivation, derived).message
    return steps, None


def _cap_steps(member: Fields, currency: str, factored: bool) -> Iterator[tuple[str, list[str], Figure]]:
    """Each printed cap, the fields that it follows from, and their product."""
    words: list[str] = []
    if "price" in member and "shares" in member and member.get("currency", currency) == currency:
        words, cap = ["price", "shares"], printed(member["price"]).scaled(member["shares"] / 1e6)
        if GROSS in member:
            yield GROSS, words, cap
    elif GROSS in member:  # the price is in another currency, and the list has no rate
        words, cap = [GROSS], printed(member[GROSS])
    if words and NET in member and "investability_pct" in member:
        words, cap = [*words, "investability_pct"], cap.times(printed(member["investability_pct"])).scaled(0.01)
        if factored and (factor := factor_of(member)):
            words, cap = [*words, factor], cap.times(printed(member[factor]))
        yield NET, words, cap
    if CAPPED in member and NET in member and "capping_factor" in member:
        yield CAPPED, [NET, "capping_factor"], printed(member[NET]).times(printed(member["capping_factor"]))


def weights(part: DailyList, evidence: Evidence) -> CheckResult:
    """A column of weights may be of a wider index than this one, but must be in proportion to the caps."""
    listed = evidence.listed(part)
    made: Counter[str] = Counter()
    faults = []
    for name, rows, is_of_this_list in _weight_columns(listed):
        if is_of_this_list:
            whole = total([cap for _, cap in rows])
        elif len(rows) > 1:
            # The median, so that one wrong row does not put all others in the wrong.
            member, cap = sorted(rows, key=lambda row: row[1].value / float(row[0][name]))[len(rows) // 2]
            whole = cap.scaled(100).over(padded(member[name], 2))
        else:
            continue
        made[name] += len(rows)
        one_percent = whole.scaled(0.01)
        for member, cap in rows:
            stated, derived = padded(member.get(name, "0"), 2), cap.over(one_percent)
            if not stated.agrees(derived):
                words = f"cap {cap.value:.6f} / {whole.value:.6f} x 100"
                faults.append(compare(f"{label(member)}: {name} {member.get(name)}", stated, words, derived).message)
    if not made:
        raise Lacking("printed weights and market caps")
    count = len(listed["members"])
    return summary(faults, "; ".join(f"{name} fits the caps of {n} of {count} members" for name, n in made.items()))


def _weight_columns(listed: wire.WeightedList) -> Iterator[tuple[str, list[tuple[Fields, Figure]], bool]]:
    """Each column with its members and their caps, and whether it must add up to 100 over them."""
    members: list[Fields] = list(listed["members"])
    if listed["family"] == "DY":
        for name, cap in _STYLE_WEIGHTS.items():
            yield name, [(m, printed(m[cap])) for m in members if float(m.get(name, 0)) > 0.01 and given(m, cap)], False
        return
    rows = list(zip(members, counted_caps(listed), strict=True))
    if listed["complete"] and any(float(weight or 0) for weight in own_weights(listed)):
        yield "index_weight_pct", rows, True
        return
    # Other families print the All Share weight of caps that are not their own.
    for name in (
        "index_weight_pct",
        "shariah_top40_weight_pct",
        *["all_share_weight_pct"] * (listed["family"] == "DF"),
    ):
        by_header = defaultdict(list)
        for member, counted in rows:
            if name in member and float(member[name]) > 0.01 and counted.value > 0.01:
                by_header[member.get("header_index_code")].append((member, counted))
        yield from ((name, column, False) for column in by_header.values())
