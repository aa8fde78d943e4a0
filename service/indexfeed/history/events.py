"""Reads the events or reports that a subscriber asks for."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Collection
from dataclasses import dataclass

from aiokafka import ConsumerRecord

from indexfeed.errors import SetupError
from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import UNREACHABLE, Kafka
from indexfeed.kafka.cursor import Cursor, Offsets
from indexfeed.model import Json
from indexfeed.model.messages import TOPIC_MODELS
from indexfeed.model.stored import parsed

log = logging.getLogger(__name__)

_SILENCE_SECONDS = 3
KNOWN_TYPES = {m.__name__.lower(): (topic, m.__name__) for topic, models in TOPIC_MODELS.items() for m in models}


@dataclass(frozen=True)
class Selection:
    """Which events to read. An empty collection selects all."""

    indices: Collection[str] = ()
    types: Collection[str] = ()
    since: str | None = None

    def takes(self, record: ConsumerRecord) -> bool:
        if not record.value or (self.indices and (record.key or b"").decode(errors="replace") not in self.indices):
            return False
        if self.types and envelopes.type_of(record.headers) not in self.types:
            return False
        return self.since is None or _date_of(parsed(record.value) or {}) >= self.since


def _date_of(message: Json) -> str:
    return str(message.get("date") or message.get("source", {}).get("file_date", ""))


def topic_of(types: Collection[str]) -> tuple[str, set[str]]:
    """The topic that holds these types of message, and their names as the topic spells them."""
    if unknown := [name for name in types if name.lower() not in KNOWN_TYPES]:
        raise SetupError(
            f"there is no type {unknown[0]}; choose from {', '.join(name for _, name in KNOWN_TYPES.values())}"
        )
    topics = {KNOWN_TYPES[name.lower()][0] for name in types} or {"events"}
    if len(topics) > 1:
        raise SetupError(
            f"these types are on different topics ({', '.join(sorted(topics))}); ask for one topic's at a time"
        )
    return topics.pop(), {KNOWN_TYPES[name.lower()][1] for name in types}


def starting_at(kafka: Kafka, kind: str, offsets: Offsets, ends: Offsets) -> dict[int, int]:
    """Where to start each partition: at its given offset, and otherwise at its beginning."""
    for partition, offset in offsets.items():
        if partition not in ends:
            raise SetupError(f"{kafka.topics[kind].name} has no partition {partition}")
        if offset > ends[partition]:
            raise SetupError(f"partition {partition} of {kafka.topics[kind].name} ends at offset {ends[partition]}")
    return dict.fromkeys(ends, 0) | dict(offsets)


async def events(
    kafka: Kafka, selection: Selection, offsets: Offsets, *, follow: bool, kind: str = "events"
) -> AsyncGenerator[list[ConsumerRecord], None]:
    if not kafka.topics[kind].partitions:
        raise SetupError(f"the topic {kafka.topics[kind].name} does not exist, or the ACLs hide it")
    async with Cursor(kafka, kind) as cursor:
        ends = await cursor.ends()
        for partition, offset in starting_at(kafka, kind, offsets, ends).items():
            cursor.seek(partition, offset)
        async for records in cursor.until(ends):
            yield list(filter(selection.takes, records))
        is_away = False
        while follow:
            records = await cursor.poll(seconds=_SILENCE_SECONDS)
            yield list(filter(selection.takes, records))
            was_away, is_away = is_away, not (records or await _answers(cursor))
            if is_away != was_away:
                log.warning("Kafka does not answer, so no events come; waiting for it" if is_away else "Kafka is back")


async def _answers(cursor: Cursor) -> bool:
    """A poll is as silent when the broker is gone as when nothing happens."""
    try:
        await asyncio.wait_for(cursor.ends(), _SILENCE_SECONDS)
    except UNREACHABLE:
        return False
    return True
