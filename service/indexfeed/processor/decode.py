"""Decodes one partition of the archive.

Guarantee: each file's events, rejections and report are committed once and whole, because they share a transaction
and a file that has a report is not decoded again. See `waiting`. No file stops those behind it: one that the states
have no `quota` for is rejected, and so is one on which the decoder dies twice.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import BrokenExecutor, Executor
from contextlib import AsyncExitStack, suppress
from copy import deepcopy
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import takewhile

from indexfeed.archive.decoded import Delivery
from indexfeed.archive.loads import Load
from indexfeed.archive.reader import ArchiveReader, delivery_of
from indexfeed.errors import StartOver
from indexfeed.formats.limits import MIB, Refused
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.transactions import FencedWriter
from indexfeed.model import wire
from indexfeed.processor.attempts import Attempts
from indexfeed.processor.outcomes import Outcome, Withdrawn
from indexfeed.processor.packing import Packed, Read, pack
from indexfeed.processor.quota import exact_quota
from indexfeed.processor.waiting import WaitingFiles
from indexfeed.runtime import metrics
from indexfeed.runtime.cores import ForkedPool
from indexfeed.state import words

log = logging.getLogger(__name__)

_INPUT_BYTES, _OUTPUT_BYTES = 5 * MIB // 4, 8 * MIB
"""Of a transaction. A core list's events take five times the room of its lines, and each process holds them twice."""
_MOST_DEATHS = 3


