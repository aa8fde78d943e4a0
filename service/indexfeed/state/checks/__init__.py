"""Whether an evening's files agree with each other.

A check is a function of the `Evidence` that gives a `CheckResult` or raises `Lacking`. To add one, write it and give
it a row in `_CHECKS`.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple, TypeAlias, cast

from indexfeed.model import Json, wire
from indexfeed.state.checks import arrivals, dividends, levels, members, trackers
from indexfeed.state.checks.results import CheckResult, Evidence, Lacking


class _Check(NamedTuple):
    run: Callable[[Evidence], CheckResult]
    part: Literal["close", "divisor", "constituents", "opening"] | None
    """The part whose date it bears; by default it bears the evening's."""
    trouble: str
    """What a failure means, in plain words."""
    awaits: str | None = None
    """A part that may be on its way in a file of its own. Until it is in, a failure is only a reason to wait."""
    reads_one_list: bool = False


# fmt: off
_CHECKS = {
    "completeness": _Check(arrivals.completeness, None, "A file could not be read in full"),
    "close_date": _Check(arrivals.close_date, "close", "The close is dated on a day without trading"),
    "trading_days": _Check(arrivals.trading_days, "close", "A day's close is missing"),
    "list_freshness": _Check(arrivals.list_freshness, "close", "The constituent list is out of date"),
    "level": _Check(levels.level, "close", "The level does not follow from the market cap and the divisor"),
    "daily_change": _Check(levels.daily_change, "close", "The day's change does not fit the two closes"),
    "total_return": _Check(levels.total_return, "close", "The total return does not fit the levels and dividends"),
    "member_count": _Check(members.member_count, "close", "The close and the list differ on the number of members"),
    "market_cap_sum": _Check(members.market_cap_sum, "close", "The members do not add up to the index's market cap"),
    "member_caps": _Check(
        partial(members.caps, "constituents"), "constituents",
        "A closing market cap does not fit its price and shares", reads_one_list=True),
    "member_weights": _Check(
        partial(members.weights, "constituents"), "constituents",
        "A closing weight does not fit its market cap", reads_one_list=True),
    "opening_caps": _Check(
        partial(members.caps, "opening"), "opening",
        "An opening market cap does not fit its price and shares", reads_one_list=True),
    "opening_weights": _Check(
        partial(members.weights, "opening"), "opening",
        "An opening weight does not fit its market cap", reads_one_list=True),
    "opening_list": _Check(
        trackers.opening_list, "opening",
        "The opening list is not the closing list with the amendments", awaits="amendments"),
    "divisor_change": _Check(levels.divisor_change, "divisor", "The new divisor would make the level jump"),
    "divisor_chain": _Check(levels.divisor_chain, "divisor", "The tracker does not start from the last one's divisor"),
    "tracker_close": _Check(trackers.against_close, "divisor", "The tracker does not start from the close"),
    "tracker_opening": _Check(trackers.against_opening, "divisor", "The tracker does not end at the opening list"),
    "tracker_counts": _Check(
        trackers.counts, "divisor",
        "The number of members changes by other than the additions and deletions", awaits="amendments"),
    "tracker_caps": _Check(
        trackers.caps, "divisor", "The market cap changes by other than the amendments", awaits="amendments"),
    "dividend_xd": _Check(dividends.each_xd, "divisor", "A dividend's amount does not fit its XD adjustment"),
    "xd_sum": _Check(
        dividends.xd_sum, "divisor", "The dividends do not add up to the index's XD adjustment", awaits="dividends"),
    "close_xd": _Check(dividends.close_xd, "close", "The close and its tracker differ on the day's XD adjustment"),
}
# fmt: on
CHECK_NAMES = tuple(_CHECKS)
OF_FIGURES = tuple(name for name, check in _CHECKS.items() if check.run not in vars(arrivals).values())
_FILES_NAMED = 4

Memo: TypeAlias = dict[str, tuple[wire.Source, wire.Check]]
"""A cache of one index's results for its lists, which are slow to check and change once a day."""


def run_checks(
    evidence: Evidence, rounded: Callable[[bool], Evidence], memo: Memo
) -> tuple[list[wire.Check], set[str]]:
    """The results, and the parts that some of them wait for. For `rounded`, see the module of that name."""
    results, awaited = [], set()
    for name, check in _CHECKS.items():
        about = evidence.state.get(check.part) if check.part else None
        if about and name in memo and memo[name][0] == about["source"]:
            results.append(memo[name][1])
            continue
        status, message = _outcome(check, evidence)
        is_lasting = status == "passed"
        if status == "failed" and (again := _outcome(check, rounded(False)))[0] != "skipped":
            status, message = again
        if status == "failed" and (again := _outcome(check, rounded(True)))[0] == "passed":
            status, message = again
        if status == "failed" and check.awaits in evidence.evening.to_follow:
            status, message = "skipped", f"needs tonight's {check.awaits}, which come in a file of their own"
            awaited.add(check.awaits)
        elif status == "failed" and check.awaits and _may_not_be_bought(check.awaits, evidence):
            message += f". If you do not buy the {check.awaits}, or they come later, say so in INDEXFEED_PARTS"
        result: wire.Check = {"name": name, "status": status, "message": message}
        if about or not check.part:
            result["date"] = about["date"] if about else evidence.evening.date
        if about and check.reads_one_list and is_lasting:
            memo[name] = about["source"], result
        results.append(result)
    return results, awaited


def _may_not_be_bought(part: str, evidence: Evidence) -> bool:
    """Whether nobody has said that the part is bought, and tonight's tracker came without it."""
    day = evidence.calendar.trading_days_after(evidence.evening.date, 1)
    rows = cast(Json, evidence.state)[part]
    return evidence.evening.bought is None and all(row.get("tracker_date", row["date"]) != day for row in rows)


def _outcome(check: _Check, evidence: Evidence) -> tuple[Literal["passed", "failed", "skipped"], str]:
    evidence.files.clear()
    if check.awaits and evidence.evening.bought is not None and check.awaits not in evidence.evening.bought:
        return "skipped", f"needs the {check.awaits}, which INDEXFEED_PARTS leaves out"
    try:
        passed, figures = check.run(evidence)
    except Lacking as lacking:
        return "skipped", f"needs {lacking}"
    except ZeroDivisionError:
        return "skipped", "needs a divisor and a previous level that are not zero"
    if passed:
        return "passed", figures
    return "failed", f"{check.trouble} ({', '.join(list(evidence.files)[:_FILES_NAMED])}): {figures}"
