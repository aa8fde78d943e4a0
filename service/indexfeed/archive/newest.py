"""Finds the newest files and their reports from the end of the topics, so that older ones cost nothing."""

import re
from collections.abc import AsyncGenerator, Collection
from contextlib import AsyncExitStack, aclosing
from datetime import datetime, timedelta

from aiokafka import ConsumerRecord

from indexfeed.archive.reader import Archived, parse_manifest
from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Offsets, topic_ends
from indexfeed.kafka.looking_back import newest_first
from indexfeed.model.stored import parsed
from indexfeed.model.times import as_text

_RECEIVED_AT = re.compile(rb'"received_at": ?"([^"]*)"')
_SKEW = timedelta(days=1)
"""Between the clocks of two machines."""


async def newest_records(kafka: Kafka, *, uncommitted: bool = False) -> AsyncGenerator[ConsumerRecord, None]:
    """The manifests of all partitions, from the last to be archived. With `uncommitted`, it waits for open
    transactions to end."""
    async with AsyncExitStack() as clients:
        partitions = [
            await clients.enter_async_context(aclosing(newest_first(kafka, "files", partition, end)))
            for partition, end in (await topic_ends(kafka, "files", uncommitted=uncommitted)).items()
        ]
        heads = {records: record for records in partitions if (record := await anext(records, None))}
        while heads:
            records = max(heads, key=lambda records: len(heads) > 1 and _received_at(heads[records]))
            yield heads.pop(records)
            if record := await anext(records, None):
                heads[records] = record


def _is_before(time: datetime | None, received_at: str, record: ConsumerRecord) -> bool:
    """A copied file keeps its old time of receipt, and a machine's clock may be wrong. So both must say so."""
    return bool(time and received_at < as_text(time) and record.timestamp < time.timestamp() * 1000)


def _received_at(record: ConsumerRecord) -> str:
    """Far quicker than parsing the manifest."""
    return found[1].decode(errors="replace") if (found := _RECEIVED_AT.search(record.value or b"")) else ""


async def newest_files(kafka: Kafka, count: int, since: datetime | None = None) -> list[Archived]:
    """So many at most, and none that was received before `since`. Withdrawals do not count."""
    found: list[Archived] = []
    async with aclosing(newest_records(kafka)) as records:
        async for record in records:
            if (manifest := parse_manifest(record)) and "withdrawal" not in manifest:
                if len(found) == count or (found and _is_before(since, manifest["received_at"], record)):
                    break
                found.append(manifest)
    return found


async def reports_of(kafka: Kafka, manifests: Collection[Archived], ends: Offsets) -> list[ConsumerRecord]:
    """Their reports and rejections, and the withdrawals of their bytes; oldest first."""
    found, topic = list[ConsumerRecord](), kafka.topics["reports"]
    hashes = {m["sha256"].encode() for m in manifests}
    for partition, end in ends.items():
        owed = {m["received_at"]: 1 for m in manifests if topic.partition_of(m["sha256"]) == partition}
        first = datetime.fromisoformat(min(owed, default="2000-01-01")) - _SKEW
        async with aclosing(newest_first(kafka, "reports", partition, end if owed else 0)) as records:
            async for record in records:
                report = parsed(record.value) if record.key in hashes else None
                if report and (at := report["source"].get("received_at")) in owed:
                    owed[at] += report.get("rejection_count", 0) - 1
                if report:
                    found.append(record)
                # A file that waits has no report to be found.
                if _is_before(first, envelopes.time_of(record.headers), record) or (report and not any(owed.values())):
                    break
    return found[::-1]
