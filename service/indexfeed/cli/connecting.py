"""Runs a command's work against Kafka."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import uvloop

from indexfeed.errors import SetupError
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.outages import Outage
from indexfeed.local_kafka.registry import settings_for_client
from indexfeed.runtime import logs

Result = TypeVar("Result")


def with_kafka(work: Callable[[Kafka], Awaitable[Result]], *, create: bool = False, **options: Any) -> Result:
    settings = settings_for_client(**options)
    logs.configure("cli", "warning", plain=True)

    async def connected() -> Result:
        with Outage(settings) as outage:
            return await work(await Kafka.connect(settings, create=create))
        raise SetupError(f"lost Kafka at {settings.broker}: {outage.error!r}")

    with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
        return runner.run(connected())
