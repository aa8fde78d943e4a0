"""The current states of all indices, and whether they are up to date."""

import asyncio
from collections.abc import Callable
from contextlib import aclosing

from aiokafka.errors import GroupAuthorizationFailedError

from indexfeed.archive.judged import judged
from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import UNREACHABLE, Kafka
from indexfeed.kafka.cursor import Offsets, read_all, topic_ends
from indexfeed.kafka.lag import LagMeter

BEHIND = "an archived file is waiting for its state"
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


async def are_behind(kafka: Kafka, files: LagMeter) -> bool:
    """Whether an archived file has waited some seconds for its state, as while a processor is down or rebuilds its
    store. Raises one of `UNREACHABLE` if that cannot be told."""
    async with asyncio.timeout(_PATIENCE_SECONDS):
        await files.behind(await judged(kafka))
    return files.is_overdue


async def staleness(kafka: Kafka, warn: Callable[[str], None]) -> str | None:
    """Why an answer that is read from now on may be out of date, if it may. It also warns of that."""
    try:
        async with aclosing(LagMeter(kafka, "files")) as files:
            why = BEHIND if await are_behind(kafka, files) else None
    except GroupAuthorizationFailedError:  # earlier releases did not need this, so it must not stop a program
        warn(f"cannot tell whether the states are up to date; allow Describe on the group {kafka.process_group}")
        return None
    except UNREACHABLE:
        why = "Kafka does not say how far the processors have got"
    if why:
        warn(f"this answer may be stale, as {why}; see `indexfeed status`")
    return why
