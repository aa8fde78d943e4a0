"""Where we depart from Faust 0.15. All use of its internals is in this module.

1. Nothing is written through Faust. Its `processing_guarantee="exactly_once"` uses no transaction for a topic that the
   app does not read, and otherwise picks one by destination partition. So a file's events and report would not be
   atomic. All goes through `transactions.FencedWriter`.
2. Its table neither writes nor loads its changelog. The state writer does both, once it has fenced its predecessor.
3. Its consumer only holds our place in the group. Agents get their messages from `deliver`, since a processor must
   read the manifests of every partition, committed ones only, and from no offset that anyone can move.
4. It waits for a broker that is away.

A subscriber's own app is changed in just one way, by `read_committed`.

tests/processor/test_adaptations.py shows what would happen otherwise.
"""

import asyncio
import logging
from collections.abc import Awaitable
from typing import Any, cast

import faust
from aiokafka import AIOKafkaConsumer, ConsumerRecord
from faust.tables.manager import TableManager
from faust.tables.recovery import Recovery
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, Message
from mode import ServiceT

from indexfeed.errors import SetupError
from indexfeed.kafka.connection import Kafka, stop
from indexfeed.kafka.outages import Outage

_FAUST_LOG = logging.getLogger("faust")  # else Faust's chatter would be logged as ours


class ConsumerThread(driver.AIOKafkaConsumerThread):
    logger = _FAUST_LOG

    def _create_worker_consumer(self, transport: driver.Transport) -> AIOKafkaConsumer:
        app = cast(App, self.app)
        session_ms = int(app.kafka.settings.session_timeout_seconds * 1000)
        self._assignor = app.assignor
        return app.kafka.consumer(
            group_id=app.conf.id,
            partition_assignment_strategy=[app.assignor],
            session_timeout_ms=session_ms,
            rebalance_timeout_ms=session_ms,
            heartbeat_interval_ms=session_ms // 12,
            request_timeout_ms=session_ms + 15_000,
            max_poll_interval_ms=2**31 - 1,  # waiting out an outage is no reason to leave; see `health`
        )

    async def on_start(self) -> None:
        while True:
            with Outage(cast(App, self.app).kafka.settings):
                return await super().on_start()
            await stop(self._consumer)
            await asyncio.sleep(0.5)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self._ensure_consumer().pause(*self._ensure_consumer().assignment())
        await super().on_partitions_assigned(assigned, generation_id)

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust logs errors about a partition from which it has fetched nothing."""


class Consumer(driver.Consumer):
    logger = _FAUST_LOG

    def _new_consumer_thread(self) -> ConsumerThread:
        return ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def perform_seek(self) -> None:
        pass

    async def _drain_messages(self, fetcher: ServiceT) -> None:
        """It polls only to hear of errors, such as ACLs that deny the group."""
        try:
            while not (self.should_stop or fetcher.should_stop):
                async for _ in self.getmany(timeout=0.5):
                    pass
                await asyncio.sleep(0.1)
        except self.consumer_stopped_errors:
            pass
        except asyncio.CancelledError:
            if not fetcher.should_stop:  # Faust would log a stop during a rebalance as a crash
                raise


class Transport(driver.Transport):
    Consumer = Consumer


class Table(faust.Table[str, bytes]):
    def on_key_set(self, key: str, value: bytes) -> None:
        pass

    def on_key_del(self, key: str) -> None:
        pass


class TableRecovery(Recovery):
    logger = _FAUST_LOG

    def need_recovery(self) -> bool:
        return False

    async def _skip(self, *_: Any, **__: Any) -> None:
        """Steps of loading a table, which would crash if the broker is away."""

    _build_highwaters = _build_offsets = _seek_offsets = _skip

    async def _wait(self, coro: Any, timeout: Any = None) -> None:
        """Faust takes a timeout for a shutdown, and then never recovers again."""
        await super()._wait(coro)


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
        enable_kafka_producer = False
        enable_web = False  # it would listen on all interfaces
        enable_sensors = False

    def __init__(self, kafka: Kafka) -> None:
        self.kafka = kafka
        super().__init__(
            kafka.process_group,
            store="memory://",
            key_serializer="raw",
            value_serializer="raw",
            Table=Table,
            TableManager=Tables,
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_recovery_delay=0,
            stream_wait_empty=False,
        )

    async def deliver(self, record: ConsumerRecord) -> None:
        """To the agent of its topic."""
        message = Message.from_message(record, TP(record.topic, record.partition))
        message.generation_id = self.consumer_generation_id
        await cast(Consumer, self.consumer).callback(message)

    def until_crashed(self) -> Awaitable[object]:
        return self._crashed.wait()

    def _new_transport(self) -> Transport:
        return Transport(self.conf.broker_consumer, self, loop=self.loop)

    def _create_directories(self) -> None:
        """Faust keeps nothing on disk, and the working directory may be read-only."""


class _CommittedThread(driver.AIOKafkaConsumerThread):
    logger = _FAUST_LOG

    def _create_consumer(self, loop: asyncio.AbstractEventLoop) -> AIOKafkaConsumer:
        consumer = super()._create_consumer(loop)
        consumer._isolation_level = "read_committed"
        return consumer


class _CommittedConsumer(driver.Consumer):
    logger = _FAUST_LOG

    def _new_consumer_thread(self) -> _CommittedThread:
        return _CommittedThread(self, loop=self.loop, beacon=self.beacon)


class _CommittedTransport(driver.Transport):
    Consumer = _CommittedConsumer


def read_committed(app: faust.App) -> None:
    """Faust has no setting for this. It reads aborted messages too, unless `exactly_once` is on."""
    if app._transport is not None and not isinstance(app._transport, _CommittedTransport):
        raise SetupError("this Faust app has its Kafka client already; call faust_topics right after making the app")
    vars(app)["_new_transport"] = lambda: _CommittedTransport(app.conf.broker_consumer, app, loop=app.loop)


def is_given(app: faust.App, setting: str) -> bool:
    """Whether it is other than by default."""
    return bool(getattr(app.conf, setting) != getattr(app.Settings("defaults"), setting))
