"""The connection to one cluster and prefix, from which every client is made."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from indexfeed.errors import SetupError
from indexfeed.kafka import greeting, security, topics
from indexfeed.kafka.outages import Outage
from indexfeed.kafka.topics import MIB, Topic
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

POLL_RECORDS = 200
"""Bounds the memory, as a compressed fetch may grow twentyfold."""
_REMINDER_SECONDS = 30
_METADATA_SECONDS = 10
"""How long a consumer may take a former leader for the leader. Such a broker still answers fetches, so nothing tells
aiokafka, which goes on asking it in vain for offsets and meanwhile fetches nothing from it."""


@dataclass(frozen=True)
class Kafka:
    settings: Settings
    options: dict[str, Any]
    """What every aiokafka client needs to connect."""
    topics: dict[str, Topic]

    @classmethod
    async def connect(
        cls,
        settings: Settings,
        *,
        create: bool = False,
        wait: bool = False,
        further: Collection[str] = (),
        on_absence: Callable[[], None] = lambda: None,
    ) -> "Kafka":
        """With `wait`, an absent broker is waited for; a refusal that waiting cannot cure never is."""
        options = {"bootstrap_servers": settings.broker, "client_id": "indexfeed", **security.client_options(settings)}
        kafka, said = cls(settings, options, {}), -float("inf")
        while True:
            with Outage(settings) as outage:
                await greeting.greet_any(settings, options)
                async with kafka.admin() as admin:
                    found = await topics.find(admin, settings, kafka._is_empty, create=create, further=further)
                return replace(kafka, topics=found)
            problem = f"no Kafka answers at {settings.broker} ({greeting.why_it_is_silent(outage.error, settings)})"
            if not wait:
                raise SetupError(f"{problem}; start `indexfeed run` or give --broker")
            if time.monotonic() > said + _REMINDER_SECONDS:
                on_absence()
                log.warning("%s; waiting for the broker", problem)
                said = time.monotonic()
            await asyncio.sleep(0.25)

    def topic(self, kind: str) -> Topic:
        """A reader connects without the topics that it does not need, so each is missed only when it is used."""
        return self.topics[kind].or_missed(self.settings)

    @property
    def process_group(self) -> str:
        return f"{self.settings.prefix}.process"

    @property
    def watch_group(self) -> str:
        return f"{self.settings.prefix}.watch"

    def consumer(self, **options: Any) -> AIOKafkaConsumer:
        defaults = {
            "isolation_level": "read_committed",
            "enable_auto_commit": False,
            "auto_offset_reset": "earliest",
            "max_partition_fetch_bytes": MIB,
            "fetch_max_bytes": 8 * MIB,
            "max_poll_records": POLL_RECORDS,
            "request_timeout_ms": 15_000,
            "metadata_max_age_ms": _METADATA_SECONDS * 1000,
        }
        return AIOKafkaConsumer(**self.options, **(defaults | options))

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[AIOKafkaAdminClient]:
        admin = AIOKafkaAdminClient(**self.options, request_timeout_ms=15_000)
        try:
            await admin.start()
            yield admin
        finally:
            await stop(admin)

    async def _is_empty(self, topic: Topic) -> bool:
        """Whether nothing has ever been written to it."""
        consumer = self.consumer(isolation_level="read_uncommitted")
        try:
            await consumer.start()
            ends = await consumer.end_offsets([TopicPartition(topic.name, p) for p in topic.beginning()])
            return not any(ends.values())
        finally:
            await stop(consumer)


async def stop(client: Any) -> None:
    """Close a client whatever state it is in.

    In a task of its own: aiokafka waits for ever if the broker is away, and lets the cancellation of its
    inner tasks escape as if it were the caller's.
    """
    connections = getattr(client, "_client", None) or getattr(client, "client", client)
    for step in (*([client.stop] if hasattr(client, "stop") else []), connections.close):
        closing = asyncio.create_task(step())
        await asyncio.wait([closing], timeout=2)
        closing.cancel()
