"""Measures how far a reader is behind, and in doing so whether the broker answers."""

import asyncio
import time
from contextlib import aclosing

from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, Ends, Offsets

_OVERDUE_SECONDS = 5
_ANSWER_SECONDS = 5


class LagMeter:
    """Keeps one connection, since it is asked every few seconds."""

    def __init__(self, kafka: Kafka, kind: str) -> None:
        self._kafka = kafka
        self._kind = kind
        self._ends = Ends(kafka, uncommitted=False)
        self._empty: dict[int, tuple[int, int]] = {}
        self._waiting: dict[int, tuple[int, float]] = {}
        """For each partition that is behind, an offset that it has yet to reach, and when that was first seen."""

    @property
    def is_overdue(self) -> bool:
        """Whether `behind` last found a message that it had already found some seconds before."""
        return any(time.monotonic() > since + _OVERDUE_SECONDS for _, since in self._waiting.values())

    async def behind(self, done: Offsets) -> int:
        """Roughly how many messages lie after `done` in its partitions; exactly 0 if none does."""
        async with asyncio.timeout(_ANSWER_SECONDS):
            ends = (await self._ends.of(self._kind))[self._kind]
        lag, waiting = 0, {}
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
                    goal, since = self._waiting.get(partition, (0, 0))
                    waiting[partition] = (
                        (goal, since) if first[0].offset < goal else (ends[partition], time.monotonic())
                    )
                else:
                    self._empty[partition] = span
        self._waiting = waiting
        return lag

    async def aclose(self) -> None:
        await self._ends.aclose()
