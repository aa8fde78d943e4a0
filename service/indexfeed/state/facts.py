"""The few fields that place an event in its index's ledger."""

import re
from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import orjson

from indexfeed.model import Json
from indexfeed.model.parts import part_of
from indexfeed.model.stored import ID_DIGITS, parsed

_DAY = re.compile(r"(?:19|2\d)\d\d-\d\d-\d\d")
_MEMBERS = b',"members":['


class Fact(NamedTuple):
    """What the rules need to know of an event without reading it. Stored facts sort by day."""

    day: str
    """The event's date. A dividend counts under its tracker's: a late one must not displace those sent on time."""
    place: int
    """Where the store keeps the event; 0 until it is stored."""
    received_at: str
    file: str
    """The start of its SHA-256, with which its events' ids begin."""
    file_date: str
    line: int
    subject: str
    """The figures of a divisor, or the stock and kind of a dividend, addition or deletion."""
    name: str | None
    """The index's English name."""
    reading: str
    """What its id has after the line's number, if it was read with amended layouts."""
    feed: "Feed"

    @property
    def id(self) -> str:
        return f"{self.file}-{self.line}{self.reading}-{self.feed.index_code}"


class Feed(NamedTuple):
    """What an index's facts share from day to day, such as all its whole DFC lists in rand."""

    index_code: str
    part: str | None
    """None if the events only give a name."""
    kind: str
    """The record type, or csv."""
    is_whole: bool
    is_in_rand: bool
    is_named: bool
    """Whether the record is under the index's own code, and did not only reach it by a marker."""
    name_from: str | None
    """The day on which the name takes effect. Empty if at once, and None if there is no name."""


def fact_of(value: bytes) -> Fact | None:
    """None if the event cannot change a state. Raises ValueError if it is no event."""
    # Lists are most of the bytes, and most lists are replaced before anyone needs their members.
    members_at = value.find(_MEMBERS)
    event = parsed(value[:members_at] + b"}" if members_at >= 0 else value)
    try:
        return _fact(event, value if members_at >= 0 else orjson.dumps(event.get("members")))
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"not an event: {error!r}") from None


def _fact(event: Json, members: bytes) -> Fact | None:
    part = part_of(event["type"], event.get("basis"))
    name = event.get("index_name") if event.get("language", "en") == "en" else None
    if not (part or name):
        return None
    code, source, day = event["index_code"], event["source"], event.get("tracker_date") or event["date"]
    _check_day(day)
    if event["type"] == "ConstituentsListed":
        is_named = b'"header_index_code":%b' % orjson.dumps(code) in members
    else:
        rows = [event] if part == "amendments" else event.get("amendments", ())
        is_named = not rows or all(row.get("header_index_code") == code for row in rows)
    currency = event.get("currency" if part == "close" else "market_cap_currency", "ZAR")
    kind, effective_date = event.get("record_type", "csv"), event.get("effective_date", "")
    name_from = None if not name else effective_date if effective_date > day else ""
    return Fact(
        day,
        0,
        source.get("received_at", ""),
        source["sha256"][:ID_DIGITS],
        source["file_date"],
        source["line"],
        subject_of(part, event),
        name,
        event["id"].partition("-")[2].partition("-")[0].lstrip("0123456789"),
        Feed(code, part, kind, event.get("complete", True), currency == "ZAR", is_named, name_from),
    )


@lru_cache(maxsize=256)
def _check_day(day: str) -> None:
    if not (_DAY.fullmatch(day) and date.fromisoformat(day)):
        raise ValueError(f"not an event: dated {day}")


def subject_of(part: str | None, event: Mapping[str, Any]) -> str:
    stock = event.get("constituent_code") or event.get("isin")
    if part == "divisor":
        return " ".join(dict.fromkeys((event["new_divisor"], event.get("previous_divisor", ""))))
    if part == "dividends":
        return f"{event['date']} {event.get('dividend_code', '')} {stock}"
    return f"{event['amendment_code']} {stock}" if event.get("amendment_code") in ("CA", "CD") else ""


def ex_date_of(subject: str) -> str:
    """A dividend's ex-date, with which its subject begins."""
    return subject[:10]
