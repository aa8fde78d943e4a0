"""Where each index stands on the feed's newest evening. The page shows this, and decides nothing itself.

A state knows only its own index. One that is ready for Monday is not ready once Tuesday's files have begun to come.
"""

from typing import Literal, NotRequired, TypedDict

from indexfeed.answers.summaries import Summary
from indexfeed.answers.timeliness import Deadline, followed, newest_evening
from indexfeed.settings import Settings

_FILES = {
    "close": ("valuation", "V"),
    "constituents": ("closing list", "C"),
    **dict.fromkeys(("divisor", "amendments", "dividends"), ("tracker", "T")),
    "opening": ("opening list", "O"),
    "forecast": ("five-day tracker", "F"),
}
_MOST_MISSED = 10


class Verdict(TypedDict):
    evening: str
    status: Literal["ready", "waiting", "failed", "overdue", "ended"]
    lacking: list[str]
    missed_evenings: NotRequired[list[str]]


def verdicts(indices: list[Summary], settings: Settings) -> dict[str, Verdict]:
    """By code, for the indices that have any daily part."""
    deadline, current = Deadline(settings), {index["index_code"] for index in followed(indices, settings)}
    newest = newest_evening(index for index in indices if index["index_code"] in current)
    return {
        index["index_code"]: _verdict(index, newest, deadline, settings)
        if index["index_code"] in current
        else {"evening": index["readiness"]["date"], "status": "ended", "lacking": []}
        for index in indices
        if "readiness" in index and "family" in index
    }


def _verdict(index: Summary, newest: str, deadline: Deadline, settings: Settings) -> Verdict:
    readiness, calendar = index["readiness"], settings.calendar
    evening = max(newest, deadline.evening)
    is_behind = readiness["date"] < evening and "empty" not in index
    parts = index.get("parts", []) if is_behind else readiness["missing"]
    lacking = list(dict.fromkeys(_file_of(part, index["family"]) for part in parts))
    verdict: Verdict = {"evening": evening, "status": "waiting" if is_behind or parts else "ready", "lacking": lacking}
    if readiness["failed"]:
        verdict["status"] = "failed"
    elif deadline.is_missed_by(index):
        verdict["status"] = "overdue"
    if "trading_days" in readiness["failed"] and "prior_date" in index:
        days = (calendar.trading_days_after(index["prior_date"], count + 1) for count in range(_MOST_MISSED))
        verdict["missed_evenings"] = [day for day in days if day < index["date"]]
    return verdict


def _file_of(part: str, family: str) -> str:
    name, letter = _FILES.get(part, (part, ""))
    return f"{name} ({'CSV' if family == 'csv' else family + letter})"
