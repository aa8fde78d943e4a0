"""Reads a partition from its end, so that a question about tonight costs the same whatever came before."""

import zlib
from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing

from aiokafka import ConsumerRecord

from indexfeed.errors import StartOver
from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, read_all, topic_ends
from indexfeed.kafka.topics import MIB

_FIRST_STEP, _STEP_BYTES = 64, 2 * MIB


async def newest_first(kafka: Kafka, kind: str, partition: int, end: int) -> AsyncGenerator[ConsumerRecord, None]:
    """The committed messages before `end`."""
    async with Cursor(kafka, kind, {partition: end}, wait_ms=10) as cursor:
        first, step = await cursor.first_offset(partition), _FIRST_STEP
        while end > first:
            cursor.seek(partition, start := max(first, end - step))
            records = [record async for batch in cursor.until({partition: end}) for record in batch]
            end, step = start, step * (2 if sum(r.serialized_value_size for r in records) < _STEP_BYTES else 1)
            while records:
                yield records.pop()


async def last_of_each_key(kafka: Kafka, kind: str, partition: int, end: int) -> AsyncGenerator[ConsumerRecord, None]:
    """Of a compacted topic, newest first. It stops when it has as many keys as their writer last counted."""
    seen, lacking = set[bytes | None]([None]), None
    async with aclosing(newest_first(kafka, kind, partition, end)) as records:
        async for record in records:
            count = envelopes.key_count_of(record.headers)
            lacking = count if lacking is None else lacking
            if record.key not in seen:
                seen.add(record.key)
                yield record
                if lacking and record.value and count is not None:
                    lacking -= 1
            if lacking == 0:
                return


def fingerprint(record: ConsumerRecord) -> int:
    """Tells a message from another that has come to have its offset."""
    return zlib.crc32(record.value or b"", record.timestamp % 2**32)


async def still_has(kafka: Kafka, kind: str, taken: Mapping[int, tuple[int, int]]) -> bool:
    """Whether messages are still where they were. `taken` has an offset and a fingerprint for some partitions."""
    if not taken:
        return True
    ends, start = await topic_ends(kafka, kind, uncommitted=True), {p: offset for p, (offset, _) in taken.items()}
    if any(offset >= ends.get(partition, 0) for partition, offset in start.items()):
        return False
    try:
        found = read_all(kafka, kind, start, {partition: offset + 1 for partition, offset in start.items()})
        return taken == {record.partition: (record.offset, fingerprint(record)) async for record in found}
    except StartOver:
        return False
