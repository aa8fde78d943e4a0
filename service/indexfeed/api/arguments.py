"""What callers may pass, in the form that `answers` and `subscriber` take."""

import datetime as dt
from collections.abc import Iterable
from typing import TypeVar, cast

from indexfeed.model.times import as_day

Day = dt.date | str | None
Time = dt.datetime | str | None
_Item = TypeVar("_Item")


def many(given: Iterable[_Item]) -> Iterable[_Item]:
    """One code or type given bare means a list of one, not its letters."""
    return [cast(_Item, given)] if isinstance(given, str | type) else given


def codes(indices: Iterable[str]) -> set[str]:
    return {code.upper() for code in many(indices)}


def day(given: Day) -> str | None:
    return as_day(str(given)[:10]) if given else None
