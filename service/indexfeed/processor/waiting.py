"""Tells a state writer whether an archived file has yet to reach its store. The go signal waits for that."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import AsyncExitStack, aclosing
from typing import NamedTuple

from aiokafka import ConsumerRecord

from indexfeed.archive.decoded import Delivery
from indexfeed.archive.judged import Judged
from indexfeed.archive.reader import delivery_of, parse_manifest
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, Ends

_HELD_UP_SECONDS = 5


class Reached(NamedTuple):
    files: dict[int, int] | None
    """The offsets of the manifests before which the store has every file. None while events are unread."""
    is_all: bool
    """Whether that is all that has been archived, or is being archived."""
    is_held_up: bool
    """Whether it has not been all for several seconds."""


class Waiting:
    def __init__(self, kafka: Kafka, partition: int, is_reported: Callable[[Delivery], bool]) -> None:
        """`is_reported` says whether the store has a delivery's report. Call `open` first."""
        self._kafka = kafka
        self._is_reported = is_reported
        self._partition = partition
        self.reported = kafka.topics["files"].beginning()
        """The offsets before which every manifest has its report, as of the last `look`."""
        self._unreported = {partition: deque[tuple[int, Delivery | None]]() for partition in self.reported}
        self._held_since: float | None = None

    async def open(self, clients: AsyncExitStack, before_poll: Callable[[], None]) -> None:
        cursor = Cursor(self._kafka, "files", wait_ms=500, before_poll=before_poll)
        self._manifests = await clients.enter_async_context(cursor)
        # A report can be seen a moment before the events of its own transaction, so open transactions count too.
        self._written = await clients.enter_async_context(aclosing(Ends(self._kafka, uncommitted=True)))
        async for records in self._manifests.until():
            self._note(records)

    async def look(self) -> None:
        """Costs no request."""
        while records := await self._manifests.poll(seconds=0):
            self._note(records)
        self._note([])
        for partition in (partition for partition, queue in self._unreported.items() if not queue):
            self.reported[partition] = await self._manifests.position(partition)  # past the transactions' markers

    async def reached(self, events_read: int) -> Reached:
        """`events_read` is the offset before which the store has the partition's events."""
        ends = await self._written.of("events", "files")
        await self.look()
        has_events = events_read >= ends["events"][self._partition]
        is_all = has_events and not any(self._unreported.values()) and not Judged(self.reported).lacks(ends["files"])
        self._reached = dict(self.reported)
        self._held_since = None if is_all else self._held_since or time.monotonic()
        is_held_up = time.monotonic() - (self._held_since or time.monotonic()) > _HELD_UP_SECONDS
        return Reached(dict(self.reported) if has_events else None, is_all, is_held_up)

    async def has_more(self) -> bool:
        """Whether a file has been archived, or is being archived, since `reached` found all in."""
        return Judged(self._reached).lacks((await self._written.of("files"))["files"])

    def _note(self, records: list[ConsumerRecord]) -> None:
        for record in records:
            manifest = parse_manifest(record)
            self._unreported[record.partition].append((record.offset, delivery_of(manifest) if manifest else None))
        for partition, queue in self._unreported.items():
            while queue and (not (delivery := queue[0][1]) or self._is_reported(delivery)):
                self.reported[partition] = queue.popleft()[0] + 1
