"""The current states of all indices, and whether they are up to date."""

from collections.abc import Callable
from contextlib import aclosing

from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Offsets, topic_ends
from indexfeed.kafka.looking_back import last_of_each_key
from indexfeed.subscriber.waiting import WAITS, Waiting


async def states(kafka: Kafka, ends: Offsets | None = None) -> dict[str, bytes]:
    return (await snapshot(kafka, ends))[0]


async def snapshot(kafka: Kafka, ends: Offsets | None = None) -> tuple[dict[str, bytes], dict[int, int]]:
    """The states, and for each partition of the events an offset before which all are in them."""
    found, offsets = {}, kafka.topics["events"].beginning()
    for partition, end in (await topic_ends(kafka, "state") if ends is None else ends).items():
        async for record in last_of_each_key(kafka, "state", partition, end):
            offsets[partition] = offsets[partition] or envelopes.events_offset_of(record.headers)
            if record.key and record.value:
                found[record.key.decode(errors="replace")] = record.value
    return dict(sorted(found.items())), offsets


async def staleness(kafka: Kafka, warn: Callable[[str], None]) -> str | None:
    """Why an answer that is read from now on may be out of date, if it may. It also warns of that."""
    async with aclosing(Waiting(kafka)) as waiting:
        return warned(None if await waiting.settled() else WAITS, warn)


def warned(stale: str | None, warn: Callable[[str], None]) -> str | None:
    if stale:
        warn(f"this answer may be stale, as {stale}; see `indexfeed status`")
    return stale
