"""Reads the events or reports that a subscriber asks for."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator, Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from aiokafka import ConsumerRecord
from aiokafka.errors import TopicAuthorizationFailedError

from indexfeed.errors import SetupError
from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, Offsets
from indexfeed.kafka.outages import UNREACHABLE
from indexfeed.model import Json
from indexfeed.model.messages import TOPIC_MODELS
from indexfeed.model.stored import parsed
from indexfeed.subscriber import codes
from indexfeed.subscriber.states import states

log = logging.getLogger(__name__)

_SILENCE_SECONDS = 3
_SKEW_SECONDS = 86_400
KNOWN_TYPES = {m.__name__.lower(): (topic, m.__name__) for topic, models in TOPIC_MODELS.items() for m in models}


@dataclass(frozen=True)
class Selection:
    """Which events to read. An empty collection selects all."""

    indices: Collection[str] = ()
    types: Collection[str] = ()
    since: str | None = None
    received_since: str = ""

    def takes(self, record: ConsumerRecord) -> bool:
        if not record.value or (self.indices and (record.key or b"").decode(errors="replace") not in self.indices):
            return False
        if self.types and envelopes.type_of(record.headers) not in self.types:
            return False
        if self.received_since and envelopes.time_of(record.headers) < self.received_since:
            return False
        return self.since is None or _date_of(parsed(record.value) or {}) >= self.since


def _date_of(message: Json) -> str:
    return str(message.get("date") or message.get("source", {}).get("file_date", ""))


def topics_of(types: Collection[str]) -> tuple[set[str], set[str]]:
    """The topics that hold these types of message, and their names as the topics spell them."""
    if unknown := [name for name in types if name.lower() not in KNOWN_TYPES]:
        raise SetupError(
            f"there is no type {unknown[0]}; choose from {', '.join(name for _, name in KNOWN_TYPES.values())}"
        )
    return {KNOWN_TYPES[name.lower()][0] for name in types}, {KNOWN_TYPES[name.lower()][1] for name in types}


def topic_of(types: Collection[str]) -> tuple[str, set[str]]:
    topics, names = topics_of(types)
    if len(topics) > 1:
        raise SetupError(
            f"these types are on different topics ({', '.join(sorted(topics))}); ask for one topic's at a time"
        )
    return topics.pop() if topics else "events", names


def starting_at(kafka: Kafka, kind: str, offsets: Offsets, ends: Offsets) -> dict[int, int]:
    """Where to start each partition: at its given offset, and otherwise at its beginning."""
    for partition, offset in offsets.items():
        if partition not in ends:
            raise SetupError(f"{kafka.topics[kind].name} has no partition {partition}")
        if offset > ends[partition]:
            raise SetupError(f"partition {partition} of {kafka.topics[kind].name} ends at offset {ends[partition]}")
    return dict.fromkeys(ends, 0) | dict(offsets)


async def first_offsets(cursor: Cursor, selection: Selection) -> dict[int, int]:
    """Where to start reading. A message is written after its file is received, but by another machine's clock."""
    if not selection.received_since:
        return {}
    return await cursor.offsets_since(datetime.fromisoformat(selection.received_since).timestamp() - _SKEW_SECONDS)


def as_offsets(given: Mapping[Any, Any], kind: str) -> dict[int, int]:
    """One topic's offsets, from a batch's `position` or from that topic's part of it. JSON may have made keys text."""
    is_position = any(isinstance(value, Mapping) for value in given.values())
    try:
        offsets = {int(partition): int(at) for partition, at in (given.get(kind, {}) if is_position else given).items()}
        if min(offsets.values(), default=0) >= 0:
            return offsets
    except (TypeError, ValueError):
        pass
    raise SetupError(f"the offsets are {given!r}, expected a batch's position or such as {{0: 1200}}")


async def events(
    kafka: Kafka, selection: Selection, offsets: Offsets, *, follow: bool, kind: str, warn: Callable[[str], None]
) -> AsyncGenerator[list[ConsumerRecord], None]:
    async with Cursor(kafka, kind) as cursor:
        ends, keys = await cursor.ends(), set[bytes | None]()
        for partition, offset in starting_at(
            kafka, kind, await first_offsets(cursor, selection) | dict(offsets), ends
        ).items():
            cursor.seek(partition, offset)
        async for records in cursor.until(ends):
            keys.update(record.key for record in records if selection.indices)
            yield list(filter(selection.takes, records))
        await warn_of_unknown(kafka, selection.indices, keys, kind, warn)
        silence = Silence(cursor)
        while follow:
            records = await cursor.poll(seconds=1)
            yield list(filter(selection.takes, records))
            await silence.note(records)


async def warn_of_unknown(
    kafka: Kafka, asked: Collection[str], keys: set[bytes | None], kind: str, warn: Callable[[str], None]
) -> None:
    """Warns of codes that are neither among the `keys` read nor have a state. Such an index may still come."""
    known = {key.decode(errors="replace") for key in keys if key}
    if known.issuperset(asked) or kind == "reports":
        return
    with suppress(TopicAuthorizationFailedError):
        known |= (await states(kafka)).keys()
    for code in sorted(set(asked) - known):
        warn(codes.unknown(code, known))


class Silence:
    """Logs when the broker goes away and comes back, since an empty poll looks the same either way."""

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._heard_at = time.monotonic()
        self._is_away = False

    async def note(self, records: Collection[object]) -> None:
        if not records and time.monotonic() < self._heard_at + _SILENCE_SECONDS:
            return
        was_away, self._is_away, self._heard_at = self._is_away, False, time.monotonic()
        try:
            if not records:
                await asyncio.wait_for(self._cursor.ends(), _SILENCE_SECONDS)
        except UNREACHABLE:
            self._is_away = True
        if self._is_away != was_away:
            log.warning(
                "Kafka does not answer, so no events come; waiting for it" if self._is_away else "Kafka is back"
            )
