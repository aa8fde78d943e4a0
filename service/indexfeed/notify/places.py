"""How far the receivers of one URL have been told.

Guarantee: a place does not expire. Kafka forgets a group's offsets a week after their last commit
(offsets.retention.minutes), so the places are a message on the compacted topic `service`. The URL's consumer group has
the offsets of the receiver that is furthest behind. One without a place starts there, so an address that is mended
hears what it has missed.
"""

import asyncio
import logging
from dataclasses import dataclass, field

import orjson
from aiokafka import AIOKafkaProducer

from indexfeed.kafka import coordinator, envelopes
from indexfeed.kafka.connection import Kafka, stop
from indexfeed.kafka.cursor import Cursor, topic_ends
from indexfeed.kafka.outages import Outage
from indexfeed.model import FORMAT_VERSION
from indexfeed.model.stored import parsed
from indexfeed.notify.receivers import Receiver

log = logging.getLogger(__name__)

KINDS = ("readiness", "corrections")
_SAVE_SECONDS = 15


@dataclass
class Place:
    offsets: dict[str, list[int]]
    """For each kind of topic, by partition."""
    told: dict[str, str] = field(default_factory=dict)
    """The troubles that the receiver knows of, as `Troubles.lasting` has them."""


class Places:
    def __init__(self, kafka: Kafka, receivers: list[Receiver]) -> None:
        self._kafka, self._receivers = kafka, receivers
        self._key = f"notify.{receivers[0].url_key}"
        self._group = f"{kafka.settings.prefix}.{self._key}"
        self._saving, self._saved = asyncio.Lock(), b""
        self.of: dict[str, Place] = {}
        """By `target_key`. Whoever changes one calls `save`."""

    async def load(self) -> None:
        """Waits for Kafka. A new receiver's place is saved before it counts as started."""
        while not self._saved:
            with Outage(self._kafka.settings):
                self.of = self.of or await self._read()
                await self.save()
            await asyncio.sleep(not self._saved)

    async def renew(self) -> None:
        """Keeps the group alive whatever the receivers do, and makes up for a `save` that failed."""
        while True:
            await asyncio.sleep(min(20, self._kafka.settings.stall_seconds / 4))
            await self.save()

    async def save(self) -> None:
        """Does not wait for a Kafka that is away, since people are to be told of just that."""
        with Outage(self._kafka.settings):
            async with asyncio.timeout(_SAVE_SECONDS), self._saving:
                message = orjson.dumps({"format_version": FORMAT_VERSION, "places": self.of})
                behind = {kind: _furthest_behind([place.offsets[kind] for place in self.of.values()]) for kind in KINDS}
                if message != self._saved:
                    await self._publish(message)
                    self._saved = message
                for kind, offsets in behind.items():
                    async with Cursor(self._kafka, kind, offsets, group=self._group) as cursor:
                        await cursor.commit(offsets)

    async def _publish(self, message: bytes) -> None:
        producer = AIOKafkaProducer(**self._kafka.options, acks="all")
        try:
            await producer.start()
            topic = self._kafka.topic("service").name
            await producer.send_and_wait(topic, message, self._key.encode(), partition=0, headers=list(envelopes.JSON))
        finally:
            await stop(producer)

    async def _read(self) -> dict[str, Place]:
        saved: dict[str, Place] = {}
        # Uncommitted, so that someone's open transaction cannot hide the last message.
        async with Cursor(self._kafka, "service", uncommitted=True) as cursor:
            async for records in cursor.until():
                for record in records:
                    if record.key == self._key.encode() and (message := parsed(record.value)):
                        saved = {key: Place(its["offsets"], its["told"]) for key, its in message["places"].items()}
        places = {r.target_key: Place({}, saved.get(r.target_key, Place({})).told) for r in self._receivers}
        for kind in KINDS:
            ends, committed = (
                await topic_ends(self._kafka, kind),
                await coordinator.committed(self._kafka, self._group, kind),
            )
            if saved and not committed:
                log.warning("Kafka has lost the group %s in %s; going on from the saved places", self._group, kind)
            elif not committed and any(ends.values()):
                log.warning("%s is new, or its place is lost: it is told of nothing now in %s", self._group, kind)
            behind = _furthest_behind([place.offsets[kind] for place in saved.values()])
            for key, place in places.items():
                own = dict(enumerate(saved[key].offsets[kind])) if key in saved else behind
                place.offsets[kind] = [_start(end, own.get(p), committed.get(p)) for p, end in sorted(ends.items())]
        return places


def _furthest_behind(offsets: list[list[int]]) -> dict[int, int]:
    return dict(enumerate(map(min, zip(*offsets, strict=True))))


def _start(end: int, *known: int | None) -> int:
    """An offset beyond the end is of a topic that has been made anew since."""
    return max((offset if offset <= end else 0 for offset in known if offset is not None), default=end)
