"""Whether the evening's files are late. A state has no clock, so answers ask here."""

from collections.abc import Iterable, Mapping
from datetime import datetime

from indexfeed.answers.summaries import Summary
from indexfeed.commas import listed
from indexfeed.settings import Settings
from indexfeed.state import words
from indexfeed.state.endings import RETIRED_AFTER


class Deadline:
    def __init__(self, settings: Settings, now: datetime | None = None) -> None:
        self._settings = settings
        self.evening = settings.last_deadline(now).date().isoformat()
        """The last evening whose files are due."""

    def is_missed_by(self, index: Summary) -> bool:
        if "readiness" not in index or "family" not in index or "retired" in index:
            return False
        evening, missing = index["readiness"]["date"], index["readiness"]["missing"]
        return (evening < self.evening and "empty" not in index) or (evening <= self.evening and bool(missing))

    def overdue_indices(self, indices: list[Summary]) -> list[Summary]:
        return list(filter(self.is_missed_by, followed(indices, self._settings)))

    def overdue_families(self, business_dates: Mapping[str, str], indices: list[Summary]) -> dict[str, bool]:
        """For each expected family, and for `any`: whether nothing came by the deadline, or an index lacks a part."""
        dates = {family.upper(): day for family, day in business_dates.items()}
        late = {index["family"].upper() for index in self.overdue_indices(indices)}
        return {"any": max(dates.values(), default="") < self.evening or bool(late)} | {
            family: dates.get(family.upper(), "") < self.evening or family.upper() in late
            for family in listed(self._settings.expected_families)
        }

    def explained(self, families: list[str], codes: list[str]) -> str | None:
        """What the overdue `families`, with `any` among them, and the overdue indices come to."""
        named = [family for family in families if family != "any"]
        late = [f"the indices {words.some(codes)} lack files"] * bool(codes)
        late += [f"the families {words.some(named)} are not all in"] * bool(named)
        what = " and ".join(late) or "no file of it has come"
        return (
            f"The deadline for {self.evening} has passed, and {what}; `any` stands for the whole feed."
            if families
            else None
        )


def newest_evening(indices: Iterable[Summary]) -> str:
    return max((index["readiness"]["date"] for index in indices if "readiness" in index), default="")


def followed(indices: list[Summary], settings: Settings) -> list[Summary]:
    """The indices that can raise an alert: not retired, and at most ten trading days behind the newest."""
    newest, after = newest_evening(indices), settings.calendar.trading_days_after
    return [
        index
        for index in indices
        if "retired" not in index
        and ("readiness" not in index or after(index["readiness"]["date"], RETIRED_AFTER) >= newest)
    ]
