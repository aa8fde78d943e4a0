"""Lets `status` see whether a watcher runs: each is a member of a consumer group that does nothing else.

The group's offsets outlast its members by a week, which tells a watcher that has stopped from none having been needed.
Their metadata says what a person must put right.
"""

import asyncio
from collections.abc import Callable

import orjson
from aiokafka import AIOKafkaConsumer

from indexfeed.kafka.connection import Kafka, stop
from indexfeed.kafka.outages import Outage
from indexfeed.model import FORMAT_VERSION

_TROUBLES, _CHARACTERS = 4, 300
"""Kafka allows 4 KiB of metadata."""


async def show_presence(kafka: Kafka, troubles: Callable[[], list[str]]) -> None:
    while True:
        consumer = kafka.consumer(group_id=kafka.watch_group, auto_offset_reset="latest", session_timeout_ms=10_000)
        try:
            with Outage(kafka.settings):
                await _stay(kafka, consumer, troubles)
        finally:
            await stop(consumer)
        await asyncio.sleep(1)


async def _stay(kafka: Kafka, consumer: AIOKafkaConsumer, troubles: Callable[[], list[str]]) -> None:
    consumer.subscribe([kafka.topics["files"].name])
    await consumer.start()
    while True:
        said = [trouble[:_CHARACTERS] for trouble in troubles()[:_TROUBLES]]
        note = orjson.dumps({"format_version": FORMAT_VERSION, "troubles": said}).decode()
        if places := consumer.assignment():  # another watcher may have them all
            await consumer.commit({place: (await consumer.position(place), note) for place in places})
        while await consumer.getmany():
            pass
        await asyncio.sleep(2)