class Decoder(FencedWriter):
    def __init__(
        self,
        kafka: Kafka,
        partition: int,
        files: WaitingFiles,
        on_commit: Callable[[Outcome], None] | None = None,
        *,
        pool: Executor | None = None,
    ) -> None:
        """Without a `pool`, it decodes in threads. `on_commit` gets each outcome without its events."""
        super().__init__(kafka, f"decode.{partition}")
        self._partition = partition
        self._files = files
        self._on_commit = on_commit or _announce
        self._pool = pool
        self._attempts = Attempts(kafka.settings)
        self._most_in_hand = kafka.settings.decode_processes + 1 if pool else 1
        self._is_recovered = False
        self.next_offset = 0
        """The offset after the last manifest that it has taken in hand."""

    @property
    def lost(self) -> list[Delivery]:
        """Files that were decoded from its partition, and that the archive no longer has."""
        return self._files.lost(self._partition) if self._is_recovered else []

    async def catch_up(self) -> None:
        """Decodes every file of its partition that waits."""
        await self._run(self._decode_all)

    async def _decode_all(self) -> None:
        """The next loads are read while those before them are decoded and committed."""
        in_hand: deque[asyncio.Task[None]] = deque()
        try:
            while (load := await self._read_next()).entries or in_hand:
                pool, room = (self._pool, self._most_in_hand) if load.is_shareable else (None, 0)
                if load.entries:
                    before = in_hand[-1] if in_hand else None
                    in_hand.append(asyncio.create_task(self._publish(load.entries, pool, before)))
                    room *= not any(map(self._deaths, load.entries))
                else:
                    room = len(in_hand) - 1
                while len(in_hand) > room:
                    await in_hand.popleft()
        finally:
            for task in in_hand:
                task.cancel()
            await asyncio.gather(*in_hand, return_exceptions=True)

    async def _read_next(self) -> Load[Read]:
        """A transaction's worth of files, or as many as wait."""
        self._stop_if_resigned()
        await self._files.look()
        load = Load[Read](_INPUT_BYTES)
        for record, manifest in self._files.of(self._partition):
            if record.offset >= self.next_offset and not load.is_full:
                file, self.next_offset = await self._archive.file(manifest), record.offset + 1
                load.add((record.offset, manifest, file), len(file.content))
        return load

    async def _publish(self, files: list[Read], pool: Executor | None, before: Awaitable[None] | None) -> None:
        """Decodes at once, and commits only after all that came `before`."""
        most = len(files)
        while files:
            share = list(takewhile(lambda file: not self._deaths(file), files[:most]))
            if before and not share:
                await before
            packed = await (self._pack(share, pool) if share else self._pack_alone(files[0]))
            if before:
                await before
            if not self._take_quota(packed):
                if len(share) > 1:
                    most = 1
                    continue
                self._quota = await exact_quota(self._kafka)
                if refusal := self._quota.refusal(report := _reports(packed)[0]):
                    packed = await self._pack([_refused(files[0], refusal)], None)
                else:
                    self._quota.add(report)
            await self._commit(packed)
            if not share:
                self._attempts.forget(delivery_of(files[0][1]))
            files[:] = [file for file in files if file[0] >= packed.watermark]

    def _deaths(self, file: Read) -> int:
        return self._attempts.deaths(delivery_of(file[1]))

    def _take_quota(self, packed: Packed) -> bool:
        for report in _reports(packed):
            if self._quota.refusal(report):
                return False
            self._quota.add(report)
        return True

    def _start(self, files: list[Read], pool: Executor | None) -> asyncio.Future[Packed]:
        job = partial(pack, replace(self._kafka, options={}), files, min(_OUTPUT_BYTES, self._budget))
        return asyncio.get_running_loop().run_in_executor(pool, job)

    async def _pack(self, files: list[Read], pool: Executor | None) -> Packed:
        try:
            return await self._start(files, pool)
        except BrokenExecutor:
            names = words.some([manifest["name"] for _, manifest, _ in files])
            raise StartOver(f"a decoding process has ended, perhaps for want of memory, with {names} in hand") from None

    async def _pack_alone(self, file: Read) -> Packed:
        """For a file that a decoder has died on. That may have been chance, so it gets a process of its own.

        If that dies too, the file is the cause. If the whole worker dies, that may again be chance, but not for ever.
        """
        _, manifest, _ = file
        if self._deaths(file) < _MOST_DEATHS:
            log.warning("the last decoder died on %s; trying it once more, by itself", manifest["name"])
            own = ForkedPool(1)
            try:
                running = self._start([file], own)
                while not (await asyncio.wait([running], timeout=0.1))[0]:
                    self._stop_if_resigned()
                with suppress(BrokenExecutor):
                    return running.result()
            finally:
                own.shutdown()
                self._attempts.forget_the_last(delivery_of(manifest))
        cure = "if it is sound, give the processor more memory, and publish it again with `ingest --force`"
        return await self._pack(
            [_refused(file, Refused("decoder_error", f"the decoder died on it twice; {cure}"))], None
        )

    async def _commit(self, packed: Packed) -> None:
        """The files' events, rejections and reports. The offset is for tools that show lag; nothing here reads it."""
        self._stop_if_resigned()
        kafka, (batches, outcomes, size, watermark) = self._kafka, packed
        async with self._transaction(size, is_divisible=len(outcomes) > 1) as transaction:
            await asyncio.gather(
                *(transaction.send(kafka.topics[kind], at, its) for (kind, at), its in batches.items()),
                transaction.advance(kafka.process_group, kafka.topics["files"], self._partition, watermark),
            )
        for decoded in outcomes:
            self._on_commit(decoded)

    async def _recover(self, clients: AsyncExitStack) -> None:
        await self._files.catch_up(self._stop_if_resigned)
        self.next_offset, self._quota = 0, deepcopy(self._files.quota)
        partitions = self._kafka.topics["files"].beginning()
        self._attempts.look(delivery_of(manifest) for p in partitions for _, manifest in self._files.of(p))
        self._archive = ArchiveReader(self._kafka, clients)
        self._is_recovered = True
        for received_at, sha256 in sorted(self.lost)[-5:]:
            log.error(
                "%s has lost the file %s, received at %s. Its events stand; publish it again with `indexfeed ingest`",
                self._kafka.topics["files"].name,
                sha256[:12],
                received_at,
            )


def _reports(packed: Packed) -> list[wire.FileDecoded]:
    return [outcome.report for outcome in packed.outcomes if not isinstance(outcome, Withdrawn)]


def _refused(read: Read, refusal: Refused) -> Read:
    offset, manifest, file = read
    return offset, manifest, replace(file, refusal=refusal)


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
