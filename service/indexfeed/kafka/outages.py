"""Tells a broker that is away, which is waited for, from a refusal, which no waiting cures."""

import asyncio
from typing import Self

from aiokafka.errors import KafkaError

from indexfeed.kafka import security
from indexfeed.settings import Settings

UNREACHABLE = (KafkaError, OSError, TimeoutError)
"""What a client raises when the broker is away."""


class Outage:
    """Ends a block quietly if Kafka is away, and then has the `error`. A refusal is raised as a `SetupError`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.error: BaseException | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> bool:
        # aiokafka lets the cancellation of its inner tasks escape as if it were the caller's.
        task = asyncio.current_task()
        if not isinstance(error, (*UNREACHABLE, asyncio.CancelledError)) or (task and task.cancelling()):
            return False
        if mistake := security.refusal(error, self._settings):
            raise mistake from None
        self.error = error
        return True
