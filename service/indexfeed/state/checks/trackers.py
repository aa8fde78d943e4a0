"""Checks of the way from a close to the next open: the tracker, its amendments, and the lists at either end."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from indexfeed.model import Json, wire
from indexfeed.state.amended import TERMS, Amended, by_stock
from indexfeed.state.checks.caps import against_sum, currency_of, may_have_factors
from indexfeed.state.checks.results import (
    CheckResult,
    DailyList,
    Evidence,
    Lacking,
    all_of,
    compare,
    given,
    label,
    summary,
    value,
)
from indexfeed.state.endings import stock_of
from indexfeed.state.figures import Fields, Figure, printed, total
from indexfeed.state.weights import FACTORS


def against_close(evidence: Evidence) -> CheckResult:
    tracker = evidence.divisor()
    eve, results = evidence.calendar.eve_of(tracker["date"]), []
    if (close := evidence.state.get("close")) and close["date"] == eve:
        evidence.cite(close)
        if given(tracker, "previous_constituent_count") and given(close, "constituent_count"):
            results.append(_count("previous", tracker, "the close's", close["constituent_count"]))
        if given(tracker, "previous_market_cap_millions") and given(close, "market_cap_millions"):
            cap, closed = tracker["previous_market_cap_millions"], close["market_cap_millions"]
            results.append(compare(f"previous cap {cap}", printed(cap), "the close's", printed(closed)))
    results += _against_list(evidence, tracker, "previous", "constituents", eve)
    return all_of(results, f"the tracker's previous count or cap, and the close or complete list of {eve}")


def against_opening(evidence: Evidence) -> CheckResult:
    tracker = evidence.divisor()
    lacking = f"the tracker's new count or cap, and the index's own complete opening list of {tracker['date']}"
    return all_of(_against_list(evidence, tracker, "new", "opening", tracker["date"]), lacking)


def _against_list(
    evidence: Evidence, tracker: wire.DivisorAnnounced, side: str, part: DailyList, day: str
) -> Iterator[CheckResult]:
    if listed := evidence.own_list(part, day):
        if given(tracker, f"{side}_constituent_count"):
            yield _count(side, tracker, "the list's", len(listed["members"]))
        if given(tracker, cap := f"{side}_market_cap_millions"):
            with suppress(Lacking):
                yield against_sum(f"{side} cap", value(tracker, cap), currency_of(tracker, evidence.state), listed)


def _count(side: str, tracker: Fields, whose: str, count: int) -> CheckResult:
    stated = tracker[f"{side}_constituent_count"]
    return CheckResult(stated == count, f"the {side} count is {stated} and {whose} is {count}")


def counts(evidence: Evidence) -> CheckResult:
    tracker = evidence.divisor()
    before, after = value(tracker, "previous_constituent_count"), value(tracker, "new_constituent_count")
    if not (before and after):
        raise Lacking("the number of members before and after")
    moves = [amended.move for amended in by_stock(evidence.amendments(tracker["date"]), stock_of).values()]
    words = f"the count goes from {before} to {after}, with {moves.count(1)} added and {moves.count(-1)} deleted"
    return CheckResult(after - before == sum(moves), words)


def caps(evidence: Evidence) -> CheckResult:
    tracker = evidence.divisor()
    amendments = _all_amendments(evidence, tracker["date"])
    if not (given(tracker, "previous_market_cap_millions") and given(tracker, "new_market_cap_millions")):
        raise Lacking("the market cap before and after")
    if not amendments and "amendments" not in evidence.subscribed:
        raise Lacking("the tracker's amendments")
    closing = evidence.own_list("constituents", evidence.calendar.eve_of(tracker["date"]))
    if amendments and (tracker["family"] == "DY" or any(a["family"] != tracker["family"] for a in amendments)):
        raise Lacking("amendments with the shares that this index counts")
    members = {stock_of(member): member for member in closing["members"]} if closing and amendments else {}
    currency, changes = currency_of(tracker, evidence.state), []
    for stock, amended in by_stock(amendments, stock_of).items():
        if not amended.moves_a_cap:
            continue
        first = amended.rows[0]
        member: Fields = members.get(stock, {})
        before, after = amended.before(member), _opening_terms(evidence, stock, amended.readings(member))
        if not member and may_have_factors(tracker) and not any(f in side for side in (before, after) for f in FACTORS):
            raise Lacking(f"the closing list, for any factor of {label(first)}")
        changes += [_cap(after, first, currency)] if amended.move >= 0 else []
        changes += [_cap(before, first, currency).scaled(-1)] if amended.move <= 0 else []
    previous, new = tracker["previous_market_cap_millions"], tracker["new_market_cap_millions"]
    words = f"previous cap {previous} with {len(amendments)} amendments"
    return compare(f"new cap {new}", printed(new), words, total([printed(previous), *changes]))


def _opening_terms(evidence: Evidence, stock: str, readings: dict[str, list[Any]]) -> Json:
    """Where the rows leave a term open, only the opening list tells, and `opening_list` holds it to them."""
    terms = {name: found[0] for name, found in readings.items() if len(found) == 1}
    for name in (name for name, found in readings.items() if len(found) > 1):
        opening = evidence.own_list("opening", evidence.divisor()["date"])
        member: Fields = next((m for m in (opening["members"] if opening else ()) if stock_of(m) == stock), {})
        if name not in member:
            raise Lacking(f"the opening list, as the amendments of {stock} give more than one {name}")
        terms[name] = member[name]
    return terms


def _cap(terms: Fields, amendment: Fields, currency: str) -> Figure:
    if not {"price", "shares", "investability_pct"} <= terms.keys() or amendment.get("currency", currency) != currency:
        raise Lacking(f"the price in {currency}, shares and investability of {label(amendment)}")
    cap = printed(terms["price"]).times(printed(terms["investability_pct"])).scaled(terms["shares"] / 1e8)
    for factor in FACTORS:
        cap = cap.times(printed(terms[factor])) if factor in terms else cap
    return cap


def opening_list(evidence: Evidence) -> CheckResult:
    closing, opening = evidence.listed("constituents"), evidence.listed("opening")
    day = opening["date"]
    if day != evidence.day_after(closing) or not (closing["complete"] and opening["complete"]):
        raise Lacking("complete closing and opening lists of consecutive trading days")
    amendments = _all_amendments(evidence, day)
    if not evidence.tracker(day) and not amendments:
        raise Lacking(f"the tracker for {day}")
    everyone: Sequence[Fields] = [*closing["members"], *opening["members"], *amendments]
    key = "constituent_code" if all("constituent_code" in stock for stock in everyone) else "isin"
    expected: dict[str, Fields] = {value(member, key): member for member in closing["members"]}
    changed = by_stock(amendments, lambda row: value(row, key))
    for code, amended in changed.items():
        if amended.move < 0:
            expected.pop(code, None)
        elif amended.move:
            expected.setdefault(code, {"name": label(amended.rows[0])})
    # A list that markers gave has another index's investability and factors.
    names = ("shares", "price") if evidence.borrowed else tuple(TERMS)
    opened: dict[str, Fields] = {value(member, key): member for member in opening["members"]}
    faults = [f"{label(m)} is missing at the open" for code, m in expected.items() if code not in opened]
    for code, member in opened.items():
        if code not in expected:
            faults.append(f"{label(member)} is there at the open without an addition")
        elif difference := _first_difference(expected[code], changed.get(code), member, names):
            faults.append(f"{label(member)} opens with {difference}")
    words = f"{len(closing['members'])} members and {len(amendments)} amendments give the {len(opened)} at the open"
    return summary(faults, words)


def _all_amendments(evidence: Evidence, day: str) -> list[wire.ConstituentAmended]:
    amendments = evidence.amendments(day)
    if any("complete" in amendment for amendment in amendments):
        raise Lacking(f"a tracker for {day} with all its amendments")
    return amendments


def _first_difference(closing: Fields, amended: Amended | None, opening: Fields, names: Sequence[str]) -> str | None:
    readings = amended.readings(closing) if amended else None
    for name in names:
        found = opening.get(name)
        if found is None or (not readings and closing.get(name, found) == found):
            continue
        expected = readings[name] if readings else [closing[name]]
        if expected and not any(
            e == found if name == "shares" else printed(e).agrees(printed(found)) for e in expected
        ):
            return f"{name} {found}, expected {' or '.join(map(str, expected))}"
    return None
