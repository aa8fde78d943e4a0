"""The connection to one cluster and prefix, from which every client is made."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, OffsetAndMetadata, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaError, NotEnoughReplicasError, SaslAuthenticationFailed, for_code
from aiokafka.protocol.admin import SaslAuthenticateRequest
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.metadata import MetadataRequest

from indexfeed.errors import SetupError
from indexfeed.kafka import security, topics
from indexfeed.kafka.topics import MIB, Topic
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

UNREACHABLE = (KafkaError, OSError, TimeoutError)
"""What a client raises when the broker is away."""
POLL_RECORDS = 200
"""Bounds the memory, as a compressed fetch may grow twentyfold."""
_REMINDER_SECONDS = 30
_COORDINATOR_SECONDS = 30
_COORDINATOR_ERRORS = tuple(map(for_code, (14, 15, 16)))
"""It is loading the offsets, is not there yet, or has moved."""
_Result = TypeVar("_Result")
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
        archive_only: bool = False,
        on_absence: Callable[[], None] = lambda: None,
    ) -> "Kafka":
        """With `wait`, an absent broker is waited for; a refusal that waiting cannot cure never is.

        With `archive_only`, the other topics need not be there.
        """
        credentials = security.client_options(settings)
        options = {"bootstrap_servers": settings.broker, "client_id": "indexfeed", **credentials}
        said, is_empty = -float("inf"), partial(_is_empty, options)
        while True:
            try:
                await _greet(settings, credentials)
                async with _admin(options) as admin:
                    found = await topics.find(admin, settings, is_empty, create=create, archive_only=archive_only)
                return cls(settings, options, found)
            except UNREACHABLE as error:
                if mistake := security.refusal(error, settings):
                    raise mistake from None
                problem = f"no Kafka answers at {settings.broker} ({_cause(error, settings)})"
                if not wait:
                    raise SetupError(f"{problem}; start `indexfeed run` or give --broker") from None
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

    @property
    def watermark_group(self) -> str:
        return f"{self.settings.prefix}.decoded"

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

    async def committed(self, group: str, kind: str) -> dict[int, int]:
        """A group's offsets in one topic, for the partitions that have one."""
        return {partition: commit.offset for partition, commit in (await self.commits(group, kind)).items()}

    async def commits(self, group: str, kind: str) -> dict[int, OffsetAndMetadata]:
        """Not by `list_consumer_group_offsets`, which ignores the reply's own error and so finds no offsets."""
        topic = self.topics[kind]
        request = OffsetFetchRequest(group, [(topic.name, list(range(topic.partitions)))])

        async def ask(admin: AIOKafkaAdminClient) -> dict[int, OffsetAndMetadata]:
            reply = await admin._send_request(request, await admin.find_coordinator(group))
            found = [partition for _, partitions in reply.topics for partition in partitions]
            if code := next(filter(None, (reply.error_code, *(code for *_, code in found))), 0):
                raise for_code(code)(group)
            return {partition: OffsetAndMetadata(offset, note) for partition, offset, note, _ in found if offset >= 0}

        return await self._ask_the_coordinator(ask)

    async def check_topics(self) -> None:
        """Raises if they are no longer as they were found."""
        async with _admin(self.options) as admin:
            await topics.check_again(admin, self.topics)

    async def check_writable(self) -> None:
        """Raises if too few brokers are up. The rest may still answer every question, and without a quorum of
        controllers they even list the dead as alive."""
        async with _admin(self.options) as admin:
            brokers, described = (await admin.describe_cluster())["brokers"], await admin.describe_topics()
        credentials = {
            name: value for name, value in self.options.items() if name not in ("bootstrap_servers", "client_id")
        }
        await asyncio.gather(*(_ask(b["host"], b["port"], credentials, MetadataRequest([])) for b in brokers))
        ours = {topic.name for topic in self.topics.values()}
        for partition in (p for topic in described if topic["topic"] in ours for p in topic["partitions"]):
            if partition["leader"] < 0 or len(partition["isr"]) < min(2, len(partition["replicas"]) - 1):
                raise NotEnoughReplicasError

    async def has_processors(self) -> bool:
        return await self.member_count(self.process_group) > 0

    async def member_count(self, group: str) -> int:
        async def ask(admin: AIOKafkaAdminClient) -> int:
            code, *_, members = (await admin.describe_consumer_groups([group]))[0].groups[0][:6]
            if code and for_code(code).retriable:
                raise for_code(code)(group)
            return len(members)

        return await self._ask_the_coordinator(ask)

    async def _ask_the_coordinator(self, ask: Callable[[AIOKafkaAdminClient], Awaitable[_Result]]) -> _Result:
        """Waits for it. A new broker has none until it is first asked, and a restarted one has to load the offsets."""
        deadline = time.monotonic() + _COORDINATOR_SECONDS
        async with _admin(self.options) as admin:
            while True:
                try:
                    return await ask(admin)
                except _COORDINATOR_ERRORS:
                    if time.monotonic() > deadline:
                        raise
                await asyncio.sleep(0.1)


def is_cancelled() -> bool:
    """Whether the running task was asked to stop, as opposed to meeting a CancelledError of aiokafka's."""
    task = asyncio.current_task()
    return bool(task and task.cancelling())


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


@asynccontextmanager
async def _admin(options: dict[str, Any]) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**options, request_timeout_ms=15_000)
    try:
        await admin.start()
        yield admin
    finally:
        await stop(admin)


async def _is_empty(options: dict[str, Any], topic: Topic) -> bool:
    """Whether nothing has ever been written to it."""
    consumer = AIOKafkaConsumer(**options, request_timeout_ms=15_000)
    try:
        await consumer.start()
        ends = await consumer.end_offsets([TopicPartition(topic.name, partition) for partition in topic.beginning()])
        return not any(ends.values())
    finally:
        await stop(consumer)


async def _greet(settings: Settings, credentials: dict[str, Any]) -> None:
    """Talk to one broker directly: aiokafka's own bootstrap hides why a connection failed."""
    hosts = collect_hosts(settings.broker)
    for number, (host, port, _) in enumerate(hosts, 1):
        try:
            answer = await _ask(host, port, credentials, MetadataRequest([]))
            if not answer.brokers and "sasl_oauth_token_provider" in credentials:
                await _hear_out_the_login(host, port, credentials)
        except UNREACHABLE as error:
            if number == len(hosts) or security.refusal(error, settings):
                raise
        else:
            return


async def _ask(host: str, port: int, credentials: dict[str, Any], request: Any) -> Any:
    connection = await create_conn(host, port, request_timeout_ms=5_000, **credentials)
    try:
        return await connection.send(request)
    finally:
        connection.close()


async def _hear_out_the_login(host: str, port: int, credentials: dict[str, Any]) -> None:
    """A broker says that it refuses a token only after one more message (RFC 7628), which aiokafka does not send."""
    answer = await _ask(host, port, credentials, SaslAuthenticateRequest(b"\x01"))
    if for_code(answer.error_code) is SaslAuthenticationFailed:
        raise SaslAuthenticationFailed(answer.error_message)


def _cause(error: Exception, settings: Settings) -> str:
    if "token endpoint" in str(error):
        return str(error.args[0])
    if isinstance(error, OSError) and not isinstance(error, TimeoutError | ConnectionResetError):
        return "connection refused" if isinstance(error, ConnectionRefusedError) else str(error)
    return f"it does not reply in {settings.security_protocol}; if it is up, check INDEXFEED_SECURITY_PROTOCOL"
