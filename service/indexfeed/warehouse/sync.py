"""`indexfeed sync`: reads the topics into a store of its own, and updates the database from it."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import aclosing, closing
from functools import partial

from indexfeed.archive.copying import Progress
from indexfeed.archive.decoded import Delivery
from indexfeed.errors import SetupError
from indexfeed.kafka import service_settings
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import read_all, topic_ends
from indexfeed.kafka.guard import Guard
from indexfeed.kafka.lag import LagMeter
from indexfeed.kafka.monitor import monitor
from indexfeed.kafka.outages import Outage
from indexfeed.runtime.health import Backlog, Health
from indexfeed.settings import Settings
from indexfeed.store.replica import Replica, in_thread
from indexfeed.store.statistics import WholeStore
from indexfeed.warehouse.database import Away, Database
from indexfeed.warehouse.update import Behind, Updated, Updater

log = logging.getLogger(__name__)

_KINDS = ("reports", "events", "reference")
"""In this order, so that every file whose report has been read is whole."""
_IDLE_SECONDS = 30
"""This often it shows that the database is still up to date."""
_RETRY_SECONDS = 2


class Sync:
    def __init__(self, kafka: Kafka, database: Database, progress: Progress) -> None:
        self._kafka, self._database, self._progress = kafka, database, progress
        self._replica = Replica(kafka.settings, WholeStore, f"cache/{kafka.settings.prefix}-sync.{{}}")
        self._updater: Updater | None = None
        self.done = kafka.topics["reports"].beginning()
        """The offsets before which the database reflects every report."""
        self._trouble: str | None = "starting"

    @property
    def trouble(self) -> str | None:
        return "the store's disk is full" if self._replica.is_full else self._trouble

    async def run(self, tell: Callable[[Updated], None], *, follow: bool) -> None:
        """With `follow`, it goes on for ever, and waits out an absent broker or database."""
        settings = self._kafka.settings

        async def work() -> None:
            self._kafka, self._updater = await service_settings.adopted(self._kafka), None
            async with self._replica.reading(self._kafka, _KINDS):
                tell(await self._update(follow))
                while follow:
                    self._replica.note_success()
                    await self._replica.poll("reports", _IDLE_SECONDS)
                    tell(await self._update(follow))

        with closing(self._replica):
            while follow:
                with Outage(settings):
                    await self._replica.keep(work, wait=True)
                await asyncio.sleep(_RETRY_SECONDS)
            await self._replica.keep(work, wait=False)

    async def _update(self, follow: bool) -> Updated:
        lacked: set[Delivery] = set()
        while True:
            await self._read()
            self._updater = self._updater or Updater(
                self._replica.store, self._database, self._kafka.settings, await self._topics()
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
                if self._trouble != "the database is away":
                    log.warning("%s; waiting for it", away)
                self._trouble = "the database is away"
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                self.done, self._trouble = dict(self._replica.offsets["reports"]), None
                return updated

    async def _read(self) -> None:
        for kind in _KINDS:
            # To the very end: another decoder's open transaction may stand before the events of a reported file.
            ends = await topic_ends(self._kafka, kind, uncommitted=True)
            await self._replica.catch_up(kind, ends, self._progress)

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
