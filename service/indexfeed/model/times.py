"""Dates and times as messages spell them. Both compare as text."""

import re
from contextlib import suppress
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


def as_day(given: date | str) -> str:
    """Raises `ValueError`, with what was expected."""
    with suppress(ValueError):
        if 1900 < (day := date.fromisoformat(str(given)[:10] if isinstance(given, date) else given)).year < 2200:
            return day.isoformat()
    raise ValueError("expected a date such as 2026-12-15")


def as_time(given: datetime | str) -> str:
    """A time without a zone is South African. Raises `ValueError`, with what was expected."""
    # In a URL, a plus that was not escaped arrives as a space.
    text = re.sub(r"(?<=:\d\d)(\.\d+)? (\d\d:?\d\d)$", r"\1+\2", str(given).strip())
    with suppress(ValueError):
        if (
            re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d", text)
            and 1900 < (time := datetime.fromisoformat(text)).year < 2200
        ):
            return as_text(time if time.tzinfo else time.replace(tzinfo=SOUTH_AFRICA))
    raise ValueError("expected a time such as 2026-12-15T19:30, which is South African unless it has a zone")


def in_words(time: str) -> str:
    """To the second, as a clock in Johannesburg shows it."""
    return f"{datetime.fromisoformat(time).astimezone(SOUTH_AFRICA):%Y-%m-%d %H:%M:%S} SAST"
