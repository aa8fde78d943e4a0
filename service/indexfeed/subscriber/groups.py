"""Reads on from where a consumer group has committed, in batches of whole files.

Guarantee: no message is skipped, and only those after the last commit come again. The group is not joined, so a
subscriber may work on a batch for as long as it likes, and its successor starts at once.
"""

import re
from collections.abc import AsyncGenerator, Awaitable, Callable, Collection, Mapping
from contextlib import AsyncExitStack
from functools import partial
from typing import Any, NamedTuple

from aiokafka import ConsumerRecord
from aiokafka.errors import CommitFailedError

from indexfeed.errors import SetupError
from indexfeed.kafka import coordinator, envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor
from indexfeed.kafka.outages import Outage
from indexfeed.subscriber import events

TopicOffsets = dict[str, dict[int, int]]
"""For each topic and partition, the offset of the next message."""


class Read(NamedTuple):
    records: list[ConsumerRecord]
    position: TopicOffsets
    commit: Callable[[], Awaitable[None]]


async def batches(
    kafka: Kafka,
    group: str,
    kinds: Collection[str],
    selection: events.Selection,
    start: Mapping[Any, Any],
    *,
    follow: bool,
    warn: Callable[[str], None],
) -> AsyncGenerator[Read, None]:
    """Batches from the topics in `kinds`, by default events and corrections. `start` overrides the group's offsets."""
    if group in (kafka.process_group, kafka.watch_group) or not re.fullmatch(r"[\w.-]{1,200}", group, re.ASCII):
        raise SetupError(
            f'cannot use the group "{group}": take a name of your own, of letters, digits, dots and dashes'
        )
    kinds = sorted(kinds or ("events", "corrections"), key=lambda kind: (kind in ("corrections", "readiness"), kind))
    async with AsyncExitStack() as stack:
        reader = _Reader(kafka, group)
        for kind in kinds:
            await reader.open(kind, events.as_offsets(start, kind) if kind == kinds[0] or kind in start else {}, stack)
        await events.warn_of_unknown(kafka, selection.indices if kinds != ["reference"] else (), set(), kinds[0], warn)
        silence, is_owed = events.Silence(reader.cursors[kinds[0]]), False
        while follow or await reader.is_behind():
            records = await reader.whole_files()
            position = {kind: dict(offsets) for kind, offsets in reader.position.items()}
            if chosen := list(filter(selection.takes, records)):
                yield Read(chosen, position, partial(reader.commit, position))
                is_owed = reader.committed != position
            elif records and not is_owed:  # or the group would lag behind by all that it did not ask for
                await reader.commit(position)
            await silence.note(records)


class _Reader:
    def __init__(self, kafka: Kafka, group: str) -> None:
        self._kafka = kafka
        self._group = group
        self._ends: TopicOffsets = {}
        self._stored: TopicOffsets = {}
        self.cursors: dict[str, Cursor] = {}
        self.position: TopicOffsets = {}
        self.committed: TopicOffsets = {}

    async def open(self, kind: str, start: dict[int, int], stack: AsyncExitStack) -> None:
        cursor = self.cursors[kind] = await stack.enter_async_context(Cursor(self._kafka, kind, group=self._group))
        stored = self._stored[kind] = await coordinator.committed(self._kafka, self._group, kind)
        self._ends[kind] = await cursor.ends()
        self.position[kind] = events.starting_at(self._kafka, kind, stored | start, self._ends[kind])
        self.committed[kind] = dict(self.position[kind])
        for partition, offset in self.position[kind].items():
            cursor.seek(partition, offset)

    async def is_behind(self) -> bool:
        """Whether any message is unread that was there when the reader was opened."""
        return any(
            [await self.cursors[k].position(p) < end for k, ends in self._ends.items() for p, end in ends.items()]
        )

    async def whole_files(self) -> list[ConsumerRecord]:
        records: list[ConsumerRecord] = []
        for kind, cursor in self.cursors.items():
            polled = await cursor.poll(seconds=0 if records else 0.05)
            last: dict[int, ConsumerRecord] = {}
            while True:
                records += polled
                last |= {record.partition: record for record in polled}
                if not (cut := [p for p, record in last.items() if envelopes.more_follows(record.headers)]):
                    break
                polled = await cursor.poll(*cut, seconds=1, most=1)
            self.position[kind] |= {partition: record.offset + 1 for partition, record in last.items()}
        return records

    async def commit(self, position: TopicOffsets) -> None:
        with Outage(self._kafka.settings) as outage:
            for kind, offsets in position.items():
                # All partitions each time, as Kafka forgets an offset that has not been committed for a week.
                moved = {partition: max(at, self.committed[kind][partition]) for partition, at in offsets.items()}
                stored = await coordinator.committed(self._kafka, self._group, kind)
                if any(at != self._stored[kind].get(partition) for partition, at in stored.items()):
                    raise CommitFailedError
                await self.cursors[kind].commit(moved)
                self._stored[kind] |= moved
                self.committed[kind] |= moved
        if isinstance(outage.error, CommitFailedError):
            raise SetupError(f"another subscriber is using the group {self._group}; give each its own")
        if outage.error:
            raise SetupError(f"cannot commit for the group {self._group}: {outage.error!r}")
