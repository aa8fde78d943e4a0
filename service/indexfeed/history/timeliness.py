"""Whether the evening's files are late."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, time

from indexfeed.commas import listed
from indexfeed.model.times import SOUTH_AFRICA
from indexfeed.settings import Settings
from indexfeed.trading_days import Calendar


def overdue(
    business_dates: Mapping[str, str], expected: Iterable[str], deadline: time, calendar: Calendar, now: datetime
) -> dict[str, bool]:
    """For each expected family, and for `any`: whether the last deadline passed without that day's files."""
    local = now.astimezone(SOUTH_AFRICA)
    today_is_due = calendar.is_open(local.date()) and local.time() >= deadline.replace(tzinfo=None)
    due = (local.date() if today_is_due else calendar.before(local.date())).isoformat()
    dates = {family.upper(): day for family, day in business_dates.items()}
    newest = {"any": max(dates.values(), default="")} | {family: dates.get(family.upper(), "") for family in expected}
    return {family: day < due for family, day in newest.items()}


def overdue_now(business_dates: Mapping[str, str], settings: Settings) -> dict[str, bool]:
    expected = listed(settings.expected_families)
    return overdue(business_dates, expected, settings.deadline, settings.calendar, datetime.now(UTC))
