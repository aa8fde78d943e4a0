"""Puts files into a transaction: their lines on the raw topic, and a manifest for each."""

import asyncio
import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from itertools import chain, repeat

import orjson

from indexfeed.archive.arrivals import Arrival
from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.transactions import Transaction
from indexfeed.model import wire
from indexfeed.model.times import as_text

_NO_HEADERS: list[tuple[str, bytes]] = []


async def write(
    kafka: Kafka, transaction: Transaction, arrivals: Iterable[Arrival]
) -> dict[int, tuple[list[wire.Manifest], int]]:
    """Returns for each partition its manifests, and the offset of the last."""

    async def write_to(partition: int, its: list[Arrival]) -> tuple[list[wire.Manifest], int]:
        files = [(arrival.file.sha256.encode(), arrival.lines()) for arrival in its]
        raw_messages = chain.from_iterable(zip(repeat(key), lines, repeat(_NO_HEADERS)) for key, lines in files)
        offsets = await transaction.write(kafka.topics["raw"], partition, raw_messages)
        manifests, at = [], 0
        for arrival, (_, lines) in zip(its, files, strict=True):
            manifests.append(arrival.manifest(partition, offsets[at : at + len(lines)]))
            at += len(lines)
        messages = ((m["sha256"].encode(), orjson.dumps(m), envelopes.JSON) for m in manifests)
        return manifests, (await transaction.write(kafka.topics["files"], partition, messages))[-1]

    shares: dict[int, list[Arrival]] = defaultdict(list)
    for arrival in arrivals:
        shares[kafka.topics["raw"].partition_of(_feed(arrival.file.name))].append(arrival)
    return dict(zip(shares, await asyncio.gather(*(write_to(*share) for share in shares.items())), strict=True))


def time_after(latest: str, now: float) -> str:
    """Times never go back, so `now` must not be from a clock that is ahead: all later files would bear it."""
    time = datetime.fromtimestamp(now, UTC)
    return as_text(max(time, datetime.fromisoformat(latest) + timedelta(microseconds=1)) if latest else time)


def _feed(name: str) -> str:
    """A file's name without its folder and date, which keeps each feed's files in one partition."""
    return re.sub(r"\d{2,}", "", name.rpartition("/")[2].lower())
