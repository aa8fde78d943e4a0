"""Reads the topics into a store, and tells whether a store was filled from them."""

import asyncio
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from indexfeed.archive.copying import Progress
from indexfeed.errors import StartOver
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, Offsets, in_loads, read_all, topic_ends
from indexfeed.store.store import Store, fingerprint

_MANY_MESSAGES = 20_000
_Result = TypeVar("_Result")


async def in_thread(work: Callable[[], _Result]) -> _Result:
    """If cancelled, it first lets the work end, so that the caller may then close the store."""
    running = asyncio.get_running_loop().run_in_executor(None, work)
    try:
        return await asyncio.shield(running)
    except asyncio.CancelledError:
        await asyncio.wait([running])
        raise


async def fill(store: Store, kind: str, cursor: Cursor, ends: Offsets, progress: Progress = lambda *_: None) -> None:
    """Stores all messages before `ends`, and tells `progress` after each load."""
    start = sum(store.offsets(kind).values())
    async for records in in_loads(cursor.until(ends)):
        await in_thread(partial(store.add, kind, records))
        progress(f"reading {kind}", sum(store.offsets(kind).values()) - start, sum(ends.values()) - start)


def if_long(progress: Progress) -> Progress:
    """Passes on only a fill that takes long enough to be worth a progress bar."""
    return lambda step, done, total: progress(step, done, total) if total > _MANY_MESSAGES else None


async def is_filled_from(kafka: Kafka, store: Store, kinds: Iterable[str]) -> bool:
    """Whether the last message that the store took from each partition of these topics is still where it was."""
    return all([await _still_has(kafka, kind, store.offsets(kind), store.fingerprints(kind)) for kind in kinds])


async def _still_has(kafka: Kafka, kind: str, offsets: Offsets, fingerprints: dict[int, int]) -> bool:
    if not offsets:
        return True
    ends = await topic_ends(kafka, kind, uncommitted=True) if kafka.topics[kind].partitions else {}
    if any(offset > ends.get(partition, 0) for partition, offset in offsets.items()):
        return False
    try:
        last = read_all(kafka, kind, {partition: offset - 1 for partition, offset in offsets.items()}, offsets)
        return fingerprints == {record.partition: fingerprint(record) async for record in last}
    except StartOver:
        return False
