"""The current states of all indices, and whether they are up to date."""

import asyncio
from collections.abc import Callable
from contextlib import aclosing, suppress

from indexfeed.kafka.connection import UNREACHABLE, Kafka
from indexfeed.kafka.cursor import Offsets, read_all
from indexfeed.kafka.lag import LagMeter

BEHIND = "the states are behind the events"
_PATIENCE_SECONDS = 5


async def states(kafka: Kafka, ends: Offsets | None = None) -> dict[str, bytes]:
    latest = {record.key: record.value async for record in read_all(kafka, "state", ends=ends)}
    return {key.decode(errors="replace"): value for key, value in latest.items() if key and value}


async def are_behind(kafka: Kafka, events: LagMeter) -> bool:
    """Whether an event has waited some seconds for its state, as while a processor is down or rebuilds its store.

    If the processors' offsets cannot be had, as when the ACLs hide their group, it says what it last found.
    """
    with suppress(*UNREACHABLE):
        async with asyncio.timeout(_PATIENCE_SECONDS):
            done = await kafka.committed(kafka.process_group, "events")
            await events.behind(kafka.topics["events"].beginning() | done)
    return events.is_overdue


async def warn_if_behind(kafka: Kafka, warn: Callable[[str], None]) -> None:
    async with aclosing(LagMeter(kafka, "events")) as events:
        if await are_behind(kafka, events):
            warn(f"{BEHIND}, so this answer may be out of date; is `indexfeed process` running and ready?")
