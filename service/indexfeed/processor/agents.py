"""The `process` role, as a Faust app.

Faust's consumer group shares out the partitions of the files and of the events. For each one that it gives us there is
a fenced writer, which resigns when the partition is taken away. Faust's agent wakes the decoders, and its table holds
the states.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Awaitable, Coroutine
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

from faust.types import StreamT

from indexfeed.archive.reader import parse_manifest
from indexfeed.errors import StartOver
from indexfeed.kafka import security
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.guard import Guard
from indexfeed.kafka.lag import LagMeter
from indexfeed.kafka.monitor import monitor
from indexfeed.kafka.outages import UNREACHABLE
from indexfeed.kafka.transactions import FencedWriter, Resigned
from indexfeed.processor import faust_adaptations as adapted
from indexfeed.processor import preflight
from indexfeed.processor.decoder import Decoder
from indexfeed.processor.state_writer import StateWriter
from indexfeed.processor.store_file import StoreFile
from indexfeed.runtime import metrics
from indexfeed.runtime.health import Backlog, Health
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

_PRECEDENCE_SECONDS = 10
"""For so long the states wait for the decoders, since subscribers wait for events first."""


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
        self._store_files: dict[int, StoreFile] = {}
        self._assigned = False
        health.is_ready = lambda: self._assigned and all(writer.is_ready for writer in list(self._writers.values()))
        health.why_not_ready = self._why_not_ready
        self._lags = {"decode": LagMeter(kafka, "files"), "tables": LagMeter(kafka, "events")}

        app = self._app = adapted.App(kafka)
        files, events, state = (app.topic(kafka.topics[kind].name) for kind in ("files", "events", "state"))
        self._table = app.Table("state", changelog_topic=state, key_type=bytes, value_type=bytes)
        app.agent(files, name="decode")(self._agent)
        app.topics.add(events)
        app.on_partitions_revoked.connect(self._on_revoked)
        app.on_rebalance_complete.connect(self._on_assigned)

    async def run(self) -> None:
        self._spawn(monitor(self._kafka, self._health, self._backlog))
        self._spawn(Guard(self._kafka, files=self._watermarks, state=self._states_written).run())
        self._spawn(self._run_faust())
        try:
            await self._failure
        finally:
            self._resign()
            with suppress(Exception):
                async with asyncio.timeout(5):
                    await asyncio.gather(*self._closing, self._app.stop())

    async def _agent(self, stream: StreamT[bytes]) -> None:
        """Faust would restart an agent that raised, past the manifest that it held. End the process instead."""
        await self._fatal_if_it_fails(self._decode(stream))
        await asyncio.Future()

    async def _decode(self, stream: StreamT[bytes]) -> None:
        async for event in stream.events():
            if decoder := self._decoders.get(event.message.partition):
                with suppress(Resigned):
                    await decoder.catch_up(event.message.offset + 1)
                    decoder.check_passed(event.message.offset, parse_manifest(event.message))

    async def _give_way_to_decoders(self, since: float) -> None:
        precedence = min(_PRECEDENCE_SECONDS, self._kafka.settings.stall_seconds / 4)
        with suppress(TimeoutError):
            async with asyncio.timeout(since + precedence - time.monotonic()):
                while busy := [decoder for decoder in self._decoders.values() if decoder.is_busy]:
                    await busy[0].until_idle()

    def _why_not_ready(self) -> str:
        if self._is_full():
            return "the store's disk is full"
        return "filling the store" if self._assigned else "starting"

    def _is_full(self) -> bool:
        return any(file.is_full for file in list(self._store_files.values()))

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
        kept = owned[self._kafka.topics["events"].name]
        for partition in self._store_files.keys() - kept:
            self._store_files.pop(partition).close()
        for partition in kept:
            if partition not in self._store_files:
                self._store_files[partition] = StoreFile(self._kafka.settings, partition)
            writer = StateWriter(self._kafka, partition, self._table.data, self._store_files[partition])
            self._writers[partition] = writer
            self._spawn(writer.follow(self._give_way_to_decoders))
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
        decoded, writers = self._watermarks(), self._writers
        folded = {partition: writer.done for partition, writer in writers.items()}
        steps = sum(writer.steps + writer.commit_count for writer in writers.values())
        metrics.processor().unarchived.set(sum(len(decoder.lost) for decoder in self._decoders.values()))
        undecoded, unfolded = await self._lags["decode"].behind(decoded), await self._lags["tables"].behind(folded)
        unfolded = max(unfolded, sum(not writer.is_ready for writer in writers.values()))
        return {
            "rebalance": Backlog(None, None, busy=not self._assigned),
            "decode": Backlog(undecoded, decoded, busy=undecoded > 0),
            # A restart would not make room on the disk, and would interrupt the decoders.
            "tables": Backlog(unfolded, (folded, steps), busy=unfolded > 0 and not self._is_full()),
        }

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
