"""The states of all indices: as they are, and as they stood."""

import asyncio

from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, Offsets, read_all
from indexfeed.state.saving import progress_of


async def states(kafka: Kafka, ends: Offsets | None = None) -> dict[str, bytes]:
    latest = {record.key: record.value async for record in read_all(kafka, "state", ends=ends)}
    return {key.decode(errors="replace"): value for key, value in latest.items() if key and value}


async def until_withdrawals_are_folded(kafka: Kafka) -> bool:
    """Waits for the states to reflect every reported withdrawal. False as soon as no processor runs to see to it."""
    count = sum([envelopes.type_of(record.headers) == "FileWithdrawn" async for record in read_all(kafka, "reports")])
    behind: set[bytes] = set()
    async with Cursor(kafka, "state") as cursor:
        while count:
            async for records in cursor.until():
                for record in records:
                    progress = progress_of(record.headers)
                    is_behind = record.value and not (progress and progress.withdrawals >= count)
                    (behind.add if is_behind else behind.discard)(record.key)
            if not behind:
                break
            if not await kafka.has_processors():
                return False
            await asyncio.sleep(0.2)
    return True
