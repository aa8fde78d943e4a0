"""Keeps one partition of the state table: reads the topics into its store, and commits what its `Judge` makes of them.

Guarantee: each correction and signal is committed once, and never before the state that it belongs to. The position
advances only in the last transaction of a batch. All is written through a fenced writer, so a worker that wakes from a
freeze cannot put its stale state on top of its successor's.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, MutableMapping, Sequence
from contextlib import AsyncExitStack, aclosing, asynccontextmanager, suppress
from datetime import UTC, datetime
from functools import partial

from aiokafka import ConsumerRecord

from indexfeed.archive.judged import Judged
from indexfeed.kafka import coordinator, envelopes, service_settings
from indexfeed.kafka.batches import Outgoing
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, Offsets, in_loads, read_all, topic_ends
from indexfeed.kafka.topics import MIB
from indexfeed.kafka.transactions import FencedWriter, Resigned, Transaction
from indexfeed.model.stored import parsed
from indexfeed.model.times import as_text
from indexfeed.processor import preflight
from indexfeed.processor.checkpoint import Checkpoint, checkpoint_in
from indexfeed.processor.judge import Commit, Correction, Judge
from indexfeed.processor.signaller import SignalContext, TimedSignal
from indexfeed.processor.store_file import StoreFile, StoreUnusable
from indexfeed.processor.waiting import Waiting
from indexfeed.runtime import metrics
from indexfeed.state import words
from indexfeed.state.signals import Deadline
from indexfeed.state.validity import oldest_valid_evening
from indexfeed.store.filling import fill, in_thread
from indexfeed.store.store import Message

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_REPORT_SECONDS = 0.2
"""An event can be seen a moment before the report of its own transaction."""
_READING_SECONDS = 5
"""Under a backlog, states are written this often. One that the next file overtakes is wasted work."""
_COMMIT_BYTES = 8 * MIB
_ANNOUNCED = ("corrections", "readiness")
"""The topics that it writes, and reads back to know what has been said."""
_RENEW_SECONDS = 30
"""It says again how far it has got, in case someone has reset its group."""
_FULL = "the disk of the processor's store is full, so the states wait; make room, or raise INDEXFEED_DATA_LIMIT"


class StateWriter(FencedWriter):
    def __init__(self, kafka: Kafka, partition: int, table: MutableMapping[str, bytes], file: StoreFile) -> None:
        """`table` holds the states as JSON by index code, and may be shared with other partitions' writers."""
        super().__init__(kafka, f"tables.{partition}")
        self._partition = partition
        self._table = table
        self._file = file
        self._codes: set[str] = set()
        self._unfinished: set[str] = set()
        """The times of receipt of files of which only some events are stored."""
        self.is_ready = False
        """Whether it has taken over: the store is filled, and all states have been compared with it."""
        self.done = 0
        """The offset after the last event whose state is committed. Until it is ready, after the last one stored."""
        self.written = 0
        """The offset after the last state that it has committed."""
        self.steps = 0
        """Rises while long work is getting on."""
        self.on_progress: Callable[[int], None] = lambda _: None
        """Told the offset of the next event while the store is filled."""

    async def follow(self, give_way: Callable[[float], Awaitable[None]]) -> None:
        """Until it resigns. Before each load it awaits `give_way`, with the time since which it has had work."""
        idle_at = time.monotonic()

        async def step() -> None:
            nonlocal idle_at
            async with self._guarding():
                if records := await self._events.poll(seconds=_POLL_SECONDS):
                    await give_way(idle_at)
                    await self._store_events(records)
                    await self._read_events(self._events.known_ends(), partial(give_way, idle_at))
                has_news = await self._read_reports(wait=bool(records)) or records
                await self._waiting.look()
                is_owed = not self._judged.is_signalled or self._waiting.reported != self._judged.files
                if has_news or is_owed or time.monotonic() > self._renew_at or self._clock() != self._was:
                    await self._publish()
                if not has_news:
                    idle_at = time.monotonic()

        while True:
            await self._run(step)

    async def _recover(self, clients: AsyncExitStack) -> None:
        """Ends with a batch of all that the topics hold. So a lost store or a broken-off batch sets no state back."""
        self.is_ready = False
        clients.callback(self._release)
        kafka, events = self._kafka, self._kafka.topics["events"]
        self._seen, metadata = (await coordinator.commits(kafka, kafka.process_group, "events")).get(
            self._partition, (0, "")
        )
        self._judged, self._renew_at = Judged.in_metadata(metadata), 0.0
        if self._partition == 0 and await service_settings.published(kafka) != service_settings.of(kafka.settings):
            async with self._transaction(0, is_divisible=False) as transaction:
                await transaction.write(kafka.topics["service"], 0, [service_settings.message(kafka.settings)])
        async with self._guarding():
            await self._open_store(clients)
            states, last_headers = await self._load_table()
            await self._read_events(await topic_ends(self._kafka, "events", uncommitted=True))
            await self._read_to_the_end("reports", self._reports)
            await self._read_announced(clients)
            self._fold = Judge(
                self._store,
                kafka.settings.calendar,
                lambda code: events.partition_of(code) == self._partition,
                kafka.topics["state"].largest_value,
                kafka.topics["readiness"].largest_value,
                kafka.settings.bought,
            )
            position = Checkpoint() if last_headers is None else checkpoint_in(last_headers)
            events_offset = envelopes.events_offset_of(last_headers or ())
            await in_thread(lambda: self._fold.resume(states, position, events_offset))
            self._waiting = Waiting(kafka, self._partition, self._fold.is_reported)
            await self._waiting.open(clients, self._stop_if_resigned)
            if self._fold.position.messages is None and self._fold.position.clock:
                why = "the states were made by other rules" if position is None else "the topics have changed"
                log.info("judging all days of partition %d again: %s", self._partition, why)
            await self._publish()
        self.is_ready = True

    @asynccontextmanager
    async def _guarding(self) -> AsyncIterator[None]:
        try:
            async with self._file.guarding():
                yield
        except StoreUnusable:
            if self._file.is_full and _FULL not in self._judged.troubles:
                async with self._transaction(0, is_divisible=False) as transaction:
                    await self._advance(transaction, self._seen, self._judged._replace(troubles=[_FULL]))
            raise

    async def _open_store(self, clients: AsyncExitStack) -> None:
        partition, seen = self._partition, self._seen
        self._store = await self._file.open(self._kafka, ("events", "reports", *_ANNOUNCED))
        self._stored = self.done = self._store.offsets("events").get(partition, 0)
        self._unfinished.clear()
        if seen and not self._stored:
            log.info("filling the store of partition %d from the events", partition)

        def count(skipped: Message) -> None:
            metrics.processor().skipped.inc(skipped.offset >= seen)  # or each rebuild would raise the alert again

        self._store.on_skipped = count
        self._events = await clients.enter_async_context(self._cursor("events"))
        self._reports = await clients.enter_async_context(self._cursor("reports"))

    def _cursor(self, kind: str) -> Cursor:
        start = {self._partition: 0} if kind == "events" else self._kafka.topics[kind].beginning()
        start |= self._store.offsets(kind)
        return Cursor(self._kafka, kind, start, wait_ms=500, before_poll=self._stop_if_resigned)

    async def _load_table(self) -> tuple[dict[str, bytes], list[tuple[str, bytes]] | None]:
        """Returns the states, and the headers of the last."""
        latest: dict[str, ConsumerRecord] = {}
        headers = None
        async for record in read_all(self._kafka, "state", {self._partition: 0}):
            if record.key:
                latest[record.key.decode(errors="replace")], headers = record, list(record.headers)
        for code, record in latest.items():
            if record.value and "checks" in (parsed(record.value) or {}):
                preflight.check_place(self._kafka, record)
            self._hold(code, record.value)
        return {code: record.value for code, record in latest.items() if record.value}, headers

    async def _read_events(self, ends: Offsets, give_way: Callable[[], Awaitable[None]] | None = None) -> None:
        """Up to `ends`; with `give_way`, for a few seconds at most. Half a tracker would fail a check, so it ends on
        whole files."""
        deadline, overdue = None, set[str]()
        while True:
            async with aclosing(in_loads(self._events.until(ends))) as loads:
                async for records in loads:
                    if give_way:
                        await give_way()
                    deadline = deadline or time.monotonic() + _READING_SECONDS
                    await self._store_events(records)
                    if give_way and not self._unfinished and time.monotonic() > deadline:
                        self._events.seek(self._partition, self._stored)
                        return
            self._unfinished -= overdue
            if not self._unfinished:
                return
            # Another decoder's open transaction hides the rest. What is still unfinished after that will stay so.
            overdue, ends = set(self._unfinished), await topic_ends(self._kafka, "events", uncommitted=True)

    async def _store_events(self, records: list[ConsumerRecord]) -> None:
        await in_thread(lambda: self._store.add("events", records))
        for record in records:
            note = self._unfinished.add if envelopes.more_follows(record.headers) else self._unfinished.discard
            note(envelopes.time_of(record.headers))
        self._stored = records[-1].offset + 1
        if not self.is_ready:
            self.done = self._stored
            self.on_progress(self._stored)
        self._tick()

    async def _read_reports(self, *, wait: bool) -> bool:
        """Stores those that have come; with `wait`, at least those of the stored events. Says whether any had come."""
        has_news = False
        while records := await self._reports.poll(
            seconds=_REPORT_SECONDS if wait and self._fold.lacks_a_report() else 0
        ):
            await in_thread(partial(self._store.add, "reports", records))
            has_news = True
        if wait and self._fold.lacks_a_report():
            await self._read_to_the_end("reports", self._reports)
        return has_news

    async def _read_announced(self, clients: AsyncExitStack) -> None:
        self._announced = {kind: await clients.enter_async_context(self._cursor(kind)) for kind in _ANNOUNCED}
        await self._read_to_the_end("corrections", self._announced["corrections"])
        ends = await self._read_to_the_end("readiness", self._announced["readiness"])
        # Once more with the aborted signals, which a consumer with the default isolation level has heard.
        start = {p: at if (at := self._store.offsets("heard").get(p, 0)) <= end else 0 for p, end in ends.items()}
        async with Cursor(self._kafka, "readiness", start, uncommitted=True) as cursor:
            await fill(self._store, "heard", cursor, ends, lambda *_: self._tick())

    async def _read_to_the_end(self, kind: str, cursor: Cursor) -> Offsets:
        """To the very end: another writer's open transaction may stand before a committed message."""
        ends = await topic_ends(self._kafka, kind, uncommitted=True)
        await fill(self._store, kind, cursor, ends, lambda *_: self._tick())
        return ends

    def _clock(self) -> tuple[str, Deadline]:
        """The oldest evening that is still valid, and the last deadline that has passed."""
        settings, now = self._kafka.settings, datetime.now(UTC)
        passed = settings.last_deadline(now)
        return oldest_valid_evening(now, settings.calendar), Deadline(passed.date().isoformat(), as_text(passed))

    async def _publish(self) -> None:
        self._fold.look()
        reached = await self._waiting.reached(await self._events.position(self._partition))
        evening, deadline = self._was = self._clock()
        moment = SignalContext(evening, self._stored, reached.is_all, deadline, reached.is_held_up)
        received_at, ends = self._fold.first_received_at(), defaultdict[str, dict[int, int]](dict)
        troubles = [_needs_a_replay(days)] if (days := self._fold.late_closures()) else []
        judged = Judged(reached.files or self._judged.files, reached.is_all, troubles)
        commits = self._fold.batch(min(_COMMIT_BYTES, self._budget), moment, self._tick)
        while commit := await in_thread(lambda: next(commits, None)):
            judged = await self._commit(commit, judged, ends)
            if commit.is_last:
                break
        self.done = self._stored
        self._file.note_success()
        with suppress(ValueError):  # no new events, or not ours
            delay = time.time() - datetime.fromisoformat(received_at or "").timestamp()
            metrics.processor().delay.labels("tables").observe(delay)
        for kind, written in ends.items():
            written = self._kafka.topics[kind].beginning() | written
            await fill(self._store, kind, self._announced[kind], written, lambda *_: self._tick())

    async def _commit(self, commit: Commit, judged: Judged, ends: dict[str, dict[int, int]]) -> Judged:
        """A batch's last commit also says that it has `judged` so much. Returns that, as it then is.

        It notes in `ends` the offset after the last correction and signal, by topic and partition.
        """
        is_news = (self._stored, judged) != (self._seen, self._judged) or time.monotonic() > self._renew_at
        if not (commit.states or commit.signals or (commit.is_last and is_news)):
            return judged
        async with self._transaction(commit.size, is_divisible=commit.index_count > 1) as transaction:
            offsets, _ = await asyncio.gather(
                transaction.write(self._kafka.topics["state"], self._partition, commit.states),
                self._announce(transaction, commit.corrections, ends),
            )
            # As late as can be, since a file that has come during the judging may be a correction.
            if judged.is_signalled and commit.signals and await self._waiting.has_more():
                judged = judged._replace(is_signalled=False)
            if not judged.is_signalled:
                self._fold.signaller.hold_back(signal.message.key for signal in commit.signals)
                commit.signals = [signal for signal in commit.signals if signal.takes_back]
            await asyncio.gather(
                self._announce(transaction, commit.signals, ends),
                self._advance(transaction, self._stored, judged) if commit.is_last else asyncio.sleep(0),
            )
        if commit.is_last:
            self._seen, self._judged, self._renew_at = self._stored, judged, time.monotonic() + _RENEW_SECONDS
        self.written = offsets[-1] + 1 if offsets else self.written
        self._note_committed(commit)
        return judged

    async def _announce(
        self, transaction: Transaction, announced: Sequence[Correction | TimedSignal], ends: dict[str, dict[int, int]]
    ) -> None:
        topics, by_place = self._kafka.topics, defaultdict[tuple[str, int], list[Outgoing]](list)
        for each in announced:
            place = each.message.topic, topics[each.message.topic].partition_of(each.message.key)
            by_place[place].append(envelopes.wrap(each.message, each.at, more_follows=False))
        written = await asyncio.gather(*(transaction.write(topics[k], p, its) for (k, p), its in by_place.items()))
        for (kind, partition), offsets in zip(by_place, written, strict=True):
            ends[kind][partition] = offsets[-1] + 1

    async def _advance(self, transaction: Transaction, offset: int, judged: Judged) -> None:
        kafka = self._kafka
        await transaction.advance(
            kafka.process_group, kafka.topics["events"], self._partition, offset, judged.as_metadata()
        )

    def _note_committed(self, commit: Commit) -> None:
        for key, value, _ in commit.states:
            self._hold(key.decode(), value)
        for correction in commit.corrections:
            metrics.processor().corrections.labels(correction.reason).inc()
        for _, in_words, message, _ in commit.signals:
            metrics.processor().signals.labels(message.type).inc()
            log.log(logging.INFO if message.type == "IndexReady" else logging.WARNING, "%s", in_words)

    def _tick(self) -> None:
        self.steps += 1
        self._stop_if_resigned()

    def _stop_if_resigned(self) -> None:
        if self._resigned:
            raise Resigned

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


def _needs_a_replay(closures: list[str]) -> str:
    return (
        f"the closure of {words.some(closures)} was added too late: trackers and opening lists already bear that date."
        " `indexfeed replay` dates them anew"
    )
