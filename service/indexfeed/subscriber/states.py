"""The current states of all indices, and whether they are up to date."""

import asyncio
from collections.abc import Callable
from contextlib import aclosing

from aiokafka.errors import GroupAuthorizationFailedError, TopicAuthorizationFailedError

from indexfeed.archive.judged import judged
from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import UNREACHABLE, Kafka
from indexfeed.kafka.cursor import Offsets, read_all, topic_ends
from indexfeed.kafka.lag import LagMeter

_PATIENCE_SECONDS = 5


async def states(kafka: Kafka, ends: Offsets | None = None) -> dict[str, bytes]:
    return (await snapshot(kafka, ends))[0]


async def snapshot(kafka: Kafka, ends: Offsets | None = None) -> tuple[dict[str, bytes], dict[int, int]]:
    """The states, and for each partition of the events an offset before which all are in them."""
    latest, offsets = {}, kafka.topics["events"].beginning()
    async for record in read_all(kafka, "state", ends=ends):
        latest[record.key], offsets[record.partition] = record.value, envelopes.events_offset_of(record.headers)
    return {key.decode(errors="replace"): value for key, value in latest.items() if key and value}, offsets


async def waiting_count(kafka: Kafka, ends: Offsets | None = None) -> int:
    """Roughly how many files, of those archived before `ends`, have not reached their states; exactly 0 if none."""
    ends = ends or await topic_ends(kafka, "files")
    async with aclosing(LagMeter(kafka, "files")) as files:
        return await files.behind(await judged(kafka), ends)


async def why_stale(kafka: Kafka, files: LagMeter, warn: Callable[[str], None]) -> str | None:
    """Why the states may be out of date, if they may: an archived file has waited some seconds for its state, as while
    a processor is down or rebuilds its store; or that cannot be told just now."""
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            await files.behind(await judged(kafka))
    except (GroupAuthorizationFailedError, TopicAuthorizationFailedError):
        # Earlier releases did not need these rights, so their lack must not stop a program.
        rights = f"Read on {kafka.topics['files'].name} and Describe on the group {kafka.process_group}"
        warn(f"cannot tell whether the states are up to date; allow {rights}")
        return None
    except UNREACHABLE:
        return "Kafka does not say how far the processors have got"
    return "an archived file is waiting for its state" if files.is_overdue else None


async def staleness(kafka: Kafka, warn: Callable[[str], None]) -> str | None:
    """Why an answer that is read from now on may be out of date, if it may. It also warns of that."""
    async with aclosing(LagMeter(kafka, "files")) as files:
        if why := await why_stale(kafka, files, warn):
            warn(f"this answer may be stale, as {why}; see `indexfeed status`")
    return why
