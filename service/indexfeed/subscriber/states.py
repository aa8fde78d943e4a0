"""The current states of all indices, and whether they are up to date."""

from collections.abc import Callable
from contextlib import aclosing, suppress

from aiokafka.errors import GroupAuthorizationFailedError

from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Offsets, read_all
from indexfeed.kafka.lag import LagMeter

BEHIND = "the states are behind the events"


async def states(kafka: Kafka, ends: Offsets | None = None) -> dict[str, bytes]:
    latest = {record.key: record.value async for record in read_all(kafka, "state", ends=ends)}
    return {key.decode(errors="replace"): value for key, value in latest.items() if key and value}


async def are_behind(kafka: Kafka, events: LagMeter) -> bool:
    """Whether an event has waited some seconds for its state, as while a processor is down or rebuilds its store."""
    await events.behind(kafka.topics["events"].beginning() | await kafka.committed(kafka.process_group, "events"))
    return events.is_overdue


async def warn_if_behind(kafka: Kafka, warn: Callable[[str], None]) -> None:
    """Says nothing if the ACLs hide the processors' group, as they may from a subscriber."""
    with suppress(GroupAuthorizationFailedError):
        async with aclosing(LagMeter(kafka, "events")) as events:
            if await are_behind(kafka, events):
                warn(f"{BEHIND}, so this answer may be out of date; is `indexfeed process` running and ready?")
