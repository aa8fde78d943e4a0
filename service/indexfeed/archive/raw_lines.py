"""Fetches ranges of lines from one partition of the raw topic.

It reads record batches directly. aiokafka's consumer builds an object for each line, which costs half as
much again as decoding the line. Nor is its filtering of transactions needed: a committed manifest vouches
for its range, and the file's SHA-256 is checked.
"""

import time

from aiokafka import AIOKafkaClient, TopicPartition, errors
from aiokafka.protocol.api import Request
from aiokafka.protocol.fetch import FetchRequest, FetchRequest_v10
from aiokafka.record import MemoryRecords

from indexfeed.formats.limits import MIB
from indexfeed.kafka.topics import Topic

_READ_UNCOMMITTED = 0
_WAIT_MS = 500
_PATIENCE_SECONDS = 10


class _FetchFromLeader(Request[FetchRequest_v10]):  # type: ignore[misc]
    """From version 11 on, a former leader answers too. It may lag, and then says that committed lines are not there."""

    API_KEY = FetchRequest.API_KEY

    def __init__(self, topic: str, partition: int, offset: int) -> None:
        self._fetch = FetchRequest(_WAIT_MS, 1, MIB, _READ_UNCOMMITTED, [(topic, [(partition, offset, MIB)])])

    def build(self, version: type[FetchRequest_v10]) -> FetchRequest_v10:
        return self._fetch.build(version)


class RawLines:
    """Quickest when asked for ranges in order."""

    def __init__(self, client: AIOKafkaClient, topic: Topic, partition: int) -> None:
        self._client = client
        self._place = TopicPartition(topic.name, partition)
        self._fetched = MemoryRecords(b"")
        self._lines: list[bytes] = []
        self._start = 0
        """The offset of the first of `_lines`."""

    async def between(self, first: int, last: int, *, wait: bool = True) -> list[bytes]:
        """The lines of these offsets, or fewer if the topic does not have them all.

        With `wait`, raises TimeoutError if it may yet show them.
        """
        if first < self._start:
            self._fetched, self._lines, self._start = MemoryRecords(b""), [], 0
        lines: list[bytes] = []
        while (offset := first + len(lines)) <= last:
            if offset < self._start:
                break
            if offset < self._start + len(self._lines):
                lines += self._lines[offset - self._start : last + 1 - self._start]
            elif self._fetched.has_next():
                batch = self._fetched.next_batch()
                if offset < batch.next_offset:
                    self._start, self._lines = batch.base_offset, [record.value or b"" for record in batch]
                    if offset >= self._start + len(self._lines):  # someone has compacted the topic
                        break
            elif not await self._fetch(offset, wait):
                break
        return lines

    async def _fetch(self, offset: int, wait: bool) -> bool:
        """False if the broker says that there is nothing at this offset."""
        topic, partition = self._place
        request = _FetchFromLeader(topic, partition, offset)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            leader = self._client.cluster.leader_for_partition(self._place)
            if leader is None or leader < 0:
                raise errors.LeaderNotAvailableError(topic)
            _, code, *_, batches = (await self._client.send(leader, request)).topics[0][1][0]
            error = errors.for_code(code)
            if error in (errors.OffsetOutOfRangeError, errors.NotLeaderForPartitionError):
                await self._client.force_metadata_update()  # a leader may not yet know that it has been deposed
                if self._client.cluster.leader_for_partition(self._place) != leader:
                    continue
            if error is errors.OffsetOutOfRangeError:
                return False
            if code:
                raise error(topic)
            self._fetched = MemoryRecords(batches)
            if self._fetched.has_next():
                return True
            if not wait:
                return False
        # A new leader may take long to show all that its predecessor had, so this is no proof of loss.
        raise TimeoutError(f"{topic} does not show offset {offset} yet")
