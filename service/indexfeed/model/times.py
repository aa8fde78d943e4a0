"""Dates and times as messages spell them. Both compare as text."""

from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache

SOUTH_AFRICA = timezone(timedelta(hours=2))


def as_text(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%fZ}"


def local_day(time: str) -> date:
    """The day that it is in Johannesburg."""
    return datetime.fromisoformat(time).astimezone(SOUTH_AFRICA).date()


@lru_cache(maxsize=4096)
def days_after(day: str, days: int) -> str:
    return (date.fromisoformat(day) + timedelta(days=days)).isoformat()


def days_between(first: str, last: str) -> set[str]:
    """Both included."""
    count = (date.fromisoformat(last or first) - (start := date.fromisoformat(first))).days
    return {(start + timedelta(days=number)).isoformat() for number in range(count + 1)}
