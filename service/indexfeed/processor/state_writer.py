"""Keeps one partition of the state table: reads the topics into its replica, and commits what its `Judge` finds.

Guarantee: each correction and signal is committed once, and never before the state that it belongs to. The checkpoint
advances only in the last transaction of a batch. All is written through a fenced writer, so a worker that wakes from a
freeze cannot put its stale state on top of its successor's.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, MutableMapping, Sequence
from contextlib import AsyncExitStack, aclosing, suppress
from datetime import UTC, datetime
from functools import partial

from aiokafka import ConsumerRecord

from indexfeed.archive.judged import Judged
from indexfeed.formats.fixed_width import layouts_file
from indexfeed.kafka import coordinator, envelopes, service_settings
from indexfeed.kafka.batches import Outgoing
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, Offsets, in_loads
from indexfeed.kafka.topics import MIB
from indexfeed.kafka.transactions import FencedWriter, Transaction
from indexfeed.model.times import as_text
from indexfeed.processor.changed_layouts import ChangedLayouts
from indexfeed.processor.checkpoint import Checkpoint, checkpoint_in
from indexfeed.processor.judge import Commit, Correction, Judge
from indexfeed.processor.signaller import SignalContext, TimedSignal
from indexfeed.processor.table import StatePartition
from indexfeed.processor.waiting import WaitingFiles
from indexfeed.runtime import metrics
from indexfeed.settings import Settings
from indexfeed.state import words
from indexfeed.state.signals import Deadline
from indexfeed.state.validity import oldest_valid_evening
from indexfeed.store.replica import Replica, in_thread
from indexfeed.store.store import Store

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_REPORT_SECONDS = 0.2
"""An event can be seen a moment before the report of its own transaction."""
_READING_SECONDS = 5
"""Under a backlog, states are written this often. One that the next file overtakes is wasted work."""
_HELD_UP_SECONDS = 5
_COMMIT_BYTES = 8 * MIB
_KINDS = ("events", "reports", "corrections", "readiness")
"""It reads the last two back, to know what has been said."""
_RENEW_SECONDS = 30
"""It says again how far it has got, in case someone has reset its group."""
_FULL = "the disk of the processor's store is full, so the states wait; make room, or raise INDEXFEED_DATA_LIMIT"


def replica_for(settings: Settings, partition: int) -> Replica[Store]:
    return Replica(settings, Store, f"store/{settings.prefix}-{partition}.{{}}")


class StateWriter(FencedWriter):
    def __init__(
        self,
        kafka: Kafka,
        partition: int,
        table: MutableMapping[str, bytes],
        replica: Replica[Store],
        files: WaitingFiles,
    ) -> None:
        """`table` and `files` may be shared with other partitions' writers."""
        super().__init__(kafka, f"tables.{partition}")
        self._partition, self._replica, self._files = partition, replica, files
        replica.on_stored = self._note_stored
        self.states = StatePartition(kafka, table, partition)
        self._unfinished: set[str] = set()
        """The times of receipt of files of which only some events are stored."""
        self._announced = defaultdict[str, dict[int, int]](dict)
        """By topic and partition, the offset after the last correction and signal that it has written."""
        self._held_since: float | None = None
        self._judge: Judge
        self._changed_layouts: ChangedLayouts
        self._seen, self._judged, self._renew_at = 0, Judged({}), 0.0
        """What it has last committed for readers, and when to say that again."""
        self.is_ready = False
        """Whether it has taken over: the store is filled, and all states have been compared with it."""
        self.done = 0
        """The offset after the last event whose state is committed. Until it is ready, after the last one stored."""
        self.steps = 0
        """Rises while long work is getting on."""
        self.on_progress: Callable[[int], None] = lambda _: None
        """Told `done` while the store is filled."""

    async def open(self) -> None:
        """Taking over brings the partition up to date."""
        await self._replica.keep(super().open, wait=False)

    async def follow(self, give_way: Callable[[float], Awaitable[None]]) -> None:
        """Until it resigns. Before each load it awaits `give_way`, with the time since which it has had work."""
        idle_at = time.monotonic()

        async def step() -> None:
            nonlocal idle_at
            if records := await self._replica.poll("events", _POLL_SECONDS):
                await give_way(idle_at)
                await self._read_events(self._replica.cursor("events").known_ends(), partial(give_way, idle_at))
            has_news = await self._read_reports(wait=bool(records)) or records
            is_owed = not self._judged.is_signalled or (await self._files.reported())["files"] != self._judged.files
            if has_news or is_owed or self._changed_layouts.is_behind or self._clock() != self._was:
                await self._publish()
            elif time.monotonic() > self._renew_at:
                await self._publish(again=self.states.far_behind())
            if not has_news:
                idle_at = time.monotonic()

        while True:
            await self._replica.keep(partial(self._run, step), wait=True)

    async def _publish(self, again: Collection[str] = ()) -> None:
        """Judges all that is new in the store, and commits the outcome."""
        files, is_all_in = await self._reached()
        evening, deadline = self._was = self._clock()
        is_held_up = time.monotonic() - (self._held_since or time.monotonic()) > _HELD_UP_SECONDS
        context = SignalContext(evening, self._stored, is_all_in, deadline, is_held_up)
        self._judge.look()
        troubles = [_needs_a_replay(days)] if (days := self._judge.late_closures()) else []
        troubles += self._changed_layouts.troubles() if self._partition == 0 else []
        judged = Judged(files, is_all_in, troubles, self._judge.business_dates())
        received_at = self._judge.first_received_at()
        commits = self._judge.batch(min(_COMMIT_BYTES, self._budget), context, self._tick, again)
        while commit := await in_thread(lambda: next(commits, None)):
            judged = await self._commit(commit, judged)
            if commit.is_last:
                break
        self.done = self._stored
        self._replica.note_success()
        with suppress(ValueError):  # no new events, or not ours
            delay = time.time() - datetime.fromisoformat(received_at or "").timestamp()
            metrics.processor().delay.labels("tables").observe(delay)
        while self._announced:
            kind, ends = self._announced.popitem()
            await self._replica.catch_up(kind, self._replica.offsets[kind] | ends)

    async def _commit(self, commit: Commit, judged: Judged) -> Judged:
        """A batch's last commit also says that it has `judged` so much. Returns that, as it then is."""
        is_news = (self._stored, judged) != (self._seen, self._judged) or time.monotonic() > self._renew_at
        if not (commit.states or commit.signals or (commit.is_last and is_news)):
            return judged
        async with self._transaction(commit.size, is_divisible=commit.index_count > 1) as transaction:
            # 1. The states and their corrections.
            offsets, _ = await asyncio.gather(
                self.states.write(transaction, commit.states), self._announce(transaction, commit.corrections)
            )
            # 2. A file that has come during the judging may be a correction, so look once more.
            if judged.is_signalled and commit.signals and judged.lacks((await self._files.ends.of("files"))["files"]):
                judged = judged._replace(is_signalled=False)
            # 3. While a file waits, only signals that take an earlier one back may go out.
            if not judged.is_signalled:
                self._judge.signaller.hold_back(signal.message.key for signal in commit.signals)
                commit.signals = [signal for signal in commit.signals if signal.takes_back]
            # 4. The signals, and for readers how far it has got.
            await asyncio.gather(
                self._announce(transaction, commit.signals),
                self._advance(transaction, self._stored, judged) if commit.is_last else asyncio.sleep(0),
            )
        # 5. Only what is committed goes into the table.
        self.states.note_committed(commit.states, offsets)
        if commit.is_last:
            self._seen, self._judged, self._renew_at = self._stored, judged, time.monotonic() + _RENEW_SECONDS
        _tell(commit)
        return judged

    async def _announce(self, transaction: Transaction, announced: Sequence[Correction | TimedSignal]) -> None:
        topics, by_place = self._kafka.topics, defaultdict[tuple[str, int], list[Outgoing]](list)
        for each in announced:
            place = each.message.topic, topics[each.message.topic].partition_of(each.message.key)
            by_place[place].append(envelopes.wrap(each.message, each.at, more_follows=False))
        written = await asyncio.gather(*(transaction.write(topics[k], p, its) for (k, p), its in by_place.items()))
        for (kind, partition), offsets in zip(by_place, written, strict=True):
            self._announced[kind][partition] = offsets[-1] + 1

    async def _advance(self, transaction: Transaction, offset: int, judged: Judged) -> None:
        group, events = self._kafka.process_group, self._kafka.topics["events"]
        await transaction.advance(group, events, self._partition, offset, judged.as_metadata())

    async def _reached(self) -> tuple[Offsets, bool]:
        """The offsets of the manifests before which the store has every file, and whether that is all there are."""
        await self._files.read("reports", self._replica.offsets["reports"], self._stop_if_resigned)
        reported = await self._files.reported()
        await self._replica.catch_up("reports", self._replica.offsets["reports"] | reported["reports"])
        # A report can be seen a moment before the events of its own transaction.
        ends = await self._files.ends.of("events", "files")
        has_events = await self._replica.has("events", {self._partition: ends["events"][self._partition]})
        is_all = has_events and not Judged(reported["files"]).lacks(ends["files"])
        self._held_since = None if is_all else self._held_since or time.monotonic()
        return reported["files"] if has_events else self._judged.files, is_all

    async def _recover(self, clients: AsyncExitStack) -> None:
        """Ends with a batch of all that the topics hold. So a lost store or a broken-off batch sets no state back."""
        self.is_ready = False
        clients.callback(self.states.release)
        kafka, events = self._kafka, self._kafka.topics["events"]
        commits = await coordinator.commits(kafka, kafka.process_group, "events")
        self._seen, metadata = commits.get(self._partition, (0, ""))
        self._judged, self._renew_at = Judged.in_metadata(metadata), 0.0
        if self._partition == 0 and await service_settings.published(kafka) != service_settings.of(kafka.settings):
            async with self._transaction(0, is_divisible=False) as transaction:
                await transaction.write(kafka.topics["service"], 0, [service_settings.message(kafka.settings)])
        if self._replica.is_full and _FULL not in self._judged.troubles:
            self._judged = self._judged._replace(troubles=[_FULL])
            async with self._transaction(0, is_divisible=False) as transaction:
                await self._advance(transaction, self._seen, self._judged)
        await self._fill_the_store(clients)
        self._judge = Judge(
            self._replica.store,
            kafka.settings.calendar,
            lambda code: events.partition_of(code) == self._partition,
            kafka.topics["state"].largest_value,
            kafka.topics["readiness"].largest_value,
            kafka.settings.bought,
        )
        self._changed_layouts = ChangedLayouts(self._replica.store.db, layouts_file.parse(kafka.settings.layouts_text))
        last = await self.states.load()
        checkpoint = checkpoint_in(last.headers) if last else Checkpoint()
        events_offset = envelopes.events_offset_of(last.headers if last else ())
        await in_thread(lambda: self._judge.resume(self.states, checkpoint, events_offset))
        if self._judge.checkpoint.messages is None and self._judge.checkpoint.clock:
            why = "the topics have changed" if checkpoint else "the states were made by other rules"
            log.info("judging all days of partition %d again: %s", self._partition, why)
        await self._publish()
        self.is_ready = True

    async def _fill_the_store(self, clients: AsyncExitStack) -> None:
        """To the very end of each topic: another writer's open transaction may stand before a committed message."""
        replica, seen = self._replica, self._seen
        await clients.enter_async_context(replica.reading(self._kafka, _KINDS, self._partition, self._stop_if_resigned))
        self._unfinished.clear()
        self._announced.clear()
        self.done = self._stored
        if seen and not self._stored:
            log.info("filling the store of partition %d from the events", self._partition)
        # Or each rebuild would raise the alert again.
        replica.store.on_skipped = lambda skipped: metrics.processor().skipped.inc(skipped.offset >= seen)
        await self._read_events(await self._very_end("events"))
        for kind in _KINDS[1:]:
            await replica.catch_up(kind, ends := await self._very_end(kind))
        # The signals once more, with the aborted ones, which a consumer with the default isolation level has heard.
        heard = replica.store.offsets("heard")
        start = {p: at if (at := heard.get(p, 0)) <= end else 0 for p, end in ends.items()}
        async with Cursor(self._kafka, "readiness", start, uncommitted=True) as cursor:
            async for records in in_loads(cursor.until(ends)):
                await replica.add("heard", records)

    async def _read_events(self, ends: Offsets, give_way: Callable[[], Awaitable[None]] | None = None) -> None:
        """Up to `ends`; with `give_way`, for a few seconds at most. Half a tracker would fail a check, so it ends on
        whole files."""
        deadline, overdue = time.monotonic() + _READING_SECONDS, set[str]()
        while True:
            async with aclosing(self._replica.loads("events", ends)) as loads:
                async for _ in loads:
                    if give_way and not self._unfinished and time.monotonic() > deadline:
                        return
                    if give_way:
                        await give_way()
            self._unfinished -= overdue
            if not self._unfinished:
                return
            # Another decoder's open transaction hides the rest. What is still unfinished after that will stay so.
            overdue, ends = set(self._unfinished), await self._very_end("events")

    async def _read_reports(self, *, wait: bool) -> bool:
        """Stores those that have come; with `wait`, at least those of the stored events. Says whether any had come."""
        has_news = False
        while await self._replica.poll("reports", _REPORT_SECONDS if wait and self._judge.lacks_a_report() else 0):
            has_news = True
        if wait and self._judge.lacks_a_report():
            await self._replica.catch_up("reports", await self._very_end("reports"))
        return has_news

    def _note_stored(self, kind: str, records: Sequence[ConsumerRecord]) -> None:
        self.steps += 1
        for record in records if kind == "events" else ():
            note = self._unfinished.add if envelopes.more_follows(record.headers) else self._unfinished.discard
            note(envelopes.time_of(record.headers))
        if not self.is_ready:
            self.done = self._stored
            self.on_progress(self.done)

    @property
    def _stored(self) -> int:
        return self._replica.offsets["events"][self._partition]

    async def _very_end(self, kind: str) -> Offsets:
        return (await self._files.ends.of(kind))[kind]

    def _clock(self) -> tuple[str, Deadline]:
        """The oldest evening that is still valid, and the last deadline that has passed."""
        settings, now = self._kafka.settings, datetime.now(UTC)
        passed = settings.last_deadline(now)
        return oldest_valid_evening(now, settings.calendar), Deadline(passed.date().isoformat(), as_text(passed))

    def _tick(self) -> None:
        self.steps += 1
        self._stop_if_resigned()


def _tell(commit: Commit) -> None:
    for correction in commit.corrections:
        metrics.processor().corrections.labels(correction.reason).inc()
    for _, in_words, message, _ in commit.signals:
        metrics.processor().signals.labels(message.type).inc()
        log.log(logging.INFO if message.type == "IndexReady" else logging.WARNING, "%s", in_words)


def _needs_a_replay(closures: list[str]) -> str:
    return (
        f"the closure of {words.some(closures)} was added too late: trackers and opening lists already bear that date."
        " `indexfeed replay` dates them anew"
    )
