"""The `watch` role: settled files go from the inbox to the archive."""

import asyncio
import logging
import time
from collections.abc import Iterable
from pathlib import Path

from indexfeed import metrics
from indexfeed.archive.writer import Archive, Arrival
from indexfeed.delivery import intake
from indexfeed.delivery.changes import Changes
from indexfeed.delivery.folders import Version
from indexfeed.delivery.inbox import Inbox
from indexfeed.errors import SetupError
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.guard import Guard
from indexfeed.kafka.lag import LagMeter
from indexfeed.roles.health import Backlog, Health
from indexfeed.settings import Settings

log = logging.getLogger(__name__)


async def watch(settings: Settings, health: Health) -> None:
    if settings.inbox is None:
        raise SetupError("give the folder to watch with --inbox")
    if settings.inbox.is_file():
        raise SetupError(f"the inbox {settings.inbox} is a file, not a folder")
    kafka = await Kafka.connect(settings, create=True, wait=True)
    archive = Archive(kafka)
    try:
        await _Watcher(kafka, archive, settings.inbox).run(health)
    finally:
        await archive.aclose()


class _Watcher:
    def __init__(self, kafka: Kafka, archive: Archive, path: Path) -> None:
        self._kafka = kafka
        self._archive = archive
        self._path = path
        self._inbox = Inbox(path, kafka.settings, archive.has_fingerprint)
        self._changes = Changes()
        self._metrics = metrics.watcher()
        self._meter = LagMeter(kafka, "files")
        self._steps = 0
        self._idle = False

    async def run(self, health: Health) -> None:
        helpers = [
            asyncio.create_task(health.monitor(self._kafka, self._backlog)),
            asyncio.create_task(self._changes.follow(self._path)),
        ]
        guard = Guard(self._kafka, lambda: self._archive.written)
        helpers += (work := [asyncio.create_task(self._loop(health)), asyncio.create_task(guard.run())])
        try:
            await asyncio.gather(*work)
        finally:
            for helper in helpers:
                helper.cancel()

    async def _loop(self, health: Health) -> None:
        await self._archive.open()
        inbox, on_folder = self._inbox, self._changes.watch_renames_into
        next_scan = 0.0
        while True:
            self._idle = True
            changed = await self._changes.take(min(next_scan, inbox.next_due() or next_scan) - time.monotonic())
            self._idle = False
            # In threads, since a network volume can take long to answer.
            if changed:
                await asyncio.to_thread(self._look, changed)
            if time.monotonic() >= next_scan:
                await asyncio.to_thread(inbox.scan, on_folder)
                if not next_scan:
                    log.info("watching %s", self._path)
                next_scan = time.monotonic() + self._kafka.settings.scan_seconds
                health.is_ready = lambda: True
            await self._publish(inbox.take())
            self._steps += 1

    def _look(self, changed: dict[Path, Version | None]) -> None:
        for path, renamed in changed.items():
            self._inbox.look(path, renamed, self._changes.watch_renames_into)

    async def _publish(self, arrivals: Iterable[Arrival]) -> None:
        batches = intake.in_transactions(arrivals)
        while batch := await asyncio.to_thread(next, batches, None):
            new = {id(arrival) for arrival in await self._archive.publish(batch)}
            for arrival in batch:
                file = arrival.file
                if id(arrival) in new:
                    log.debug("archived %s as %s", file.name, file.sha256)
                    self._metrics.files.labels("archived").inc()
                    self._metrics.lines.inc(file.content.count(b"\n"))
                else:
                    level = logging.INFO if file.content else logging.WARNING
                    log.log(
                        level,
                        "%s has the same %d bytes as an earlier file; not published",
                        file.name,
                        len(file.content),
                    )
                    self._metrics.files.labels("duplicate").inc()
            self._steps += 1

    async def _backlog(self) -> dict[str, Backlog]:
        self._metrics.present.set(self._inbox.present)
        self._metrics.unreadable.set(self._inbox.unreadable_count)
        await self._meter.behind({})
        position = self._steps, self._inbox.looked_at, self._archive.commit_count
        return {"watch": Backlog(self._inbox.waiting_count, position, busy=not self._idle)}
