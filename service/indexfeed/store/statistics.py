"""The events that feed no part of a state, such as exchange rates and statistics: storing them, and which stand.

One rule serves all their types. Of the events about one subject and day, the last one received stands, unless its file
has been withdrawn, or it is incomplete and an earlier one is whole.
"""

import re
import sqlite3
from collections import defaultdict
from collections.abc import Sequence
from typing import ClassVar

import orjson
from aiokafka import ConsumerRecord

from indexfeed.kafka import envelopes
from indexfeed.model import Json
from indexfeed.model.parts import STATISTICS_TYPES
from indexfeed.model.stored import ID_DIGITS
from indexfeed.state.view import View
from indexfeed.store.database import append, packed, unpacked
from indexfeed.store.store import Store

_HEAD = re.compile(
    rb'{"type":"(\w+)","id":"(\w{%d})-[^{]*?"date":"([\d-]{10})"[^{]*{.*?"received_at":"([^"]+)"' % ID_DIGITS
)
_SUBJECT = ("period", "language", "effective_date", "base_currency")
"""Beside the key of its message."""


class WholeStore(Store):
    """A store that also has these events, and so all that the tables need."""

    SCHEMA: ClassVar[str] = f"""{Store.SCHEMA}
        CREATE TABLE statistics (type TEXT, day TEXT, received_at TEXT, file TEXT, body BLOB);
        CREATE INDEX statistics_by_day ON statistics (type, day);
        CREATE INDEX statistics_by_file ON statistics (file, day);
    """
    _KEYS: ClassVar[dict[str, str]] = Store._KEYS | {"statistics": "type, day, received_at, file"}

    def _add(self, kind: str, messages: Sequence[ConsumerRecord]) -> None:
        super()._add(kind, messages)
        alike = defaultdict[tuple[bytes, ...], list[bytes]](list)
        for message in messages if kind in ("events", "reference") else ():
            event_type = envelopes.type_of(message.headers)  # a copy of the topic may have dropped it
            head = _HEAD.match(message.value or b"") if not event_type or event_type in STATISTICS_TYPES else None
            if head and head[1].decode() in STATISTICS_TYPES:
                alike[head.group(1, 3, 4, 2)].append(head.string)
        rows = [(*map(bytes.decode, key), packed(b"\n".join(its), is_rarely_read=True)) for key, its in alike.items()]
        append(self.db, "statistics", rows)


def days(db: sqlite3.Connection, event_type: str, first: str, last: str) -> list[str]:
    query = "SELECT DISTINCT day FROM statistics WHERE type = ? AND day BETWEEN ? AND ? ORDER BY day"
    return [day for (day,) in db.execute(query, (event_type, first, last))]


def days_of_file(db: sqlite3.Connection, file: str) -> list[str]:
    return [day for (day,) in db.execute("SELECT day FROM statistics WHERE file = ?", (file,))]


def standing(db: sqlite3.Connection, view: View, event_type: str, day: str) -> list[Json]:
    found: dict[tuple[object, ...], Json] = {}
    query = "SELECT received_at, file, body FROM statistics WHERE type = ? AND day = ? ORDER BY received_at, rowid"
    for received_at, file, body in db.execute(query, (event_type, day)).fetchall():
        for event in map(orjson.loads, unpacked(body).split(b"\n") if view.has_file(received_at, file) else ()):
            subject = event["id"].split("-", 2)[2], *map(event.get, _SUBJECT)
            if event.get("complete", True) or not found.get(subject, event).get("complete", True):
                found[subject] = event
    return [found[subject] for subject in sorted(found, key=str)]
