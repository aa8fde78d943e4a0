"""The `watch` role: settled files go from each source to the archive.

Each source has a thread of its own, so that one that is down or slow holds up no other.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.writer import Archive
from indexfeed.delivery import intake
from indexfeed.delivery.changes import Changes
from indexfeed.delivery.conflicting_files import ConflictingFiles
from indexfeed.delivery.inbox import Inbox
from indexfeed.delivery.presence import show_presence
from indexfeed.delivery.sources.base import Source, Version
from indexfeed.delivery.sources.configured import sources
from indexfeed.delivery.spool import report_strays
from indexfeed.formats.fixed_width import layouts_file
from indexfeed.formats.fixed_width.amending import Layouts
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.guard import Guard
from indexfeed.kafka.lag import LagMeter
from indexfeed.kafka.monitor import monitor
from indexfeed.kafka.outages import Outage
from indexfeed.runtime import metrics
from indexfeed.runtime.health import Backlog, Health
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")


async def watch(settings: Settings, health: Health) -> None:
    configured = sources(settings)
    for source in configured:
        if (source.origin or "").lower().startswith("ftp:"):
            log.warning(
                "%s is plain FTP: the password and files are not encrypted, and the server is not verified", source
            )
    report_strays(configured, settings)
    kafka = await Kafka.connect(settings, create=True, wait=True)
    archive, meter = Archive(kafka), LagMeter(kafka, "files")
    watches = [_Watch(source, archive, settings) for source in configured]
    folders = [each for each in watches if not each.inbox.source.origin]
    if not folders:
        metrics.watcher().present.set(1)

    async def backlog() -> dict[str, Backlog]:
        """A server has time-outs, and a restart would not mend it. So only the archive and a folder can be stuck."""
        metrics.watcher().unreadable.set(sum(each.inbox.unreadable_count for each in watches))
        await meter.behind({})
        count = sum(each.inbox.waiting_count for each in watches)
        published = archive.progress, sum(each.batch_count for each in watches)
        stages = {"watch": Backlog(count, published, busy=archive.is_busy)}
        for each in folders:
            stages["inbox"] = Backlog(None, (each.steps, each.inbox.looked_at), busy=each.is_reading)
        return stages

    async def work() -> None:
        await archive.open()
        health.is_ready = lambda: all(each.inbox.next_scan for each in folders)
        layouts = layouts_file.parse(settings.layouts_text)
        with Outage(settings):
            layouts = await intake.layouts_of(kafka)
        await asyncio.gather(*(each.run(layouts) for each in watches))

    running = [monitor(kafka, health, backlog), Guard(kafka, files=lambda: archive.written).run(), work()]
    running.append(
        show_presence(kafka, lambda: [trouble for each in watches if (trouble := each.inbox.outages.trouble)])
    )
    tasks = list(map(asyncio.create_task, running))
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await archive.aclose()
        await asyncio.wait(tasks[-1:], timeout=2)  # it leaves its group


class _Watch:
    def __init__(self, source: Source, archive: Archive, settings: Settings) -> None:
        self.inbox = Inbox(source, settings, archive.register.has_read)
        self._archive = archive
        self._folder = None if source.origin else settings.inbox
        self._changes = Changes(hears_renames=bool(self._folder))
        self._thread = ThreadPoolExecutor(1)
        self.steps = self.batch_count = 0
        self.is_reading = False

    async def run(self, layouts: Layouts) -> None:
        await asyncio.gather(self._loop(layouts), *([self._changes.follow(self._folder)] if self._folder else []))

    async def _loop(self, layouts: Layouts) -> None:
        inbox, conflicting_files = self.inbox, ConflictingFiles(self._archive.register.has_bytes, layouts)
        while True:
            changed = await self._changes.take(
                min(inbox.next_scan, inbox.next_due() or inbox.next_scan) - time.monotonic()
            )
            await self._in_thread(self._look, changed)
            if (is_due := inbox.is_due()) and not self._folder:
                await self._archive.until_writable()  # until then, the server keeps its files better than we do
            batches = intake.in_transactions(inbox.take(may_read=is_due), conflicting_files)
            while batch := await self._in_thread(next, batches, None):
                _count(batch, await self._archive.publish(batch))
                self.batch_count += 1
            if not self._folder:
                await self._in_thread(inbox.note_published)

    def _look(self, changed: dict[Path, Version | None]) -> None:
        for path, renamed in () if self.inbox.outages.problem else changed.items():
            self.inbox.look(str(path), renamed, self._changes.watch_renames_into)
        if time.monotonic() >= self.inbox.next_scan:
            self.inbox.scan(self._changes.watch_renames_into)

    async def _in_thread(self, work: Callable[..., _Result], *arguments: Any) -> _Result:
        self.is_reading = True
        result = await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)
        self.is_reading, self.steps = False, self.steps + 1
        return result


def _count(batch: list[Arrival], archived: dict[Arrival, Arrival]) -> None:
    measured = metrics.watcher()
    for arrival in batch:
        file = archived.get(arrival, arrival).file
        if arrival not in archived:
            log.info("%s has the same %d bytes as an earlier file; not published", file.name, len(file.content))
        elif file.refusal:
            log.warning("%s is refused: %s", file.name, file.refusal.message)
        else:
            log.debug("archived %s as %s", file.name, file.sha256)
            measured.lines.inc(file.content.count(b"\n"))
        measured.files.labels("archived" if arrival in archived else "duplicate").inc()
