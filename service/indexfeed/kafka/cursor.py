"""Reads the committed messages of one topic, without joining a consumer group."""

import asyncio
import gc
import logging
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Mapping
from contextlib import aclosing
from typing import Self, TypeAlias

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from indexfeed.errors import StartOver
from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka, stop
from indexfeed.kafka.topics import MIB, is_compacted

Offsets: TypeAlias = Mapping[int, int]
"""An offset for each partition."""

log = logging.getLogger(__name__)

_LEVELS = {False: "read_committed", True: "read_uncommitted"}
_PATIENCE_SECONDS = 60
_LOAD_BYTES = 4 * MIB
_RECORD_BYTES = 2_000
"""What a message takes in memory besides its value."""


class Cursor:
    """Reads the partitions in `start` from those offsets; by default, all from their beginning."""

    def __init__(
        self,
        kafka: Kafka,
        kind: str,
        start: Offsets | None = None,
        *,
        wait_ms: int = 100,
        group: str | None = None,
        uncommitted: bool = False,
        before_poll: Callable[[], None] = lambda: None,
    ) -> None:
        """`before_poll` may raise, to end a wait behind someone's open transaction."""
        self._before_poll = before_poll
        self._kafka = kafka
        self._topic = kafka.topic(kind)
        self._start = self._topic.beginning() if start is None else start
        self._consumer = kafka.consumer(
            fetch_max_wait_ms=wait_ms, auto_offset_reset="none", group_id=group, isolation_level=_LEVELS[uncommitted]
        )
        self._may_start_late = is_compacted(kind)

    async def __aenter__(self) -> Self:
        try:
            await self._consumer.start()
        except BaseException:
            await stop(self._consumer)
            raise
        self._consumer.assign([self._at(partition) for partition in self._start])
        for partition, offset in self._start.items():
            self.seek(partition, offset)
        return self

    async def __aexit__(self, *_: object) -> None:
        await stop(self._consumer)

    def seek(self, partition: int, offset: int) -> None:
        self._consumer.seek(self._at(partition), offset)
        gc.collect(1)  # aiokafka leaves the fetch that this drops, some megabytes, in a reference cycle

    async def position(self, partition: int) -> int:
        return int(await self._consumer.position(self._at(partition)))

    async def ends(self) -> dict[int, int]:
        """Up to where a subscriber can read now."""
        found = await self._consumer.end_offsets(list(self._consumer.assignment()))
        return {partition.partition: offset for partition, offset in found.items()}

    async def first_offset(self, partition: int) -> int:
        return int((await self._consumer.beginning_offsets([self._at(partition)]))[self._at(partition)])

    def known_ends(self) -> dict[int, int]:
        """The `ends` as the last fetch gave them, which costs no request."""
        return {p: self._consumer.last_stable_offset(self._at(p)) or 0 for p in self._start}

    async def offsets_since(self, seconds: float) -> dict[int, int]:
        """Of each partition's first message that was written at or after this Unix time, or else its end."""
        ends, at = await self.ends(), max(0, int(seconds * 1000))
        found = await self._consumer.offsets_for_times({self._at(partition): at for partition in ends})
        return ends | {place.partition: first.offset for place, first in found.items() if first}

    async def commit(self, offsets: Offsets) -> None:
        """For its `group`, which it does not join."""
        await self._consumer.commit({self._at(partition): offset for partition, offset in offsets.items()})

    async def poll(self, *partitions: int, seconds: float, most: int | None = None) -> list[ConsumerRecord]:
        self._before_poll()
        try:
            found = await self._consumer.getmany(
                *map(self._at, partitions), timeout_ms=seconds * 1000, max_records=most
            )
        except OffsetOutOfRangeError as error:
            for place, offset in error.args[0].items():
                await self._out_of_range(place, offset)
            return []
        return [record for records in found.values() for record in records]

    async def _out_of_range(self, place: TopicPartition, offset: int) -> None:
        """Offset 0 asks for the beginning, wherever that is now. No other position is ever moved."""
        where = f"{place.topic} partition {place.partition}"
        first = await self.first_offset(place.partition)
        if offset and first <= offset <= (await self._consumer.end_offsets([place]))[place]:
            self._consumer.seek(place, offset)  # the leader has it, so the answer came from a replica that lags
            return
        if offset or not first:
            raise StartOver(f"{where} no longer has offset {offset}: it has lost messages, or was made anew")
        if not self._may_start_late:
            log.warning("%s has lost its messages before offset %d; check its retention", where, first)
        self._consumer.seek(place, first)

    async def until(self, ends: Offsets | None = None) -> AsyncGenerator[list[ConsumerRecord], None]:
        """Batches of all messages before `ends`, by default the present ends. Raises TimeoutError if stuck."""
        ends = await self.ends() if ends is None else ends
        moved, before = time.monotonic(), None
        while behind := {p: at for p in self._start if (at := await self.position(p)) < ends[p]}:
            if behind != before:
                moved, before = time.monotonic(), behind
            elif time.monotonic() > moved + _PATIENCE_SECONDS:
                raise TimeoutError(f"no message of {self._topic.name} came for {_PATIENCE_SECONDS} s")
            # A transaction's closing marker moves the position but wakes no poll, so polls are short.
            records = await self.poll(*behind, seconds=0.02)
            for partition in behind:
                if await self.position(partition) > ends[partition]:
                    self.seek(partition, ends[partition])
            if records := [record for record in records if record.offset < ends[record.partition]]:
                yield records

    def _at(self, partition: int) -> TopicPartition:
        return TopicPartition(self._topic.name, partition)


