"""Keeps the API's cache up with the topics, and knows how far it has got."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import cast

from aiokafka import ConsumerRecord

from indexfeed.answers.cache import Cache, Change
from indexfeed.answers.listeners import Listeners
from indexfeed.kafka import service_settings
from indexfeed.kafka.connection import POLL_RECORDS, Kafka
from indexfeed.kafka.lag import LagMeter
from indexfeed.kafka.outages import Outage
from indexfeed.model.service import ServiceSettings
from indexfeed.runtime.health import Backlog
from indexfeed.settings import Settings
from indexfeed.store.replica import Replica, Spoilt

KINDS = ("state", "files", "reports", "events", "corrections", "readiness", "reference")
_PRECEDENCE_SECONDS = 5


class Follower:
    def __init__(self, settings: Settings) -> None:
        self.replica = Replica(settings, Cache, f"cache/{settings.prefix}-{settings.port}")
        self.replica.on_stored, self.replica.on_spoilt = self._note_stored, self._forget
        self.path = cast(Path, self.replica.path)
        self.listeners = Listeners()
        self._settings = settings
        self._meters: dict[str, LagMeter] = {}
        self._damaged = False
        self.caught_up: set[str] = set()
        """Topics of which the cache holds all that was there when following began."""
        self.inherited: set[str] = set()
        """With `serve_stale`, topics that an earlier run had caught up with, and that this one has not yet."""
        self.behind: set[str] = set()
        """Topics whose messages have waited some seconds to be cached."""
        self.on_settings: Callable[[ServiceSettings], None] = lambda _: None
        self.on_files: Callable[[], None] = lambda: None
        self.version = 0
        """Changes whenever the cache does."""

    def do_without_kafka(self) -> None:
        """Only Kafka can show whether the cache is of its topics. While it is away, the same address has to do."""
        if self._settings.serve_stale:
            with suppress(sqlite3.DatabaseError), closing(Cache(self.path)) as cache:
                self.inherited = cache.caught_up(self._settings.broker)

    async def run(self, kafka: Kafka) -> None:
        with closing(self.replica):
            while True:
                with Outage(kafka.settings):
                    await self.replica.keep(lambda: self._follow(kafka), wait=True)
                await asyncio.sleep(0.5)

    def report(self, error: sqlite3.DatabaseError) -> None:
        """Takes an error that a reader has met. An operational one only means that the cache is being rebuilt."""
        self._damaged |= not isinstance(error, sqlite3.OperationalError) or "UTF-8" in str(error)

    def tell(self, changes: Sequence[Change]) -> None:
        self.version += 1
        self.listeners.tell(changes)

    async def backlog(self, kafka: Kafka) -> Backlog:
        lag = 0
        for kind in KINDS:
            meter = self._meters.setdefault(kind, LagMeter(kafka, kind))
            lag += await meter.behind(self.replica.offsets.get(kind, kafka.topics[kind].beginning()))
            (self.behind.add if meter.is_overdue else self.behind.discard)(kind)
        if not lag:
            self.replica.note_success()
        return Backlog(lag, repr(self.replica.offsets), busy=lag > 0 and not self.replica.is_full)

    async def _follow(self, kafka: Kafka) -> None:
        self._damaged = False
        async with self.replica.reading(kafka, (*KINDS, "service")):
            if self._settings.serve_stale:
                self.inherited = self.replica.store.caught_up() - self.caught_up
            self.version += 1  # the last copy may have been cancelled in mid-write
            settings = self.replica.cursor("service")
            self._take([record async for records in settings.until() for record in records])  # before any answer
            tasks = list(map(asyncio.create_task, (*map(self._copy, KINDS), self._follow_settings(), self._guard())))
            try:
                await asyncio.gather(*tasks)
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)

    async def _copy(self, kind: str) -> None:
        await self.replica.catch_up(kind)
        await self.replica.use(lambda cache: cache.note_caught_up(kind, self._settings.broker))
        self.caught_up.add(kind)
        self.inherited.discard(kind)
        self.tell([])
        if self.caught_up.issuperset(KINDS) and not self.replica.is_full:
            self.replica.note_success()
        while True:
            self.behind.discard(kind)
            while len(await self.replica.poll(kind, 5)) < POLL_RECORDS:
                pass
            if kind == "events":
                await self._give_way_to_decoders()
            await self.replica.catch_up(kind)

    async def _give_way_to_decoders(self) -> None:
        """Subscribers wait for events first. No index may be traded on meanwhile, since a file is waiting."""
        deadline = time.monotonic() + _PRECEDENCE_SECONDS
        while time.monotonic() < deadline and await self.replica.use(Cache.is_last_file_undecoded):
            await asyncio.sleep(0.1)

    async def _follow_settings(self) -> None:
        while True:
            self._take(await self.replica.cursor("service").poll(seconds=5))

    def _take(self, records: Sequence[ConsumerRecord]) -> None:
        if settings := service_settings.last_in(records):
            self.on_settings(settings)
            self.version += 1

    def _note_stored(self, kind: str, _: object) -> None:
        if kind == "files":
            self.on_files()
        self.tell(self.replica.store.changes)

    def _forget(self) -> None:
        self.version += 1
        self.caught_up, self.inherited = set(), set()
        self.listeners.dismiss()

    async def _guard(self) -> None:
        while self.path.exists() and not self._damaged:
            await asyncio.sleep(0.2)
        raise Spoilt("it was damaged" if self._damaged else "it was deleted")
