"""`indexfeed sync`: reads the topics into a store of its own, and updates the database from it."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Callable
from contextlib import AsyncExitStack, ExitStack, aclosing, closing, suppress
from functools import partial

from indexfeed.archive.copying import Progress
from indexfeed.archive.decoded import Delivery
from indexfeed.errors import SetupError
from indexfeed.kafka import security, service_settings
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, read_all, topic_ends
from indexfeed.kafka.guard import Guard
from indexfeed.kafka.lag import LagMeter
from indexfeed.kafka.monitor import monitor
from indexfeed.kafka.outages import UNREACHABLE
from indexfeed.runtime.health import Backlog, Health
from indexfeed.settings import Settings
from indexfeed.store.claims import claim
from indexfeed.store.database import is_full
from indexfeed.store.disk_quota import DiskQuota
from indexfeed.store.filling import fill, if_long, in_thread, is_filled_from
from indexfeed.store.statistics import WholeStore
from indexfeed.warehouse.database import Away, Database
from indexfeed.warehouse.update import Behind, Updated, Updater

log = logging.getLogger(__name__)

_KINDS = ("reports", "events", "reference")
"""In this order, so that every file whose report has been read is whole."""
_IDLE_SECONDS = 30
_RETRY_SECONDS = 2


class Sync:
    def __init__(self, kafka: Kafka, database: Database, progress: Progress) -> None:
        self._kafka, self._database, self._progress = kafka, database, progress
        self.done = kafka.topics["reports"].beginning()
        """The offsets before which the database reflects every report."""
        self.trouble: str | None = "starting"

    async def run(self, tell: Callable[[Updated], None], *, follow: bool) -> None:
        """With `follow`, it goes on for ever, and waits out an absent broker or database."""
        afresh = False
        while True:
            try:
                async with AsyncExitStack() as held:
                    await self._open(held, afresh)
                    tell(await self._update(follow))
                    while follow:
                        afresh = False
                        await self._until_there_is_news()
                        tell(await self._update(follow))
                    return
            except sqlite3.DatabaseError as error:
                if afresh or is_full(error):
                    raise SetupError(f"cannot use the store in {self._kafka.settings.data_dir} ({error})") from None
                log.warning("rebuilding the store: %s", error)
                afresh = True
            except UNREACHABLE as error:
                if mistake := security.refusal(error, self._kafka.settings):
                    raise mistake from None
                if not follow:
                    raise
                await asyncio.sleep(_RETRY_SECONDS)

    async def _open(self, held: AsyncExitStack, afresh: bool) -> None:
        kafka = self._kafka = await service_settings.adopted(self._kafka)
        path = None
        with suppress(OSError):  # then the store is temporary
            path = claim(
                kafka.settings.data_dir / "cache", f"{kafka.settings.prefix}-sync", held.enter_context(ExitStack())
            )
        store = await in_thread(lambda: WholeStore(path, afresh=afresh, quota=DiskQuota.of(kafka.settings)))
        self._store = held.enter_context(closing(store))
        if not await is_filled_from(kafka, store, _KINDS):
            raise sqlite3.DatabaseError("it was filled from other topics")
        self._cursors = {
            kind: await held.enter_async_context(
                Cursor(kafka, kind, kafka.topics[kind].beginning() | store.offsets(kind), wait_ms=500)
            )
            for kind in _KINDS
        }
        self._updater: Updater | None = None

    async def _until_there_is_news(self) -> None:
        """Or until it is time to show that the database is still up to date."""
        deadline = time.monotonic() + _IDLE_SECONDS
        while time.monotonic() < deadline:
            if records := await self._cursors["reports"].poll(seconds=1):
                await in_thread(partial(self._store.add, "reports", records))
                return

    async def _update(self, follow: bool) -> Updated:
        lacked: set[Delivery] = set()
        while True:
            await self._read()
            self._updater = self._updater or Updater(
                self._store, self._database, self._kafka.settings, await self._topics()
            )
            try:
                updated = await in_thread(partial(self._updater.update, self._progress))
            except Behind as behind:  # another sync may just have been quicker
                if lacked & behind.deliveries:
                    raise SetupError(
                        f"{self._database.name} was filled from another archive: {self._kafka.settings.prefix} lacks"
                        f" {len(behind.deliveries):,} of its files. Check --prefix, or drop the schema indexfeed"
                    ) from None
                lacked = behind.deliveries
            except Away as away:
                if not follow:
                    raise SetupError(str(away)) from None
                if self.trouble != "the database is away":
                    log.warning("%s; waiting for it", away)
                self.trouble = "the database is away"
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                self.done, self.trouble = self.done | self._store.offsets("reports"), None
                return updated

    async def _read(self) -> None:
        for kind, cursor in self._cursors.items():
            # To the very end: another decoder's open transaction may stand before the events of a reported file.
            ends = await topic_ends(self._kafka, kind, uncommitted=True)
            await fill(self._store, kind, cursor, ends, if_long(self._progress))

    async def _topics(self) -> str:
        """Their name, and when their first report was written."""
        async with aclosing(read_all(self._kafka, "reports", {0: 0})) as reports:
            first = await anext(reports, None)
        return f"{self._kafka.settings.prefix} {first and first.timestamp}"


async def follow(database: Database, settings: Settings, health: Health) -> None:
    """As a role."""
    kafka = await Kafka.connect(settings, create=True, wait=True)
    sync, meter = Sync(kafka, database, _logged()), LagMeter(kafka, "reports")
    health.is_ready, health.why_not_ready = lambda: not sync.trouble, lambda: sync.trouble or ""

    async def backlog() -> dict[str, Backlog]:
        """A restart would not bring the database back, and would begin a first load again."""
        return {"sync": Backlog(await meter.behind(sync.done), None, busy=False)}

    def tell(updated: Updated) -> None:
        if updated.files or updated.rows:
            log.info("%s reflects %d more files; %d rows written", database.name, *updated)

    await asyncio.gather(monitor(kafka, health, backlog), Guard(kafka).run(), sync.run(tell, follow=True))


def _logged() -> Progress:
    tenths: dict[str, int] = {}

    def tell(step: str, done: int, total: int) -> None:
        if total >= 100 and tenths.get(step) != (tenth := done * 10 // total):
            tenths[step] = tenth
            log.info("%s: %d of %d", step, done, total)

    return tell
