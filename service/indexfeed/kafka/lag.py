"""Measures how far a reader is behind, and in doing so whether the broker answers."""

import time
from contextlib import aclosing

from aiokafka import AIOKafkaConsumer

from indexfeed.kafka.connection import Kafka, stop
from indexfeed.kafka.cursor import Cursor, Offsets, end_offsets

_OVERDUE_SECONDS = 5


class LagMeter:
    """Keeps one connection, since it is asked every few seconds."""

    def __init__(self, kafka: Kafka, kind: str) -> None:
        self._kafka = kafka
        self._kind = kind
        self._consumer: AIOKafkaConsumer | None = None
        self._empty: dict[int, tuple[int, int]] = {}
        self.is_overdue = False
        """Whether `behind` last found a message that was written more than a few seconds before."""

    async def behind(self, done: Offsets, ends: Offsets | None = None) -> int:
        """Roughly how many messages lie after `done` in its partitions, and before `ends`; exactly 0 if none does."""
        ends = ends or await self._ends()
        lag, oldest = 0, time.time()
        for partition, offset in done.items():
            span = offset, ends[partition]
            if offset >= ends[partition] or self._empty.get(partition) == span:
                continue
            # Markers and aborted messages take up offsets too, so only reading shows whether anything waits.
            async with (
                Cursor(self._kafka, self._kind, {partition: offset}) as cursor,
                aclosing(cursor.until(ends)) as batches,
            ):
                if first := await anext(batches, None):
                    lag += max(1, ends[partition] - first[0].offset - 1)
                    oldest = min(oldest, first[0].timestamp / 1000)
                else:
                    self._empty[partition] = span
        self.is_overdue = oldest < time.time() - _OVERDUE_SECONDS
        return lag

    async def aclose(self) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer:
            await stop(consumer)

    async def _ends(self) -> dict[int, int]:
        try:
            if not self._consumer:
                self._consumer = self._kafka.consumer(request_timeout_ms=5_000)
                await self._consumer.start()
            return await end_offsets(self._consumer, self._kafka.topics[self._kind])
        except BaseException:
            await self.aclose()
            raise
