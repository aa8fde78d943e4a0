"""Checks of ex-dividend adjustments: each dividend's, their sum, and the close's."""

from collections.abc import Iterator

from indexfeed.model import wire
from indexfeed.state.amended import Amended
from indexfeed.state.checks.caps import currency_of, family_of, is_held_down, may_have_factors
from indexfeed.state.checks.results import CheckResult, Evidence, Lacking, compare, given, label, summary, value
from indexfeed.state.endings import stock_of
from indexfeed.state.facts import subject_of
from indexfeed.state.figures import Fields, Figure, in_xd, padded, printed, total
from indexfeed.state.weights import FACTORS

_SHARES_OF_A_STOCK = {**dict.fromkeys(FACTORS, 1.0), "value_pct": 0.01, "growth_pct": 0.01}
_RAFI = ("DI", "DA")
_LEAST_COUNTED = 0.02
"""Of a stock's free float, by an index that holds stocks down. An amount in cents makes it seem 0.01 at most."""


def each_xd(evidence: Evidence) -> CheckResult:
    """XD = amount x shares x investability / new divisor, as FTSE's own RAFI 40 example bears out.

    Its RAFI All Share example divides by the previous divisor. Both leave the stock's factor out, and the documents
    do not say. So those readings pass too.
    """
    tracker = evidence.divisor()
    dividends = [d for d in evidence.state["dividends"] if max(d["date"], d["tracker_date"]) >= evidence.evening.date]
    made, faults = 0, []
    for dividend in dividends:
        divisors = [divisor for divisor in evidence.divisors_of(dividend["tracker_date"]) if float(divisor)]
        if not (divisors and _is_comparable(dividend, currency_of(tracker, evidence.state))):
            continue
        divisor, xd, amount = divisors[0], dividend["xd_points"], dividend["amount"]
        readings = [
            printed(amount).times(shares).over(printed(each)).scaled(1e-6)
            for each in divisors
            for shares in _counted_shares(dividend, evidence.state)
        ]
        if any(in_xd(xd).agrees(reading) for reading in readings):
            made += 1
        elif not (_may_be_explained(dividend, readings, evidence) or _awaits_its_terms(dividend, evidence)):
            made += 1
            words = f"{amount} x {dividend['shares']} shares x {dividend['investability_pct']}% / divisor {divisor}"
            faults.append(compare(f"{label(evidence.cite(dividend))}: XD {xd}", in_xd(xd), words, readings[0]).message)
    if not made:
        raise Lacking("a dividend in the index's currency with its shares, investability, XD and divisor")
    return summary(
        faults, f"the XD of {made} of {len(dividends)} dividends is amount x shares x investability / divisor"
    )


def _is_comparable(dividend: wire.ExDividendScheduled, currency: str) -> bool:
    has_figures = all(given(dividend, name) for name in ("xd_points", "shares", "investability_pct"))
    return has_figures and dividend.get("currency", currency) == currency


def _awaits_its_terms(dividend: wire.ExDividendScheduled, evidence: Evidence) -> bool:
    """Whether the stock is amended overnight, and the opening list with its new shares and factors has yet to come."""
    amended = {stock_of(a) for a in evidence.state["amendments"] if a["date"] == dividend["tracker_date"]}
    return "opening" in evidence.evening.missing and stock_of(dividend) in amended


def _may_be_explained(dividend: wire.ExDividendScheduled, readings: list[Figure], evidence: Evidence) -> bool:
    """By a tax that the amount is before, or by a factor that no list gives."""
    tracker, xd = evidence.divisor(), in_xd(dividend["xd_points"])
    if tracker["family"] == "NT":
        return True
    if family_of(tracker) in _RAFI or not may_have_factors(tracker) or _members(dividend, evidence.state):
        return False
    if is_held_down(tracker):
        least = abs(xd.value) - xd.error
        return any(abs(r.value) * _LEAST_COUNTED - 2 * xd.error <= least <= abs(r.value) + r.error for r in readings)
    # Any factor is possible, but one of just 100 or 0.01 is a mix-up of cents and rand.
    is_precise = xd.error < abs(xd.value) / 100
    return not (is_precise and any(xd.agrees(reading.scaled(by)) for reading in readings for by in (100, 0.01)))


def _counted_shares(dividend: wire.ExDividendScheduled, state: wire.IndexState) -> Iterator[Figure]:
    """Every reading of how many shares the index counts: an amendment may change them on the ex-date."""
    members = _members(dividend, state)
    rows = [
        a for a in state["amendments"] if (stock_of(a), a["date"]) == (stock_of(dividend), dividend["tracker_date"])
    ]
    if rows:
        readings = Amended(rows).readings(members[-1] if members else {})
        members.append({**dividend, **{name: found[0] for name, found in readings.items() if found}})
    plain = [printed(h["investability_pct"]).scaled(h["shares"] / 100) for h in (dividend, *members) if _has_shares(h)]
    yield from plain
    for member in members:
        for name, scale in _SHARES_OF_A_STOCK.items():
            yield from (shares.times(printed(member[name])).scaled(scale) for shares in plain if name in member)


def _has_shares(stock: Fields) -> bool:
    return "shares" in stock and "investability_pct" in stock


def _members(dividend: wire.ExDividendScheduled, state: wire.IndexState) -> list[Fields]:
    lists = filter(None, (state.get("opening"), state.get("constituents")))
    return [member for listed in lists for member in listed["members"] if stock_of(member) == stock_of(dividend)]


def xd_sum(evidence: Evidence) -> CheckResult:
    tracker = evidence.divisor()
    stated, day = value(tracker, "xd_points"), tracker["date"]
    held = evidence.state["dividends"]
    due = [evidence.cite(dividend) for dividend in held if dividend["date"] == day]
    if not due and "dividends" not in evidence.subscribed:
        raise Lacking("the tracker's dividends")
    if not all(given(dividend, "xd_points") and "complete" not in dividend for dividend in due):
        raise Lacking(f"all dividends of {day}, each with its XD")
    # A dividend that is announced late, or adjusted afterwards, is reinvested on the day of its tracker.
    late = [d for d in held if d["date"] < day == d["tracker_date"]]
    late = [dividend for dividend in late if (day, subject_of("dividends", dividend)) not in evidence.given_before]
    readings = [[in_xd(d.get("xd_points", "0")) for d in chosen] for chosen in (due, due + late)]
    is_too_much = is_held_down(tracker) and float(stated) > total(readings[0]).value
    if due and not in_xd(stated).agrees(total(readings[0])) and may_have_factors(tracker) and not is_too_much:
        readings.append([in_xd(d["xd_points"]).times(_factor(d, evidence.state)) for d in due])
    results = [compare(f"XD {stated}", in_xd(stated), f"the sum of {len(r)} dividends", total(r)) for r in readings]
    return max(results, key=lambda result: result.passed)


def _factor(dividend: wire.ExDividendScheduled, state: wire.IndexState) -> Figure:
    for member in _members(dividend, state):
        return next((printed(member[name]) for name in FACTORS if name in member), Figure(1, 0))
    raise Lacking(f"a list with the factor of {label(dividend)}, which a dividend's own XD may leave out")


def close_xd(evidence: Evidence) -> CheckResult:
    close = evidence.close()
    tracker = evidence.tracker(close["date"])
    if not tracker:
        raise Lacking(f"the tracker for {close['date']}")
    today, announced = value(close, "xd_today"), value(tracker, "xd_points")
    return compare(f"the close's XD {today}", padded(today, 2), "the tracker's", in_xd(announced))
