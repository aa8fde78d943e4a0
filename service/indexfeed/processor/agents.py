"""The `process` role: two Faust agents, one that decodes files and one that folds events into the table.

Faust's consumer group shares out the partitions. For each one that it gives us there is a fenced writer,
which resigns when the partition is taken away.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from typing import Any, cast

from faust.types import StreamT

from indexfeed.archive.reader import parse_manifest
from indexfeed.errors import StartOver
from indexfeed.kafka import security
from indexfeed.kafka.connection import UNREACHABLE, Kafka
from indexfeed.kafka.guard import Guard
from indexfeed.kafka.lag import LagMeter
from indexfeed.kafka.monitor import monitor
from indexfeed.kafka.transactions import FencedWriter, Resigned
from indexfeed.processor import faust_adaptations as adapted
from indexfeed.processor import preflight, state_writer
from indexfeed.processor.decoder import Decoder
from indexfeed.processor.inputs import Stored
from indexfeed.processor.pending import PendingEvents
from indexfeed.processor.state_writer import StateWriter
from indexfeed.runtime import metrics
from indexfeed.runtime.health import Backlog, Health
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

_PRECEDENCE_SECONDS = 10
_ATTEND_SECONDS = 0.2


async def process(settings: Settings, health: Health, pool: Executor | None = None) -> None:
    metrics.processor()
    kafka = await Kafka.connect(settings, create=True, wait=True)
    while True:
        try:
            await preflight.check(kafka)
            break
        except UNREACHABLE as error:
            if mistake := security.refusal(error, settings):
                raise mistake from None
            await asyncio.sleep(1)
    await Processor(kafka, health, pool).run()


async def _attend(writer: StateWriter) -> None:
    """Until it resigns."""
    while True:
        await writer.attend()
        await asyncio.sleep(_ATTEND_SECONDS)


class Processor:
    def __init__(self, kafka: Kafka, health: Health, pool: Executor | None = None) -> None:
        self._kafka = kafka
        self._pool = pool
        self._health = health
        self._decoders: dict[int, Decoder] = {}
        self._writers: dict[int, StateWriter] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._closing: set[asyncio.Task[None]] = set()
        self._failure: asyncio.Future[None] = asyncio.Future()
        self._pending = PendingEvents()
        self._assigned = False
        health.is_ready = lambda: self._assigned
        self._lags = {"decode": LagMeter(kafka, "files"), "tables": LagMeter(kafka, "events")}

        app = self._app = adapted.App(kafka, self._has_room)
        files, events, state = (app.topic(kafka.topics[kind].name) for kind in ("files", "events", "state"))
        self._table = app.Table("state", changelog_topic=state, key_type=bytes, value_type=bytes)
        app.agent(files, name="decode")(self._agent(self._decode))
        app.agent(events, name="tables")(self._agent(self._gather))
        app.on_partitions_revoked.connect(self._on_revoked)
        app.on_rebalance_complete.connect(self._on_assigned)

    async def run(self) -> None:
        self._spawn(monitor(self._kafka, self._health, self._backlog))
        self._spawn(Guard(self._kafka, files=self._watermarks, state=self._states_written).run())
        self._spawn(self._run_faust())
        self._spawn(self._fold())
        try:
            await self._failure
        finally:
            self._resign()
            with suppress(Exception):
                async with asyncio.timeout(5):
                    await asyncio.gather(*self._closing, self._app.stop())

    async def _decode(self, stream: StreamT[bytes]) -> None:
        async for event in adapted.unacknowledged(stream):
            if decoder := self._decoders.get(event.message.partition):
                with suppress(Resigned):
                    await decoder.catch_up(event.message.offset + 1)
                    decoder.check_passed(event.message.offset, parse_manifest(event.message))
                    adapted.acknowledge(event)

    async def _gather(self, stream: StreamT[bytes]) -> None:
        async for event in adapted.unacknowledged(stream):
            self._pending.add(event)

    async def _fold(self) -> None:
        """Fold all that has piled up in one go, so that under backlog each state is written once for many files."""
        precedence = min(_PRECEDENCE_SECONDS, self._kafka.settings.stall_seconds / 4)
        is_backlog, began = False, 0.0
        while True:
            await self._pending.until_some()
            # Events come first, but not for long: a state that the next file overtakes is not worth the decoders' time.
            # In a long load, the time of the last fold counts as waiting, or the states would fall ever further behind.
            with suppress(TimeoutError):
                async with asyncio.timeout(precedence - (time.monotonic() - began if is_backlog else 0)):
                    while self._is_decoding():
                        await asyncio.gather(*(decoder.until_idle() for decoder in self._decoders.values()))
            is_backlog, began = self._pending.is_full or self._is_decoding(), time.monotonic()
            for partition, batch in self._pending.take().items():
                await self._fold_batch(partition, batch, is_backlog)

    async def _fold_batch(self, partition: int, batch: list[adapted.Event], is_backlog: bool) -> None:
        batch = list(filter(adapted.is_current, batch))
        if not batch or not (writer := self._writers.get(partition)):
            return
        with suppress(Resigned):
            if news := [cast(Stored, event.message) for event in batch if not adapted.is_skipped(event)]:
                await writer.fold(news)
                state_writer.observe_delay(news[0].headers or ())
            for event in filter(adapted.is_current, batch):
                adapted.acknowledge(event)
            if is_backlog:
                async for offset in writer.read_on(adapted.next_offset(batch[-1])):
                    await adapted.skip_to(batch[-1], offset)

    def _is_decoding(self) -> bool:
        delivered = partial(cast(adapted.Consumer, self._app.consumer).delivered, self._kafka.topics["files"].name)
        decoders = list(self._decoders.items())
        return any(d.is_busy or (d.watermark or 0) < delivered(partition) for partition, d in decoders)

    def _has_room(self, topic: str) -> bool:
        """Events are not fetched while they could only wait, for their turn or for the decoders."""
        must_wait = self._pending.is_full or (self._pending.has_some and self._is_decoding())
        return topic != self._kafka.topics["events"].name or not must_wait

    def _agent(self, body: Callable[[StreamT[bytes]], Awaitable[None]]) -> Callable[[StreamT[bytes]], Awaitable[None]]:
        """Faust would restart an agent that raised, past the events that it held. End the process instead."""

        async def agent(stream: StreamT[bytes]) -> None:
            await self._fatal_if_it_fails(body(stream))
            await asyncio.Future()

        return agent

    async def _on_assigned(self, *_: Any, **__: Any) -> None:
        self._resign()
        await asyncio.gather(*self._closing)
        owned: dict[str, list[int]] = defaultdict(list)
        for topic, partition in sorted(self._app.consumer.assignment()):
            owned[topic].append(partition)
        for known in self._kafka.topics.values():
            if any(partition >= known.partitions for partition in owned[known.name]):
                self._fail(StartOver(f"the topic {known.name} now has more partitions"))
                return
        for partition in owned[self._kafka.topics["files"].name]:
            decoder = self._decoders[partition] = Decoder(self._kafka, partition, pool=self._pool)
            self._spawn(decoder.catch_up())
        for partition in owned[self._kafka.topics["events"].name]:
            writer = self._writers[partition] = StateWriter(self._kafka, partition, self._table.data)
            self._spawn(_attend(writer))
        self._assigned = True
        log.info("decoding partitions %s, keeping state partitions %s", list(self._decoders), list(self._writers))

    async def _on_revoked(self, *_: Any, **__: Any) -> None:
        self._resign()

    def _resign(self) -> None:
        self._assigned = False
        writers: list[FencedWriter] = [*self._decoders.values(), *self._writers.values()]
        self._decoders, self._writers = {}, {}
        for writer in writers:
            writer.resign()
            self._closing.add(task := asyncio.create_task(writer.aclose()))
            task.add_done_callback(self._closing.discard)

    def _watermarks(self) -> dict[int, int]:
        return {partition: decoder.watermark or 0 for partition, decoder in self._decoders.items()}

    def _states_written(self) -> dict[int, int]:
        return {partition: writer.written for partition, writer in self._writers.items()}

    async def _backlog(self) -> dict[str, Backlog]:
        consumer = cast(adapted.Consumer, self._app.consumer)
        events = self._kafka.topics["events"].name
        decoded = self._watermarks()
        folded = {partition: consumer.progress(events, partition) for partition in self._writers}
        refolded = sum(writer.refolded + writer.commit_count for writer in self._writers.values())
        metrics.processor().unarchived.set(sum(len(decoder.lost) for decoder in self._decoders.values()))
        backlogs = {"rebalance": Backlog(None, None, busy=not self._assigned)}
        for stage, done in (("decode", decoded), ("tables", folded)):
            lag = await self._lags[stage].behind(done)
            backlogs[stage] = Backlog(lag, (done, refolded if stage == "tables" else 0), busy=lag > 0)
        return backlogs

    async def _run_faust(self) -> None:
        self._spawn(self._app.start())
        await self._app.until_crashed()
        raise RuntimeError("Faust has crashed") from self._app.crash_reason

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(task := asyncio.create_task(self._fatal_if_it_fails(work)))
        task.add_done_callback(self._tasks.discard)

    async def _fatal_if_it_fails(self, work: Awaitable[None]) -> None:
        try:
            await work
        except Resigned:
            pass
        except asyncio.CancelledError as error:
            # Nothing is cancelled before the role is.
            self._fail(RuntimeError(f"an agent or writer was interrupted: {error!r}"))
            raise
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        if not self._failure.done():
            self._failure.set_exception(error)
