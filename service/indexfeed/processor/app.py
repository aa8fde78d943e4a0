"""The `process` role, as a Faust app.

Faust's consumer group shares out the partitions of the files and of the events. For each one that it gives us there is
a fenced writer, which resigns when the partition is taken away.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Coroutine
from concurrent.futures import Executor
from contextlib import AsyncExitStack, suppress
from typing import Any

from faust.types import StreamT

from indexfeed.errors import StartOver
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.guard import Guard
from indexfeed.kafka.lag import LagMeter
from indexfeed.kafka.monitor import monitor
from indexfeed.kafka.outages import Outage
from indexfeed.kafka.transactions import FencedWriter, Resigned
from indexfeed.processor import faust_adaptations, preflight
from indexfeed.processor.decode import Decoder
from indexfeed.processor.state_writer import StateWriter, replica_for
from indexfeed.processor.waiting import WaitingFiles
from indexfeed.runtime import metrics
from indexfeed.runtime.health import Backlog, Health
from indexfeed.settings import Settings
from indexfeed.store.replica import Replica
from indexfeed.store.store import Store

log = logging.getLogger(__name__)

_PRECEDENCE_SECONDS = 10
"""For so long the states wait for the decoders, since subscribers wait for events first."""
_LOOK_SECONDS = 5


async def process(settings: Settings, health: Health, pool: Executor | None = None) -> None:
    metrics.processor()
    kafka = await Kafka.connect(settings, create=True, wait=True)
    async with AsyncExitStack() as clients:
        while True:
            with Outage(settings):
                await preflight.check(kafka)
                files = await clients.enter_async_context(WaitingFiles.open(kafka))
                break
            await asyncio.sleep(1)
        await Processor(kafka, files, health, pool).run()


class Processor:
    def __init__(self, kafka: Kafka, files: WaitingFiles, health: Health, pool: Executor | None = None) -> None:
        self._kafka, self._files, self._health, self._pool = kafka, files, health, pool
        self._decoders: dict[int, Decoder] = {}
        self._writers: dict[int, StateWriter] = {}
        self._replicas: dict[int, Replica[Store]] = {}
        """Each outlasts a rebalance that leaves its partition here."""
        self._tasks: set[asyncio.Task[None]] = set()
        self._closing: set[asyncio.Task[None]] = set()
        self._failure: asyncio.Future[None] = asyncio.Future()
        self._assigned = False
        self._events_lag = LagMeter(kafka, "events")
        health.is_ready = lambda: self._assigned and all(writer.is_ready for writer in list(self._writers.values()))
        health.why_not_ready = self._why_not_ready

        app = self._app = faust_adaptations.App(kafka)
        manifests, events, changelog = (
            app.topic(kafka.topics[kind].name, acks=False) for kind in ("files", "events", "state")
        )
        app.topics.add(events)
        self._states = app.Table("state", changelog_topic=changelog, key_type=str, value_type=bytes)

        @app.agent(manifests)
        async def decode(stream: StreamT[bytes]) -> None:
            async for event in stream.events():
                await self._decode(event.message.partition, event.message.offset)

        @app.timer(_LOOK_SECONDS)  # type: ignore[untyped-decorator]
        async def look_again() -> None:
            """Faust may drop a message around a rebalance, and a broker may lose one."""
            await self._fatal_if_it_fails(self._look_again())

        app.on_partitions_revoked.connect(self._on_revoked)
        app.on_rebalance_complete.connect(self._on_assigned)

    async def run(self) -> None:
        self._spawn(monitor(self._kafka, self._health, self._backlog))
        self._spawn(Guard(self._kafka, state=lambda: {p: w.states.written for p, w in self._writers.items()}).run())
        self._spawn(self._run_faust())
        try:
            await self._failure
        finally:
            self._resign()
            with suppress(Exception):
                async with asyncio.timeout(5):
                    await asyncio.gather(*self._closing, self._app.stop())

    async def _run_faust(self) -> None:
        self._spawn(self._app.start())
        self._spawn(self._hand_over_the_manifests())
        await self._app.until_crashed()
        raise RuntimeError("Faust has crashed") from self._app.crash_reason

    async def _hand_over_the_manifests(self) -> None:
        while True:
            with Outage(self._kafka.settings):
                async for record in self._files.arrivals():
                    if record.partition in self._decoders:
                        await self._app.deliver(record)
            await asyncio.sleep(1)

    async def _decode(self, partition: int, offset: int) -> None:
        """Under a backlog, a decoder has taken most files in hand before the agent comes to them."""
        if (decoder := self._decoders.get(partition)) and offset >= decoder.next_offset:
            await self._fatal_if_it_fails(decoder.catch_up())

    async def _look_again(self) -> None:
        with Outage(self._kafka.settings):
            await self._files.check()
        for partition, decoder in self._decoders.items():
            if self._files.of(partition) and not decoder.is_busy:
                self._spawn(decoder.catch_up())

    async def _on_assigned(self, *_: Any, **__: Any) -> None:
        self._resign()
        await asyncio.gather(*self._closing)
        assignment, topics = sorted(self._app.consumer.assignment()), self._kafka.topics
        owned = {kind: [p for name, p in assignment if name == topic.name] for kind, topic in topics.items()}
        for kind, partitions in owned.items():
            if any(partition >= topics[kind].partitions for partition in partitions):
                return self._fail(StartOver(f"the topic {topics[kind].name} now has more partitions"))
        for partition in owned["files"]:
            decoder = self._decoders[partition] = Decoder(self._kafka, partition, self._files, pool=self._pool)
            self._spawn(decoder.catch_up())
        for partition in self._replicas.keys() - owned["events"]:
            self._replicas.pop(partition).close()
        for partition in owned["events"]:
            replica = self._replicas.setdefault(partition, replica_for(self._kafka.settings, partition))
            writer = self._writers[partition] = StateWriter(self._kafka, partition, self._states, replica, self._files)
            self._spawn(writer.follow(self._give_way_to_decoders))
        self._assigned = True
        return log.info("decoding partitions %s, keeping state partitions %s", owned["files"], owned["events"])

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
        return any(replica.is_full for replica in list(self._replicas.values()))

    async def _backlog(self) -> dict[str, Backlog]:
        decoders, writers = dict(self._decoders), dict(self._writers)
        judged = {partition: writer.done for partition, writer in writers.items()}
        unjudged = max(await self._events_lag.behind(judged), sum(not w.is_ready for w in writers.values()))
        undecoded = sum([await self._files.lag(partition) for partition in decoders])
        metrics.processor().unarchived.set(sum(len(decoder.lost) for decoder in decoders.values()))
        steps = sum(writer.steps + writer.commit_count for writer in writers.values())
        return {
            "rebalance": Backlog(None, None, busy=not self._assigned),
            "decode": Backlog(undecoded, sum(d.commit_count for d in decoders.values()), busy=undecoded > 0),
            # A restart would not make room on the disk, and would interrupt the decoders.
            "tables": Backlog(unjudged, (judged, steps), busy=unjudged > 0 and not self._is_full()),
        }

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(task := asyncio.create_task(self._fatal_if_it_fails(work)))
        task.add_done_callback(self._tasks.discard)

    async def _fatal_if_it_fails(self, work: Awaitable[None]) -> None:
        """Faust would only restart an agent that raised."""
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
