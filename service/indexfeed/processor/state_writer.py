"""Keeps one partition of the state table and writes its changelog, the state topic.

Guarantee: the last committed message of each index is the fold of all events acknowledged so far.
The changelog is written through a fenced writer, so a worker that wakes from a freeze cannot put its
stale state on top of its successor's.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import MutableMapping, Sequence
from contextlib import AsyncExitStack, suppress
from datetime import datetime

from indexfeed import metrics
from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import read_all
from indexfeed.kafka.transactions import FencedWriter
from indexfeed.state.refold import folded

log = logging.getLogger(__name__)


class StateWriter(FencedWriter):
    """`table` holds the states as JSON by index code, and may be shared with other partitions' writers."""

    def __init__(self, kafka: Kafka, partition: int, table: MutableMapping[str, bytes]) -> None:
        super().__init__(kafka, f"tables.{partition}")
        self._partition = partition
        self._table = table
        self._codes: set[str] = set()

    async def fold(self, events: Sequence[tuple[bytes, bytes]], *, done: int | None = None) -> None:
        """Fold events, given as key and value. When this returns, the changed states are committed.

        With `done`, the processors' offset in the events topic is set to it in the same transaction.
        """
        by_index: dict[str, list[bytes]] = defaultdict(list)
        for key, value in events:
            by_index[key.decode(errors="replace")].append(value)

        async def work() -> None:
            kafka = self._kafka
            changed = await asyncio.to_thread(self._changed, by_index)
            if changed or done is not None:
                async with self._transaction() as transaction:
                    messages = ((code.encode(), state, envelopes.JSON) for code, state in changed.items())
                    await transaction.write(kafka.topics["state"], self._partition, messages)
                    if done is not None:
                        await transaction.advance(kafka.process_group, kafka.topics["events"], self._partition, done)
                self._hold(changed)

        await self._run(work)

    def _changed(self, by_index: dict[str, list[bytes]]) -> dict[str, bytes]:
        states = {
            code: folded(
                self._kafka.settings.calendar,
                self._kafka.topics["state"].largest_value,
                self._table.get(code),
                events,
                metrics.processor().skipped.inc,
            )
            for code, events in by_index.items()
        }
        return {code: state for code, state in states.items() if state and state != self._table.get(code)}

    def _hold(self, states: dict[str, bytes]) -> None:
        self._table.update(states)
        self._codes.update(states)

    async def _recover(self, clients: AsyncExitStack) -> None:
        clients.callback(self._release)
        async for record in read_all(self._kafka, "state", {self._partition: 0}):
            if record.key and record.value:
                self._hold({record.key.decode(errors="replace"): record.value})
            elif record.key:  # an operator's tombstone
                self._table.pop(record.key.decode(errors="replace"), None)

    def _release(self) -> None:
        while self._codes:
            self._table.pop(self._codes.pop(), None)


def observe_delay(headers: Sequence[tuple[str, bytes]]) -> None:
    for name, value in headers:
        if name == "ce_time":
            with suppress(ValueError, AttributeError):  # not a message of ours
                delay = time.time() - datetime.fromisoformat(value.decode()).timestamp()
                metrics.processor().delay.labels("tables").observe(delay)
