"""What Faust 0.15 needs in order to lose nothing. All use of its internals is in this module.

Each numbered measure has a test in tests/processor/test_adaptations.py that fails without it.

1. `processing_guarantee="exactly_once"` stays off. It picks a transaction by destination partition, so
   outputs and offsets are not atomic. Agents write through `transactions.FencedWriter` instead.
2. Without that setting Faust reads uncommitted messages, so its consumer is made `read_committed`.
3. After a rebalance it resumes partitions before it seeks and clears its queues, and drops what is fetched
   in between (faust-streaming issue 596). Nothing is fetched until it has finished.
4. Its gap tracking stops committing at transaction markers. Agents work in order, so the highest
   acknowledged offset plus one is committed.
5. It acknowledges events that it skipped or whose agent raised (issue 315). Only `acknowledge` counts.
"""

import asyncio
import logging
from collections.abc import AsyncIterable, Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias, cast

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError, KafkaTimeoutError
from faust.tables.manager import TableManager
from faust.tables.recovery import Recovery
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, EventT, StreamT
from mode import ServiceT

from indexfeed.kafka.connection import Kafka

log = logging.getLogger(__name__)
_FAUST_LOG = logging.getLogger("faust")  # else Faust's chatter would be logged as ours

Event: TypeAlias = "EventT[bytes]"


def unacknowledged(stream: StreamT[bytes]) -> AsyncIterable[Event]:
    events: AsyncIterable[Event] = cast(Any, stream).noack().events()
    return events


def acknowledge(event: Event) -> None:
    """Call in offset order, and only when the event's work is committed."""
    event.ack()
    if not is_skipped(event):
        cast(Consumer, event.app.consumer).durable[event.message.tp] = event.message.offset + 1


def is_skipped(event: Event) -> bool:
    return next_offset(event) > event.message.offset + 1


def next_offset(event: Event) -> int:
    """Where the work goes on after this event."""
    return max(event.message.offset + 1, cast(Consumer, event.app.consumer).skipped.get(event.message.tp, 0))


async def skip_to(event: Event, offset: int) -> None:
    """Acknowledge all before `offset` in this event's partition, and fetch no more of it."""
    if is_current(event):
        consumer, tp = cast(Consumer, event.app.consumer), event.message.tp
        consumer.durable[tp] = consumer.skipped[tp] = offset
        await cast(ConsumerThread, consumer._thread).skip_to(tp, offset)


def is_newest(event: Event) -> bool:
    """Whether only its transaction's marker came after it, at the last fetch.

    The consumer itself cannot be asked: it raises if a rebalance has taken the partition since.
    """
    return event.message.offset + 2 >= (event.app.monitor.tp_end_offsets.get(event.message.tp) or 0)


def is_current(event: Event) -> bool:
    """False once a rebalance has begun; the event is then delivered again, here or elsewhere."""
    app = event.app
    return event.message.generation_id == app.consumer_generation_id and not app.rebalancing


def headers_of(event: Event) -> list[tuple[str, bytes]]:
    return cast(list[tuple[str, bytes]], event.message.headers or [])


class _Fetchable:
    """The partitions to fetch, asked anew for each. Faust's own set would mean "all" when it is empty."""

    def __init__(self, consumer: "Consumer") -> None:
        self._consumer = consumer

    def __contains__(self, partition: TP) -> bool:
        consumer = self._consumer
        is_active = consumer.flow_active and partition in consumer._active_partitions
        return is_active and not consumer.held_back and cast(App, consumer.app).has_room(partition.topic)


