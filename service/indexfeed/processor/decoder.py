"""Decodes one partition of the archive.

Guarantee: each file's events, rejections and report are committed once and whole, because they share a transaction
and a file that has a report is not decoded again. See `progress`.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import AsyncExitStack
from datetime import datetime

from indexfeed import metrics
from indexfeed.archive.decoded import Delivery
from indexfeed.archive.loads import Load
from indexfeed.archive.reader import Archived, ArchiveReader, delivery_of, parse_manifest
from indexfeed.errors import StartOver
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.limits import MIB
from indexfeed.kafka import envelopes
from indexfeed.kafka.batches import Outgoing
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor
from indexfeed.kafka.transactions import FencedWriter, Resigned
from indexfeed.model import wire
from indexfeed.processor.outcomes import Outcome, Withdrawn, outcome
from indexfeed.processor.progress import find_progress

log = logging.getLogger(__name__)

_OUTPUT_BYTES = 16 * MIB
_Read = tuple[int, Archived | None, PlainFile | None]
"""An offset of the manifest topic, with its manifest and file unless it needs no decoding."""


class Decoder(FencedWriter):
    def __init__(self, kafka: Kafka, partition: int, on_commit: Callable[[Outcome], None] | None = None) -> None:
        super().__init__(kafka, f"decode.{partition}")
        self._partition = partition
        self._on_commit = on_commit or _announce
        self.watermark: int | None = None
        """The offset of the next manifest; None until it has been read from Kafka."""
        self.lost: set[Delivery] = set()

    async def catch_up(self, end: int | None = None) -> None:
        """Decode at least every manifest before the offset `end`, by default all that there are.

        It reads them itself from its watermark on, so it does not matter which ones the caller saw.
        """

        async def work() -> None:
            goal = (await self._manifests.ends())[self._partition] if end is None else end
            committing: asyncio.Future[None] = asyncio.ensure_future(asyncio.sleep(0))
            try:
                # The next files are read and decoded while the broker commits those before them.
                while not self._resigned:
                    is_behind = await self._manifests.position(self._partition) < goal
                    results, watermark = await self._decode_next(wait=is_behind)
                    await committing
                    if watermark:
                        committing = asyncio.create_task(self._commit(results, watermark))
                    elif not is_behind:
                        return
                await committing
                raise Resigned
            finally:
                committing.cancel()

        if end is None or self.watermark is None or self.watermark < end:
            await self._run(work)

    async def _decode_next(self, *, wait: bool) -> tuple[list[Outcome], int]:
        """A transaction's worth of files, and the watermark after them; 0 if there are none."""
        read = self._read
        while not read.is_full:
            if not (records := await self._manifests.poll(seconds=0.02 if wait and not read else 0, most=1)):
                break
            manifest = parse_manifest(records[0])
            file = await self._archive.file(manifest) if manifest and self._is_new(manifest) else None
            read.add((records[0].offset, manifest, file), len(file.content) if file else 0)
        return await asyncio.to_thread(self._decode, read) if read else ([], 0)

    def check_passed(self, offset: int, manifest: wire.Manifest | None) -> None:
        """A manifest behind the watermark must be one that is known. If not, its offset was used twice."""
        is_passed = self.watermark is not None and offset < self.watermark
        if is_passed and manifest and delivery_of(manifest) not in self._decoded:
            raise StartOver(f"{self._kafka.topics['files'].name} has another file at offset {offset} than it had")

    def _is_new(self, manifest: Archived) -> bool:
        self.lost.discard(delivery := delivery_of(manifest))
        is_new = delivery not in self._decoded
        self._decoded.add(delivery)
        return is_new

    def _decode(self, read: Load[_Read]) -> tuple[list[Outcome], int]:
        """Stops early if the events grow large, as those of a small file may."""
        results: list[Outcome] = []
        size = 0
        while read and size < min(_OUTPUT_BYTES, max(self._budget, 1)):
            offset, manifest, file = read.pop()
            if manifest and file:
                results.append(result := outcome(self._kafka, manifest, file))
                size += 0 if isinstance(result, Withdrawn) else sum(len(event.value) for event in result.events)
        return results, offset + 1

    async def _commit(self, results: list[Outcome], watermark: int) -> None:
        kafka, outgoing = self._kafka, _by_partition(self._kafka, results)
        size = sum(len(value or b"") for messages in outgoing.values() for _, value, _ in messages)
        async with self._transaction(size, is_divisible=len(results) > 1) as transaction:
            await asyncio.gather(
                asyncio.gather(
                    *(
                        transaction.write(kafka.topics[kind], partition, messages)
                        for (kind, partition), messages in outgoing.items()
                    )
                ),
                transaction.advance(kafka.watermark_group, kafka.topics["files"], self._partition, watermark),
            )
        self.watermark = watermark
        for decoded in results:
            self._on_commit(decoded)

    async def _recover(self, clients: AsyncExitStack) -> None:
        progress = await find_progress(self._kafka, self._partition)
        self.watermark, self._decoded, self.lost = progress.watermark, progress.decoded, progress.lost
        cursor = Cursor(self._kafka, "files", {self._partition: self.watermark})
        self._manifests = await clients.enter_async_context(cursor)
        self._archive = ArchiveReader(self._kafka, clients)
        self._read = Load[_Read]()


def _by_partition(kafka: Kafka, results: list[Outcome]) -> dict[tuple[str, int], list[Outgoing]]:
    outgoing: dict[tuple[str, int], list[Outgoing]] = defaultdict(list)
    for decoded in results:
        received_at = decoded.report["source"]["received_at"]
        placed = [((m.topic, kafka.topics[m.topic].partition_of(m.key)), m) for m in decoded.messages()]
        last = dict(placed)
        for place, message in placed:
            outgoing[place].append(envelopes.wrap(message, received_at, more_follows=message is not last[place]))
    return outgoing


def _announce(decoded: Outcome) -> None:
    if isinstance(decoded, Withdrawn):
        log.warning("%s", decoded.report["message"])
        return
    report, measured = decoded.report, metrics.processor()
    source = report["source"]
    measured.files.inc()
    measured.lines.inc(report["line_count"])
    for kind, count in report["event_counts"].items():
        measured.events.labels(kind).inc(count)
    for rejection in decoded.rejections:
        measured.rejections.labels(rejection["reason"]).inc()
    measured.delay.labels("decode").observe(time.time() - datetime.fromisoformat(source["received_at"]).timestamp())
    log.info("%s: %d events, %d rejected", source["file"], report["event_count"], report["rejection_count"])
    for problem in [rejection["message"] for rejection in decoded.rejections[:5]] + report["warnings"][:5]:
        log.warning("%s", problem)