async def in_loads(batches: AsyncIterator[list[ConsumerRecord]]) -> AsyncGenerator[list[ConsumerRecord], None]:
    """Some megabytes at a time. Only a file that is larger than that is split."""
    load: list[ConsumerRecord] = []
    size = 0
    async for records in batches:
        for record in records:
            load.append(record)
            size += max(record.serialized_value_size, 0) + _RECORD_BYTES
            if size > _LOAD_BYTES and (size > 2 * _LOAD_BYTES or not envelopes.more_follows(record.headers)):
                yield load
                load, size = [], 0
    if load:
        yield load


async def read_all(
    kafka: Kafka, kind: str, start: Offsets | None = None, ends: Offsets | None = None
) -> AsyncGenerator[ConsumerRecord, None]:
    """Every committed message from `start` to `ends`."""
    async with Cursor(kafka, kind, start) as cursor:
        async for records in cursor.until(ends):
            for record in records:
                yield record


class Ends:
    """Finds where topics end. It keeps one connection, for those who ask often."""

    def __init__(self, kafka: Kafka, *, uncommitted: bool) -> None:
        """With `uncommitted`, open transactions count too, and so do those whose closing marker is on its way."""
        self._kafka = kafka
        self._level = _LEVELS[uncommitted]
        self._consumer: AIOKafkaConsumer | None = None
        self._asking = asyncio.Lock()

    async def of(self, *kinds: str) -> dict[str, dict[int, int]]:
        topics = {kind: self._kafka.topic(kind) for kind in kinds}
        places = [TopicPartition(topic.name, p) for topic in topics.values() for p in topic.beginning()]
        async with self._asking:
            try:
                if not self._consumer:  # whose first try only finds the leader
                    self._consumer = self._kafka.consumer(isolation_level=self._level, retry_backoff_ms=10)
                    await self._consumer.start()
                found = await self._consumer.end_offsets(places)
            except BaseException:
                await self.aclose()
                raise
        return {kind: {p: found[topic.name, p] for p in topic.beginning()} for kind, topic in topics.items()}

    async def aclose(self) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer:
            await stop(consumer)


async def topic_ends(kafka: Kafka, kind: str, *, uncommitted: bool = False) -> dict[int, int]:
    async with aclosing(Ends(kafka, uncommitted=uncommitted)) as ends:
        return (await ends.of(kind))[kind]
