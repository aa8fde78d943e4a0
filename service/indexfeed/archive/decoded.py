"""Which deliveries have been decoded. The reports are the record of that.

A delivery is known by its time of receipt and its SHA-256, never by an offset: offsets shift when topics are copied,
are used again after a broker has lost its last writes, and can be reset by anyone.
"""

from collections.abc import AsyncIterator
from typing import TypeAlias

from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Offsets, read_all
from indexfeed.model.stored import parsed

Delivery: TypeAlias = tuple[str, str]


async def decoded_deliveries(kafka: Kafka, ends: Offsets) -> AsyncIterator[tuple[Delivery, bytes]]:
    """Each with its report."""
    async for record in read_all(kafka, "reports", ends=ends):
        kind, received_at = envelopes.type_of(record.headers), envelopes.time_of(record.headers)
        if not kind and (report := parsed(record.value)):  # a copy may have dropped the headers
            kind, received_at = report.get("type"), report.get("source", {}).get("received_at")
        if kind in ("FileDecoded", "FileWithdrawn") and record.key:
            yield (received_at, record.key.decode(errors="replace")), record.value
