"""Checks of an index's own figures: level, divisor, and the step from one close to the next."""

from indexfeed.model import wire
from indexfeed.state.checks.results import CheckResult, Evidence, Lacking, all_of, compare, given, value
from indexfeed.state.figures import Fields, Figure, in_points, in_xd, padded, printed


def level(evidence: Evidence) -> CheckResult:
    close = evidence.close()
    cap = value(close, "market_cap_millions")
    # The day's own tracker announces the divisor, and the next one repeats it.
    own, following = evidence.tracker(close["date"]), evidence.tracker(evidence.day_after(close))
    stated = own["new_divisor"] if own else None, following.get("previous_divisor") if following else None
    words, figure = f"level {close['level']}", in_points(close["level"])
    return all_of(
        (
            compare(words, figure, f"market cap {cap} / divisor {divisor}", printed(cap).over(printed(divisor)))
            for divisor in dict.fromkeys(stated)
            if divisor and float(divisor)
        ),
        f"the divisor in force on {close['date']}",
    )


def divisor_change(evidence: Evidence) -> CheckResult:
    tracker = evidence.divisor()
    if given(tracker, "previous_constituent_count") != given(tracker, "new_constituent_count") and not (
        given(tracker, "previous_market_cap_millions") and given(tracker, "new_market_cap_millions")
    ):
        raise Lacking("an index with members before and after")
    levels, words = [], []
    for side in ("new", "previous"):
        cap, divisor = value(tracker, f"{side}_market_cap_millions"), value(tracker, f"{side}_divisor")
        levels.append(printed(cap).over(printed(divisor)))
        words.append(f"{side} cap {cap} / divisor {divisor}")
    return compare(f"{words[0]} = {levels[0].value:.6f}", levels[0], words[1], levels[1])


def divisor_chain(evidence: Evidence) -> CheckResult:
    tracker = evidence.divisor()
    before = evidence.tracker(evidence.calendar.eve_of(tracker["date"]))
    if not (before and given(tracker, "previous_divisor")):
        raise Lacking(f"a previous divisor, and the tracker for the trading day before {tracker['date']}")
    if evidence.was_emptied(evidence.calendar.eve_of(before["date"])):
        raise Lacking(f"an index with members on {before['date']}")
    previous, announced = tracker["previous_divisor"], before["new_divisor"]
    words = f"the one announced for {before['date']}"
    return compare(f"previous divisor {previous}", printed(previous), words, printed(announced))


def daily_change(evidence: Evidence) -> CheckResult:
    return _change(*_consecutive_closes(evidence), "level", "change_pct")


def total_return(evidence: Evidence) -> CheckResult:
    prior, close = _consecutive_closes(evidence)
    now, before = value(close, "total_return_level"), value(prior, "total_return_level")
    tracker = None if "xd_today" in close else evidence.tracker(close["date"])
    xd = tracker.get("xd_points") if tracker else close.get("xd_today")
    if xd is None:
        raise Lacking("the day's XD adjustment")
    today, yesterday, dividends = in_points(close["level"]), in_points(prior["level"]), in_xd(xd)
    # v11 43.1 reinvests on the ex-date but gives no formula: accept reinvestment at the open or the close.
    growths = {
        f"{close['level']} / ({prior['level']} - XD {xd})": today.over(yesterday.minus(dividends)),
        f"({close['level']} + XD {xd}) / {prior['level']}": today.plus(dividends).over(yesterday),
    }
    readings = [
        compare(f"total return {now}", in_points(now), f"{before} x {words}", in_points(before).times(growth))
        for words, growth in growths.items()
    ]
    results = [max(readings, key=lambda reading: reading.passed)]
    if "total_return_change_pct" in close:
        results.append(_change(prior, close, "total_return_level", "total_return_change_pct"))
    return all_of(results)


def _consecutive_closes(evidence: Evidence) -> tuple[wire.IndexClosed, wire.IndexClosed]:
    close, prior = evidence.close(), evidence.prior_close()
    if evidence.day_after(prior) != close["date"]:
        raise Lacking(f"the close of the trading day before {close['date']}")
    return prior, close


def _change(prior: Fields, close: Fields, level: str, change: str) -> CheckResult:
    stated = value(close, change)
    derived = in_points(close[level]).over(in_points(prior[level])).minus(Figure(1, 0)).scaled(100)
    words = f"({close[level]} / {prior[level]} - 1) x 100"
    return compare(f"change {stated}%", padded(stated, least_places=2), words, derived)
