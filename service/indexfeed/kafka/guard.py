"""Keeps looking at the topics while a role runs, since much can happen to them without any request failing."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AsyncExitStack

from aiokafka import TopicPartition

from indexfeed.errors import StartOver
from indexfeed.kafka.connection import Kafka, stop
from indexfeed.kafka.cursor import Offsets
from indexfeed.kafka.outages import Outage
from indexfeed.kafka.topics import check_again
from indexfeed.runtime import metrics

log = logging.getLogger(__name__)

_INTERVAL_SECONDS = 10


class Guard:
    def __init__(self, kafka: Kafka, **reached: Callable[[], Offsets]) -> None:
        """`reached` says how far the role knows a kind of topic to reach, which may be beyond the last look."""
        self._kafka = kafka
        self._reached = reached
        self._written: dict[TopicPartition, int] = {}
        self._stable: dict[TopicPartition, int] = {}
        self.held_up: list[str] = []
        """Topics of which subscribers cannot read the end, as one transaction has stayed open between two looks."""

    async def run(self) -> None:
        """Raises `SetupError` for a topic that would lose history, and `StartOver` for one that has changed."""
        while True:
            with Outage(self._kafka.settings):
                async with asyncio.timeout(30):
                    await self._look()
            await asyncio.sleep(min(_INTERVAL_SECONDS, self._kafka.settings.stall_seconds / 4))

    async def _look(self) -> None:
        async with self._kafka.admin() as admin:
            await check_again(admin, self._kafka.topics)
        places = [TopicPartition(t.name, p) for t in self._kafka.topics.values() for p in range(t.partitions)]
        passed = list(self._written.items())
        for kind, offsets in self._reached.items():
            passed += ((TopicPartition(self._kafka.topics[kind].name, p), at) for p, at in offsets().items())
        ends = []
        async with AsyncExitStack() as clients:
            for level in ("read_committed", "read_uncommitted"):
                consumer = self._kafka.consumer(isolation_level=level)
                clients.push_async_callback(stop, consumer)
                await consumer.start()
                ends.append(await consumer.end_offsets(places))
        stable, written = ends
        for place, offset in passed:
            if written.get(place, offset) < offset:
                raise StartOver(f"{place.topic} has lost messages: it ends at offset {written[place]}, before {offset}")
        gaps = dict.fromkeys((place.topic for place in places), 0)
        for place in places:
            if stable[place] == self._stable.get(place) and stable[place] < self._written[place]:
                gaps[place.topic] += written[place] - stable[place]
        for topic, gap in gaps.items():
            metrics.common().held_up.labels(topic).set(gap)
            if gap and topic not in self.held_up:
                log.warning("a transaction stays open on %s, and holds subscribers up; see the manual's alerts", topic)
        self._stable, self._written, self.held_up = stable, written, [topic for topic, gap in gaps.items() if gap]
