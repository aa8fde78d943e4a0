"""Keeps one partition of the state table, and writes its changelog and its corrections.

Guarantee: the last committed state of each index is the fold of all events acknowledged so far, and each correction
is committed once, together with the state that it belongs to. Both are written through a fenced writer, so a worker
that wakes from a freeze cannot put its stale state on top of its successor's.
"""

import asyncio
import logging
import time
from collections import defaultdict, deque
from collections.abc import MutableMapping, Sequence
from contextlib import AsyncExitStack, suppress
from datetime import datetime

import orjson
from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

from indexfeed import metrics
from indexfeed.kafka import envelopes, topics
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, read_all, topic_ends
from indexfeed.kafka.transactions import FencedWriter, Outgoing, Resigned
from indexfeed.model import wire
from indexfeed.model.stored import Encoded
from indexfeed.processor import inputs
from indexfeed.state import saving
from indexfeed.state.turns import Turns, by_delivery

log = logging.getLogger(__name__)


class StateWriter(FencedWriter):
    """`table` holds the states as JSON by index code, and may be shared with other partitions' writers."""

    def __init__(self, kafka: Kafka, partition: int, table: MutableMapping[str, bytes]) -> None:
        super().__init__(kafka, f"tables.{partition}")
        self._partition = partition
        self._table = table
        self._codes: set[str] = set()
        self.refolded = 0
        """Counts events, to show that a long refold is getting on."""

    async def fold(self, events: Sequence[inputs.Stored], *, done: int | None = None) -> None:
        """When this returns, the states that these events change are committed.

        With `done`, the processors' offset in the events topic is set to it in the same transaction.
        """
        await self._run(lambda: self._work(events, done))

    async def attend(self) -> None:
        """Take over, and act on reports that no event comes with, such as a withdrawal's. Call it often."""
        await self._run(lambda: self._work((), None))

    async def _recover(self, clients: AsyncExitStack) -> None:
        kafka, calendar = self._kafka, self._kafka.settings.calendar
        clients.callback(self._release)
        announced = await inputs.announced(kafka, self._partition)
        latest = {r.key: r async for r in read_all(kafka, "state", {self._partition: 0}) if r.key}
        for key, record in latest.items():
            self._hold(key.decode(errors="replace"), record.value)
        place = kafka.topics["events"].partition_of
        self._turns = Turns(calendar, lambda code: place(code) == self._partition, announced)
        cursor = await clients.enter_async_context(Cursor(kafka, "reports", wait_ms=500))
        self._reports = inputs.Reports(kafka, cursor, self._turns)
        await self._reports.read_to_the_end()

        marks = [saving.progress_of(record.headers) for record in latest.values()]
        ledgers = [saving.loaded(r.value, r.headers, calendar) for r in latest.values() if r.value]
        has_folded = announced or (await kafka.committed(kafka.process_group, "events")).get(self._partition)
        if not (all(marks) and all(ledgers)) or (has_folded and not latest):
            await self._refold("the states are lost, or were made by other rules", to_the_end=True)
        else:
            clock, withdrawals = max(filter(None, marks), default=("", 0))
            self._turns.start(clock, filter(None, ledgers))
            if withdrawals != len(self._turns.fold.notices.withdrawals):
                await self._refold("a file was withdrawn")
        self._has_just_loaded = True

    async def _work(self, events: Sequence[inputs.Stored], done: int | None) -> None:
        facts = inputs.facts_in(events, metrics.processor().skipped.inc)
        deliveries = await asyncio.to_thread(by_delivery, facts) if events else deque()
        await self._reports.read_new([delivery for delivery, _ in deliveries])
        if deliveries or self._turns.is_due() or self._has_just_loaded or done is not None:
            while withdrawal := await asyncio.to_thread(self._turns.advance, deliveries):
                await self._refold(f"{withdrawal.name} was withdrawn")
            await self._commit(await asyncio.to_thread(self._changed), done)

    async def _refold(self, why: str, *, to_the_end: bool = False) -> None:
        """The one way to start again from the events."""
        log.info("folding the events of partition %d again: %s", self._partition, why)
        turns, end = self._turns, (await topic_ends(self._kafka, "events", uncommitted=True))[self._partition]
        await self._reports.read_to_the_end()
        turns.start(max(turns.notices, default=("", ""))[0] if to_the_end else turns.clock)
        async for facts in inputs.old_facts(self._kafka, self._partition, end):
            if self._resigned:
                raise Resigned
            turns.refold(facts)
            self.refolded += len(facts)

    def _changed(self) -> list[Outgoing]:
        fold, touched = self._turns.fold, self._turns.touched
        progress = saving.Progress(self._turns.clock, len(fold.notices.withdrawals)).header()
        messages: list[Outgoing] = []
        for state, current in fold.changed_states(also=touched):
            code = state["index_code"]
            value, headers = saving.saved(state, current, self._kafka.topics["state"].largest_value)
            if code in touched or value != self._table.get(code):
                messages.append((code.encode(), value, [*envelopes.JSON, progress, *headers]))
        return messages + [(code.encode(), None, [progress]) for code in sorted(self._codes - fold.ledgers.keys())]

    async def _commit(self, states: list[Outgoing], done: int | None) -> None:
        kafka, turns = self._kafka, self._turns
        corrections = _by_partition(kafka, turns.corrections)
        try:
            if states or corrections or done is not None:
                async with self._transaction() as transaction:
                    for partition, messages in corrections.items():
                        await transaction.write(kafka.topics["corrections"], partition, messages)
                    await transaction.write(kafka.topics["state"], self._partition, states)
                    if done is not None:
                        await transaction.advance(kafka.process_group, kafka.topics["events"], self._partition, done)
        except TopicAuthorizationFailedError:
            if not corrections:
                raise
            topics.do_without(kafka.topics["corrections"], "the ACLs deny Write")
            raise KafkaError("starting over without corrections") from None
        for key, value, _ in states:
            self._hold(key.decode(), value)
        for _, correction in turns.corrections:
            metrics.processor().corrections.labels(correction["reason"]).inc()
        turns.corrections, turns.touched, self._has_just_loaded = [], set(), False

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


def _by_partition(kafka: Kafka, corrections: list[tuple[str, wire.CorrectionApplied]]) -> dict[int, list[Outgoing]]:
    outgoing: dict[int, list[Outgoing]] = defaultdict(list)
    for when, correction in corrections if kafka.topics["corrections"].partitions else ():
        code = correction["index_code"]
        message = Encoded("corrections", code, correction["type"], correction["id"], orjson.dumps(correction))
        outgoing[kafka.topics["corrections"].partition_of(code)].append(
            envelopes.wrap(message, when, more_follows=False)
        )
    return outgoing


def observe_delay(headers: Sequence[tuple[str, bytes]]) -> None:
    with suppress(ValueError):  # not a message of ours
        delay = time.time() - datetime.fromisoformat(envelopes.time_of(headers)).timestamp()
        metrics.processor().delay.labels("tables").observe(delay)
