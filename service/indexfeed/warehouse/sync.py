"""`indexfeed sync`: reads the topics into a store of its own, and updates the destination from it."""

import asyncio
import logging
import time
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
from indexfeed.warehouse.destination import Away, Destination
from indexfeed.warehouse.update import Behind, Updated, Updater

log = logging.getLogger(__name__)

_KINDS = ("reports", "events", "reference")
"""In this order, so that every file whose report has been read is whole."""
_IDLE_SECONDS = 30
"""This often it shows that the destination is still up to date."""
_SILENT_SECONDS = 10
_RETRY_SECONDS = 2


class Sync:
    def __init__(self, kafka: Kafka, destination: Destination, progress: Progress) -> None:
        """`kafka` is what the destination's `connected` gave."""
        self._kafka, self._destination, self._progress = kafka, destination, progress
        name = "-".join([kafka.settings.prefix, "sync", *["topics"] * bool(destination.own_topics)])
        self._replica = Replica(kafka.settings, destination.store, f"cache/{name}.{{}}")
        self._kinds = (*destination.own_topics, *_KINDS)
        self._updater: Updater | None = None
        self.done = kafka.topics["reports"].beginning()
        """The offsets before which the destination reflects every report."""
        self._trouble: str | None = "starting"

    @property
    def trouble(self) -> str | None:
        return self.silence or ("the store's disk is full" if self._replica.is_full else self._trouble)

    @property
    def silence(self) -> str | None:
        asked_at, patience = self._destination.asked_at, min(_SILENT_SECONDS, self._kafka.settings.stall_seconds / 4)
        is_silent = asked_at and time.monotonic() > asked_at + patience
        return f"{self._destination.name} does not answer; it may be hung, or a table locked" if is_silent else None

    async def run(self, tell: Callable[[Updated], None], *, follow: bool) -> None:
        """With `follow`, it goes on for ever, and waits out an absent broker or destination."""
        settings = self._kafka.settings

        async def work() -> None:
            self._updater = None
            async with self._replica.reading(self._kafka, self._kinds):
                tell(await self._update(follow))
                while follow:
                    self._replica.note_success()
                    await self._replica.poll("reports", min(_IDLE_SECONDS, settings.stall_seconds / 4))
                    tell(await self._update(follow))

        with closing(self._replica):
            while follow:
                with Outage(settings):
                    await self._replica.keep(work, wait=True)
                await asyncio.sleep(_RETRY_SECONDS)
            async with aclosing(self._destination):
                await self._replica.keep(work, wait=False)

    async def _update(self, follow: bool) -> Updated:
        lacked, name, said = set[Delivery](), self._destination.name, ""
        while not isinstance(found := await self._destination.in_turn(self._try), Updated):
            if isinstance(found, Behind):  # another sync may just have been quicker
                if lacked & found.deliveries:
                    raise SetupError(
                        f"{name} was filled from another archive: {self._kafka.settings.prefix} lacks"
                        f" {len(found.deliveries):,} of its files. Check --prefix, or remove all that sync has made"
                    )
                lacked = found.deliveries
            elif not follow:
                raise SetupError(str(found))
            else:
                if said != (said := str(found)):
                    log.warning("%s; waiting for it", found)
                self._trouble = f"{name} is away"
                await asyncio.sleep(_RETRY_SECONDS)
        self.done, self._trouble = dict(self._replica.offsets["reports"]), None
        return found

    async def _try(self) -> Updated | Behind | Away:
        for kind in self._kinds:
            # To the very end: another decoder's open transaction may stand before the events of a reported file.
            ends = await topic_ends(self._kafka, kind, uncommitted=True)
            await self._replica.catch_up(kind, ends, self._progress)
        before, self._kafka = self._kafka.settings, await service_settings.adopted(self._kafka)
        if self._kafka.settings != before or not self._updater:
            store, topics = self._replica.store, await self._topics()
            self._updater = Updater(store, self._destination, self._kafka.settings, topics)
        try:
            return await in_thread(partial(self._updater.update, self._progress))
        except (Behind, Away) as why:
            return why

    async def _topics(self) -> str:
        """Their name, and when their first report was written."""
        async with aclosing(read_all(self._kafka, "reports", {0: 0})) as reports:
            first = await anext(reports, None)
        return f"{self._kafka.settings.prefix} {first and first.timestamp}"


async def follow(destination: Destination, settings: Settings, health: Health) -> None:
    """As a role."""
    kafka = await Kafka.connect(settings, create=True, wait=True)
    kafka, was_silent = await destination.connected(kafka), False
    sync, meter = Sync(kafka, destination, _logged()), LagMeter(kafka, "reports")
    health.is_ready, health.why_not_ready = lambda: not sync.trouble, lambda: sync.trouble or ""

    async def backlog() -> dict[str, Backlog]:
        """A restart would not bring the database back, and would begin a first load again."""
        nonlocal was_silent
        if (silence := sync.silence) and not was_silent:
            log.warning("%s; waiting for it", silence)
        was_silent = bool(silence)
        return {"sync": Backlog(await meter.behind(sync.done), None, busy=False)}

    def tell(updated: Updated) -> None:
        if updated.files or updated.rows:
            log.info("%s reflects %d more files; %d rows written", destination.name, *updated)

    await asyncio.gather(monitor(kafka, health, backlog), Guard(kafka).run(), sync.run(tell, follow=True))


def _logged() -> Progress:
    tenths: dict[str, int] = {}

    def tell(step: str, done: int, total: int) -> None:
        if total >= 100 and tenths.get(step) != (tenth := done * 10 // total):
            tenths[step] = tenth
            log.info("%s: %d of %d", step, done, total)

    return tell
