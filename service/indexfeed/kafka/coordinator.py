"""What a consumer group's coordinator knows: its offsets and its members."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from aiokafka import OffsetAndMetadata
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import for_code
from aiokafka.protocol.commit import OffsetFetchRequest

from indexfeed.kafka.connection import Kafka

_COORDINATOR_SECONDS = 30
_COORDINATOR_ERRORS = tuple(map(for_code, (14, 15, 16)))
"""It is loading the offsets, is not there yet, or has moved."""
_Result = TypeVar("_Result")


async def committed(kafka: Kafka, group: str, kind: str) -> dict[int, int]:
    """A group's offsets in one topic, for the partitions that have one."""
    return {partition: commit.offset for partition, commit in (await commits(kafka, group, kind)).items()}


async def commits(kafka: Kafka, group: str, kind: str) -> dict[int, OffsetAndMetadata]:
    """Not by `list_consumer_group_offsets`, which ignores the reply's own error and so finds no offsets."""
    topic = kafka.topic(kind)
    request = OffsetFetchRequest(group, [(topic.name, list(range(topic.partitions)))])

    async def ask(admin: AIOKafkaAdminClient) -> dict[int, OffsetAndMetadata]:
        reply = await admin._send_request(request, await admin.find_coordinator(group))
        found = [partition for _, partitions in reply.topics for partition in partitions]
        if code := next(filter(None, (reply.error_code, *(code for *_, code in found))), 0):
            raise for_code(code)(group)
        return {partition: OffsetAndMetadata(offset, note) for partition, offset, note, _ in found if offset >= 0}

    return await _ask(kafka, ask)


async def has_processors(kafka: Kafka) -> bool:
    return await member_count(kafka, kafka.process_group) > 0


async def member_count(kafka: Kafka, group: str) -> int:
    async def ask(admin: AIOKafkaAdminClient) -> int:
        code, *_, members = (await admin.describe_consumer_groups([group]))[0].groups[0][:6]
        if code and for_code(code).retriable:
            raise for_code(code)(group)
        return len(members)

    return await _ask(kafka, ask)


async def _ask(kafka: Kafka, ask: Callable[[AIOKafkaAdminClient], Awaitable[_Result]]) -> _Result:
    """Waits for it. A new broker has none until it is first asked, and a restarted one has to load the offsets."""
    deadline = time.monotonic() + _COORDINATOR_SECONDS
    async with kafka.admin() as admin:
        while True:
            try:
                return await ask(admin)
            except _COORDINATOR_ERRORS:
                if time.monotonic() > deadline:
                    raise
            await asyncio.sleep(0.1)
