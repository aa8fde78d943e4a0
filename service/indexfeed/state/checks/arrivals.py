"""Checks of what arrived: that it was whole, and of the right days."""

from datetime import date

from indexfeed.model.parts import IN_WORDS
from indexfeed.state.checks.results import CheckResult, Evidence, Lacking, summary


def completeness(evidence: Evidence) -> CheckResult:
    evening = evidence.evening
    if not evening.damaged and not evening.usual:
        raise Lacking("an evening's files")
    evidence.files |= dict.fromkeys(name for _, name in evening.damaged)
    faults = [f"what {name} says of the {IN_WORDS.get(part, part)} is incomplete" for part, name in evening.damaged]
    return summary(faults, f"no file of {evening.date} has a rejection that bears on this index")


def close_date(evidence: Evidence) -> CheckResult:
    day = date.fromisoformat(evidence.close()["date"])
    is_open = evidence.calendar.is_open(day)
    return CheckResult(is_open, f"{day}, a {day:%A}, is {'a' if is_open else 'no'} trading day")


def trading_days(evidence: Evidence) -> CheckResult:
    close, prior = evidence.close(), evidence.prior_close()
    first = evidence.day_after(prior)
    if first >= close["date"]:
        return CheckResult(True, f"no trading day lies between the closes of {prior['date']} and {close['date']}")
    if evidence.was_emptied(prior["date"]):
        return CheckResult(True, f"the index had no members between the closes of {prior['date']} and {close['date']}")
    last = evidence.calendar.eve_of(close["date"])
    missing = first if first == last else f"{first} to {last}"
    return CheckResult(False, f"no close for {missing}, between those of {prior['date']} and {close['date']}")


def list_freshness(evidence: Evidence) -> CheckResult:
    """A list that has not come yet is `missing` in the readiness. This fails if it has come, and cannot stand."""
    closed, listed = evidence.close()["date"], evidence.listed("constituents")["date"]
    if listed < closed and all(part != "constituents" for part, _ in evidence.evening.damaged):
        raise Lacking(f"the constituent list of {closed}")
    return CheckResult(listed >= closed, f"the constituent list is of {listed} and the close of {closed}")