class ConsumerThread(driver.AIOKafkaConsumerThread):
    logger = _FAUST_LOG
    isolation_level = "read_committed"  # measure 2

    def _create_worker_consumer(self, transport: driver.Transport) -> AIOKafkaConsumer:
        app = cast(App, self.app)
        session_ms = int(app.kafka.settings.session_timeout_seconds * 1000)
        self._assignor = app.assignor
        return app.kafka.consumer(
            group_id=app.conf.id,
            isolation_level=self.isolation_level,
            partition_assignment_strategy=[app.assignor],
            session_timeout_ms=session_ms,
            rebalance_timeout_ms=session_ms,
            heartbeat_interval_ms=session_ms // 12,
            request_timeout_ms=session_ms + 15_000,
            max_poll_interval_ms=2**31 - 1,  # waiting out an outage is no reason to leave; see `health`
            fetch_max_wait_ms=100,
        )

    async def getmany(self, active_partitions: Any, timeout: float) -> Any:
        return await super().getmany(cast(Any, _Fetchable(cast(Consumer, self.consumer))), timeout)

    async def skip_to(self, tp: TP, offset: int) -> None:
        """Faust's own `seek` would touch the consumer from the wrong thread."""

        async def seek(consumer: AIOKafkaConsumer, place: TopicPartition) -> None:
            with suppress(KafkaError, TimeoutError):  # all that follows from a failure is that events come again
                if await asyncio.wait_for(consumer.position(place), 1) < offset:
                    consumer.seek(place, offset)

        await self.call_thread(seek, self._ensure_consumer(), TopicPartition(*tp))

    async def _commit(self, offsets: Mapping[TP, int]) -> bool:
        """Faust crashes if a commit fails. All that follows from one is that events come again."""
        consumer = self._ensure_consumer()
        try:
            await consumer.commit({TopicPartition(*partition): offset for partition, offset in offsets.items()})
        except KafkaError as error:
            log.debug("offsets were not committed: %r", error)
            return False
        return True

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust logs errors about a partition that is merely idle, as ours are for most of the day."""


class Consumer(driver.Consumer):
    logger = _FAUST_LOG

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self.held_back = True
        self.durable: dict[TP, int] = {}
        self.skipped: dict[TP, int] = {}
        self._delivered: dict[TP, int] = {}
        super().__init__(*args, **kwargs)

    def _new_consumer_thread(self) -> ConsumerThread:
        return ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.held_back = True  # measure 3
        self.durable.clear()
        self.skipped.clear()
        self._delivered.clear()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self.held_back = True  # again, in case an earlier recovery ended just after the revocation
        await super().on_partitions_assigned(assigned, generation_id)

    async def perform_seek(self) -> None:
        """Waits out an outage, where Faust would crash."""
        while True:
            try:
                return await super().perform_seek()
            except KafkaError as error:
                if not (error.retriable or isinstance(error, KafkaTimeoutError)):
                    raise
                await asyncio.sleep(0.5)

    def _new_offset(self, tp: TP) -> int | None:  # measures 4 and 5
        self._acked[tp].clear()
        self._acked_index[tp].clear()
        return self.durable.get(tp)

    async def _drain_messages(self, fetcher: ServiceT) -> None:
        """As Faust's, without the gap tracking that measure 4 replaces, and without four tasks a message."""
        try:
            while not (self.should_stop or fetcher.should_stop):
                # A fetch that waits does not notice that a partition has become fetchable, so it waits briefly.
                async for tp, message in self.getmany(timeout=0.1):
                    if message.offset <= self._delivered.get(tp, -1):  # the broker may be using offsets again
                        self.skipped.pop(tp, None)
                    self._delivered[tp] = message.offset
                    await self.callback(message)
                    await asyncio.sleep(0)
                await asyncio.sleep(0)
        except self.consumer_stopped_errors:
            pass
        except asyncio.CancelledError:
            if not fetcher.should_stop:  # Faust would log a stop during a rebalance as a crash
                raise

    def on_buffer_full(self, tp: TP) -> None:
        """`App.has_room` says when to stop fetching. Faust would stop much sooner, and be slow to go on."""

    def delivered(self, topic: str, partition: int) -> int:
        """The offset after the last message that went to an agent."""
        return self._delivered.get(TP(topic, partition), -1) + 1

    def progress(self, topic: str, partition: int) -> int:
        """The offset up to which this group has done the partition's work."""
        tp = TP(topic, partition)
        return max(self.durable.get(tp, 0), self._committed_offset.get(tp) or 0)


class Transport(driver.Transport):
    Consumer = Consumer


class TableRecovery(Recovery):
    logger = _FAUST_LOG

    def need_recovery(self) -> bool:
        """`state_writer.StateWriter` loads the table once it has fenced its predecessor.

        Faust would load it before that, and would wait for ever for a changelog's closing marker.
        """
        return False

    async def _skip(self, *_: Any, **__: Any) -> None:
        """Steps of that loading, which would crash if the broker is away."""

    _build_highwaters = _build_offsets = _seek_offsets = _skip

    async def _wait(self, coro: Any, timeout: Any = None) -> None:
        """Faust takes a timeout for a shutdown, and then never recovers again."""
        await super()._wait(coro)

    async def on_recovery_completed(self, generation_id: int = 0) -> None:
        await super().on_recovery_completed(generation_id)
        if not self.app.rebalancing and generation_id == self.app.consumer_generation_id:
            cast(Consumer, self.app.consumer).held_back = False  # measure 3


class Tables(TableManager):
    logger = _FAUST_LOG

    @property
    def recovery(self) -> Recovery:
        if self._recovery is None:
            self._recovery = TableRecovery(self.app, self, beacon=self.beacon, loop=self.loop)
        return self._recovery

    async def on_start(self) -> None:
        """As Faust's, without its second of sleep."""
        await self._update_channels()
        await self.recovery.start()


class App(faust.App):
    logger = _FAUST_LOG

    class BootStrategy(faust.app.BootStrategy):
        enable_kafka_producer = False  # measure 1: nothing is written through Faust
        enable_web = False  # it would listen on all interfaces
        enable_sensors = False

    def __init__(self, kafka: Kafka, has_room: Callable[[str], bool]) -> None:
        """A topic is fetched only while `has_room` for it. Another thread asks."""
        self.kafka = kafka
        self.has_room = has_room
        super().__init__(
            kafka.process_group,
            store="memory://",
            key_serializer="raw",
            value_serializer="raw",
            TableManager=Tables,
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_recovery_delay=0,
            stream_wait_empty=False,
            stream_buffer_maxsize=100_000,
            broker_commit_interval=1,
        )

    def until_crashed(self) -> Awaitable[object]:
        return self._crashed.wait()

    def _new_transport(self) -> Transport:
        return Transport(self.conf.broker_consumer, self, loop=self.loop)

    def _create_directories(self) -> None:
        """Nothing is kept on disk, and the working directory may be read-only."""
