"""Keeps one partition of the state table, and writes its changelog and its corrections.

Guarantee: the last committed state of each index is the fold of all events acknowledged so far, and each correction
is committed once, together with the state that it belongs to. Both are written through a fenced writer, so a worker
that wakes from a freeze cannot put its stale state on top of its successor's.
"""

import asyncio
import logging
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Iterable, MutableMapping, Sequence
from contextlib import AsyncExitStack, aclosing, suppress
from datetime import datetime
from functools import partial

import orjson
from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

from indexfeed.kafka import envelopes, topics
from indexfeed.kafka.batches import Outgoing
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, in_loads, read_all, topic_ends
from indexfeed.kafka.transactions import FencedWriter, Resigned
from indexfeed.model import wire
from indexfeed.model.stored import Encoded, parsed
from indexfeed.processor import inputs, preflight
from indexfeed.runtime import metrics
from indexfeed.state import saving
from indexfeed.state.turns import Turns, by_delivery

log = logging.getLogger(__name__)

_READING_SECONDS = 5
_LULL_SECONDS = 3
"""While history is being loaded, the refolds wait for its end."""


class StateWriter(FencedWriter):
    """`table` holds the states as JSON by index code, and may be shared with other partitions' writers."""

    def __init__(self, kafka: Kafka, partition: int, table: MutableMapping[str, bytes]) -> None:
        super().__init__(kafka, f"tables.{partition}")
        self._partition = partition
        self._table = table
        self._codes: set[str] = set()
        self._offset = 0
        """Of the next event."""
        self._busy_at = 0.0
        self.written = 0
        """The offset after the last state that it has committed."""
        self.refolded = 0
        """Counts events, to show that long work is getting on."""

    async def fold(self, events: Sequence[inputs.Stored], *, done: int | None = None) -> None:
        """When this returns, the states that these events change are committed.

        With `done`, the processors' offset in the events topic is set to it in the same transaction.
        """
        await self._run(lambda: self._work(events, done))

    async def read_on(self, start: int) -> AsyncIterator[int]:
        """For a backlog: reads the events that there are now without Faust, and writes states only every few seconds.

        All events before `start` must be in committed states. Each time it yields the offset of which that is now
        true. `_offset` would not do, since a refold moves it past files that keep their own turns.
        """

        async def work(start: int, end: int) -> int:
            deadline, reached = time.monotonic() + _READING_SECONDS, end
            cursor = Cursor(self._kafka, "events", {self._partition: start})
            async with cursor, aclosing(in_loads(cursor.until({self._partition: end}))) as loads:
                async for records in loads:
                    await self._take(records)
                    self.refolded += len(records)
                    if self._resigned or time.monotonic() > deadline:
                        reached = records[-1].offset + 1
                        break
            await self._commit(await asyncio.to_thread(self._changed), None)
            return reached

        end = (await self._run(lambda: topic_ends(self._kafka, "events")))[self._partition]
        while start < end:
            yield (start := await self._run(partial(work, start, end)))

    async def attend(self, *, is_last: bool = False) -> None:
        """Take over, and do what no event brings about, such as a withdrawal. Call it often, or else last."""

        async def work() -> None:
            if self._turns.old_days and (is_last or time.monotonic() > self._busy_at + _LULL_SECONDS):
                await self._refold("a file has changed a day of long ago")
            await self._work((), None)

        await self._run(work)
        while is_last and self._turns.old_days:
            await self._run(work)

    async def _recover(self, clients: AsyncExitStack) -> None:
        kafka, calendar = self._kafka, self._kafka.settings.calendar
        clients.callback(self._release)
        announced = await inputs.announced(kafka, self._partition)
        latest = {r.key: r async for r in read_all(kafka, "state", {self._partition: 0}) if r.key}
        for key, record in latest.items():
            if record.value and "checks" in (parsed(record.value) or {}):
                preflight.check_place(kafka, record)
            self._hold(key.decode(errors="replace"), record.value)
        place = kafka.topics["events"].partition_of
        self._turns = Turns(calendar, lambda code: place(code) == self._partition, announced)
        cursor = await clients.enter_async_context(Cursor(kafka, "reports", wait_ms=500))
        self._reports = inputs.Reports(kafka, cursor, self._turns)
        await self._reports.read_to_the_end()

        marks = [saving.progress_of(r.headers) for r in sorted(latest.values(), key=lambda record: record.offset)]
        ledgers = [saving.loaded(r.value, r.headers, calendar) for r in latest.values() if r.value]
        last = (marks[-1] if marks else None) or saving.Progress("", 0, 0, 0)
        committed = (await kafka.committed(kafka.process_group, "events")).get(self._partition, 0)
        self._offset, self._turns.old_days = min(last.offset, committed), set(last.old_days)
        if not (all(marks) and all(ledgers)):
            await self._refold("some states were made by other rules, or are too large to go on from", to_the_end=True)
        elif last.states != len(ledgers) or (announced and not marks):
            await self._refold("states are lost", to_the_end=True)
        elif last.offset < committed and await inputs.has_facts(kafka, self._partition, last.offset, committed):
            await self._refold("the states lack events that the group has passed", to_the_end=True)
        else:
            self._turns.start(last.clock, filter(None, ledgers))
            applied = {mark.withdrawals for r in latest.values() if r.value and (mark := saving.progress_of(r.headers))}
            if applied - {len(self._turns.fold.notices.withdrawals)}:
                await self._refold("a file was withdrawn")
        self._has_just_loaded = True

    async def _work(self, events: Sequence[inputs.Stored], done: int | None) -> None:
        if await self._take(events) or done is not None:
            await self._commit(await asyncio.to_thread(self._changed), done)

    async def _take(self, events: Sequence[inputs.Stored]) -> bool:
        """Folds them and the notices that are due. False if that cannot have changed a state."""
        facts = inputs.facts_in(events, metrics.processor().skipped.inc)
        deliveries = await asyncio.to_thread(by_delivery, facts) if events else deque()
        await self._reports.read_new([delivery for delivery, _ in deliveries])
        self._offset = max(self._offset, events[-1].offset + 1 if events else 0)
        if not (deliveries or self._turns.is_due() or self._has_just_loaded):
            return False
        while withdrawal := await asyncio.to_thread(self._turns.advance, deliveries):
            await self._refold(f"{withdrawal.name} was withdrawn")
        return True

    async def _refold(self, why: str, *, to_the_end: bool = False) -> None:
        """The one way to start again from the events."""
        log.info("folding the events of partition %d again: %s", self._partition, why)
        turns, end = self._turns, (await topic_ends(self._kafka, "events", uncommitted=True))[self._partition]
        await self._reports.read_to_the_end()
        turns.start(max(turns.notices, default=("", ""))[0] if to_the_end else turns.clock)
        async for facts in inputs.old_facts(self._kafka, self._partition, 0, end):
            if self._resigned:
                raise Resigned
            turns.refold(facts)
            self.refolded += len(facts)
        self._offset, self._has_just_loaded = end if to_the_end else self._offset, True

    def _changed(self) -> list[Outgoing]:
        fold, touched = self._turns.fold, self._turns.touched
        counts = len(fold.notices.withdrawals), self._offset, len(fold.ledgers)
        progress = saving.Progress(self._turns.clock, *counts, sorted(self._turns.old_days)).header()
        messages: list[Outgoing] = []
        for state, current in fold.changed_states(also=touched):
            code = state["index_code"]
            value, headers = saving.saved(state, current, self._kafka.topics["state"].largest_value)
            if code in touched or value != self._table.get(code):
                messages.append((code.encode(), value, [*envelopes.JSON, progress, *headers]))
        return messages + [(code.encode(), None, [progress]) for code in sorted(self._codes - fold.ledgers.keys())]

    async def _commit(self, states: list[Outgoing], done: int | None) -> None:
        """In one transaction, unless that has proved too slow. A correction always shares its index's."""
        turns = self._turns
        # A correction may be of an index that has no state.
        states += [
            (code, None, [])
            for code in {c["index_code"].encode() for _, c in turns.corrections} - {s[0] for s in states}
        ]
        while states or done is not None:
            share = self._within_budget(states, _size)
            del states[: len(share)]
            codes = {key.decode(errors="replace") for key, _, _ in share}
            corrections = [entry for entry in turns.corrections if entry[1]["index_code"] in codes]
            await self._write([state for state in share if state[2]], corrections, None if states else done)
            done = done if states else None
        for _, correction in turns.corrections:
            metrics.processor().corrections.labels(correction["reason"]).inc()
        turns.corrections, turns.touched, self._has_just_loaded = [], set(), False
        self._busy_at = time.monotonic()

    async def _write(
        self, states: list[Outgoing], corrections: list[tuple[str, wire.CorrectionApplied]], done: int | None
    ) -> None:
        kafka, outgoing = self._kafka, _by_partition(self._kafka, corrections)
        if not (states or outgoing or done is not None):
            return
        try:
            async with self._transaction(sum(map(_size, states)), is_divisible=len(states) > 1) as transaction:
                for partition, messages in outgoing.items():
                    await transaction.write(kafka.topics["corrections"], partition, messages)
                offsets = await transaction.write(kafka.topics["state"], self._partition, states)
                if done is not None:
                    await transaction.advance(kafka.process_group, kafka.topics["events"], self._partition, done)
        except TopicAuthorizationFailedError:
            if not outgoing:
                raise
            topics.do_without(kafka.topics["corrections"], "the ACLs deny Write")
            raise KafkaError("starting over without corrections") from None
        self.written = offsets[-1] + 1 if offsets else self.written
        for key, value, _ in states:
            self._hold(key.decode(), value)

    def _hold(self, code: str, state: bytes | None) -> None:
        if state:
            self._table[code] = state
            self._codes.add(code)
        else:
            self._table.pop(code, None)
            self._codes.discard(code)

    def _release(self) -> None:
        while self._codes:
            self._table.pop(self._codes.pop(), None)


def _size(message: Outgoing) -> int:
    return len(message[1] or b"") + sum(len(value) for _, value in message[2])


def _by_partition(kafka: Kafka, corrections: list[tuple[str, wire.CorrectionApplied]]) -> dict[int, list[Outgoing]]:
    outgoing: dict[int, list[Outgoing]] = defaultdict(list)
    for when, correction in corrections if kafka.topics["corrections"].partitions else ():
        code = correction["index_code"]
        message = Encoded("corrections", code, correction["type"], correction["id"], orjson.dumps(correction))
        outgoing[kafka.topics["corrections"].partition_of(code)].append(
            envelopes.wrap(message, when, more_follows=False)
        )
    return outgoing


def observe_delay(headers: Iterable[tuple[str, bytes]]) -> None:
    with suppress(ValueError):  # not a message of ours
        delay = time.time() - datetime.fromisoformat(envelopes.time_of(headers)).timestamp()
        metrics.processor().delay.labels("tables").observe(delay)
