"""Packs messages into the record batches of a transaction."""

import time
from collections.abc import Iterable, Iterator
from itertools import chain
from struct import pack_into
from typing import TypeAlias

from aiokafka.record.default_records import DefaultRecordBase, DefaultRecordBatchBuilder
from aiokafka.record.util import calc_crc32c

from indexfeed.kafka.topics import BATCH_BYTES, MIB, Topic

Outgoing: TypeAlias = tuple[bytes, bytes | None, list[tuple[str, bytes]]]
"""Key, value and headers. Without a value, it deletes its key from a compacted topic."""

_UNCOMPRESSED_BYTES = 4 * MIB
"""A partition has one batch on its way at a time, so large ones save round trips."""
_FORMAT = 2
_CHECKSUM_AT, _CHECKED_FROM, _PRODUCER_AT = 17, 21, 43  # in the header of a batch of that format
_IS_TRANSACTIONAL = 1


class Batch:
    """Stands in for aiokafka's `BatchBuilder`, which compresses only in the producer's own event loop.

    This one is finished but for the producer's numbers, so a decoding process can make it. Handing over uncompressed
    events instead would double the memory that a file takes, at a moment when a death is not put down to that file.
    """

    def __init__(self, encoded: bytearray, count: int) -> None:
        self._encoded = encoded
        self._count = count

    def record_count(self) -> int:
        return self._count

    def close(self) -> None:
        pass

    def closed(self) -> bool:
        return True

    def _set_producer_state(self, producer_id: int, epoch: int, sequence: int) -> None:
        pack_into(">qhi", self._encoded, _PRODUCER_AT, producer_id, epoch, sequence)
        pack_into(">I", self._encoded, _CHECKSUM_AT, calc_crc32c(self._encoded[_CHECKED_FROM:]))

    def _build(self) -> bytearray:
        return self._encoded


def batches(messages: Iterable[Outgoing], topic: Topic, compression: str, now: float | None = None) -> Iterator[Batch]:
    """`now` is their timestamp, as a Unix time; by default this machine's."""
    size = BATCH_BYTES if compression == "none" else min(topic.largest_value, _UNCOMPRESSED_BYTES)
    codec = getattr(DefaultRecordBase, f"CODEC_{compression.upper()}")
    remaining = iter(messages)
    first = next(remaining, None)
    while first:
        builder = DefaultRecordBatchBuilder(_FORMAT, codec, _IS_TRANSACTIONAL, -1, -1, 0, size)
        count, first = _fill(builder, chain([first], remaining), int((now or time.time()) * 1000))
        yield Batch(builder.build(), count)


def _fill(builder: DefaultRecordBatchBuilder, messages: Iterable[Outgoing], now: int) -> tuple[int, Outgoing | None]:
    """Returns how many it took, which is at least one, and the first that has no room."""
    append = builder.append
    for offset, (key, value, headers) in enumerate(messages):
        if append(offset, now, key, value, headers) is None:
            return offset, (key, value, headers)
    return offset + 1, None
