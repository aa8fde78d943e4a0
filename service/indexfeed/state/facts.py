"""The few fields that place an event in its index's ledger."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import orjson

from indexfeed.model import Json
from indexfeed.model.parts import part_of
from indexfeed.model.stored import ID_DIGITS, parsed

_DAY = re.compile(r"(?:19|2\d)\d\d-\d\d-\d\d")
_MEMBERS = b',"members":['


class Name(NamedTuple):
    """Of those that have started, the greatest is the index's name."""

    is_gross_in_rand: bool
    start: str
    received_at: str
    line: int
    text: str


class Fact(NamedTuple):
    index_code: str
    part: str | None
    """None if it only gives a name."""
    day: str
    """The event's date. A dividend counts under its tracker's: a late one must not displace those sent on time."""
    kind: str
    """The record type, or csv."""
    file: str
    """The start of its SHA-256, with which its events' ids begin."""
    received_at: str
    file_date: str
    line: int
    is_whole: bool
    is_in_rand: bool
    is_named: bool
    """Whether the record is under the index's own code, and did not only reach it by a marker."""
    subject: str
    """What is to be known of a divisor, dividend, addition or deletion without reading it again."""
    name: str | None
    effective_date: str | None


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
    if not _DAY.fullmatch(day):
        raise ValueError(f"not an event: dated {day}")
    if event["type"] == "ConstituentsListed":
        is_named = b'"header_index_code":%b' % orjson.dumps(code) in members
    else:
        is_named = all(
            row.get("header_index_code") == code
            for row in {"amendments": [event], "forecast": event.get("amendments")}.get(part or "") or ()
        )
    currency = event.get("currency" if part == "close" else "market_cap_currency", "ZAR")
    return Fact(
        code,
        part,
        day,
        event.get("record_type", "csv"),
        source["sha256"][:ID_DIGITS],
        source.get("received_at", ""),
        source["file_date"],
        source["line"],
        event.get("complete", True),
        currency == "ZAR",
        is_named,
        subject_of(part, event),
        name,
        event.get("effective_date"),
    )


def subject_of(part: str | None, event: Mapping[str, Any]) -> str:
    stock = event.get("constituent_code") or event.get("isin")
    if part == "divisor":
        return " ".join(dict.fromkeys((event["new_divisor"], event.get("previous_divisor", ""))))
    if part == "dividends":
        return f"{event['date']} {event.get('dividend_code', '')} {stock}"
    return f"{event['amendment_code']} {stock}" if event.get("amendment_code") in ("CA", "CD") else ""
