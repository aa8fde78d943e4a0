"""What Faust 0.15 needs in order to lose nothing. All use of its internals is in this module.

Each numbered measure has a test in tests/processor/test_adaptations.py that fails without it.

1. `processing_guarantee="exactly_once"` stays off. It picks a transaction by destination partition, so
   outputs and offsets are not atomic. All is written through `transactions.FencedWriter` instead.
2. Without that setting Faust reads uncommitted messages, so its consumer is made `read_committed`.
3. After a rebalance it resumes partitions before it seeks and clears its queues, and drops what is fetched
   in between (faust-streaming issue 596). Nothing is fetched until it has finished.
4. Its gap tracking stops committing at transaction markers. The agent works in order, so the highest
   acknowledged offset plus one is committed.
"""

import asyncio
import logging
from collections.abc import Awaitable, Mapping
from typing import Any, cast

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError, KafkaTimeoutError
from faust.tables.manager import TableManager
from faust.tables.recovery import Recovery
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from mode import ServiceT

from indexfeed.kafka.connection import Kafka

log = logging.getLogger(__name__)
_FAUST_LOG = logging.getLogger("faust")  # else Faust's chatter would be logged as ours


class _Fetchable:
    """The partitions to fetch, asked anew for each. Faust's own set would mean "all" when it is empty.

    Only manifests are fetched. The events are shared out by Faust, but read by the state writers.
    """

    def __init__(self, consumer: "Consumer") -> None:
        self._consumer = consumer

    def __contains__(self, partition: TP) -> bool:
        consumer = self._consumer
        is_active = consumer.flow_active and partition in consumer._active_partitions
        return is_active and not consumer.held_back and partition.topic == cast(App, consumer.app).files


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

    async def _commit(self, offsets: Mapping[TP, int]) -> bool:
        """Faust crashes if a commit fails. All that follows from one is that manifests come again."""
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
        super().__init__(*args, **kwargs)

    def _new_consumer_thread(self) -> ConsumerThread:
        return ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.held_back = True  # measure 3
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

    def _new_offset(self, tp: TP) -> int | None:  # measure 4
        self._acked_index[tp].clear()
        acknowledged = self._acked.pop(tp, ())
        return max(acknowledged) + 1 if acknowledged else None

    async def _drain_messages(self, fetcher: ServiceT) -> None:
        """As Faust's, without the gap tracking that measure 4 replaces."""
        try:
            while not (self.should_stop or fetcher.should_stop):
                # A fetch that waits does not notice that a partition has become fetchable, so it waits briefly.
                async for _, message in self.getmany(timeout=0.1):
                    await self.callback(message)
                    await asyncio.sleep(0)
                await asyncio.sleep(0)
        except self.consumer_stopped_errors:
            pass
        except asyncio.CancelledError:
            if not fetcher.should_stop:  # Faust would log a stop during a rebalance as a crash
                raise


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

    def __init__(self, kafka: Kafka) -> None:
        self.kafka = kafka
        self.files = kafka.topics["files"].name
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
            stream_buffer_maxsize=1_000,  # manifests pile up while a decoder is at work
            broker_commit_interval=1,
        )

    def until_crashed(self) -> Awaitable[object]:
        return self._crashed.wait()

    def _new_transport(self) -> Transport:
        return Transport(self.conf.broker_consumer, self, loop=self.loop)

    def _create_directories(self) -> None:
        """Faust keeps nothing on disk, and the working directory may be read-only."""
