"""The current states of all indices, and whether they are up to date."""

from collections.abc import Callable
from contextlib import aclosing

from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Offsets, read_all
from indexfeed.subscriber.waiting import WAITS, Waiting


async def states(kafka: Kafka, ends: Offsets | None = None) -> dict[str, bytes]:
    return (await snapshot(kafka, ends))[0]


async def snapshot(kafka: Kafka, ends: Offsets | None = None) -> tuple[dict[str, bytes], dict[int, int]]:
    """The states, and for each partition of the events an offset before which all are in them."""
    latest, offsets = {}, kafka.topics["events"].beginning()
    async for record in read_all(kafka, "state", ends=ends):
        latest[record.key], offsets[record.partition] = record.value, envelopes.events_offset_of(record.headers)
    return {key.decode(errors="replace"): value for key, value in latest.items() if key and value}, offsets


async def staleness(kafka: Kafka, warn: Callable[[str], None]) -> str | None:
    """Why an answer that is read from now on may be out of date, if it may. It also warns of that."""
    async with aclosing(Waiting(kafka)) as waiting:
        return warned(None if await waiting.settled() else WAITS, warn)


def warned(stale: str | None, warn: Callable[[str], None]) -> str | None:
    if stale:
        warn(f"this answer may be stale, as {stale}; see `indexfeed status`")
    return stale
