"""Packs messages into the record batches of a transaction."""

import time
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TypeAlias

from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.default_records import DefaultRecordBase

from indexfeed.kafka.topics import BATCH_BYTES, MIB, Topic

Outgoing: TypeAlias = tuple[bytes, bytes | None, list[tuple[str, bytes]]]
"""Key, value and headers. Without a value, it deletes its key from a compacted topic."""

_UNCOMPRESSED_BYTES = 4 * MIB
"""A partition has one batch on its way at a time, so large ones save round trips."""


def batches(messages: Iterable[Outgoing], topic: Topic, compression: str) -> Iterator[BatchBuilder]:
    size = BATCH_BYTES if compression == "none" else min(topic.largest_value, _UNCOMPRESSED_BYTES)
    codec = getattr(DefaultRecordBase, f"CODEC_{compression.upper()}")
    remaining = iter(messages)
    first = next(remaining, None)
    while first:
        batch = _Batch(size, codec, is_transactional=True)
        first = batch.fill(chain([first], remaining))
        yield batch


class _Batch(BatchBuilder):  # type: ignore[misc]
    def fill(self, messages: Iterable[Outgoing]) -> Outgoing | None:
        """As `append` for each, in half the time. Returns the first that has no room; a batch always takes one."""
        append, now = self._builder.append, time.time_ns() // 1_000_000
        for offset, (key, value, headers) in enumerate(messages):
            if append(offset, now, key, value, headers) is None:
                self._relative_offset = offset
                return key, value, headers
        self._relative_offset = offset + 1
        return None
