"""Keeps the cache up with the topics, and tells listeners what has changed."""

import asyncio
import logging
import sqlite3
from collections.abc import Iterator
from contextlib import aclosing, closing, contextmanager
from pathlib import Path

from aiokafka import ConsumerRecord

from indexfeed.archive.reader import manifests
from indexfeed.errors import SetupError
from indexfeed.history.store import Change, Store
from indexfeed.kafka import security
from indexfeed.kafka.connection import UNREACHABLE, Kafka
from indexfeed.kafka.cursor import Cursor, topic_ends
from indexfeed.kafka.lag import LagMeter
from indexfeed.roles.health import Backlog

log = logging.getLogger(__name__)

KINDS = ("state", "files", "reports", "events")
_LISTENER_BACKLOG = 2_000


class _CacheLost(Exception):
    pass


class Follower:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._listeners: set[asyncio.Queue[Change | None]] = set()
        self._writing = asyncio.Lock()
        self._offsets: dict[str, dict[int, int]] = {}
        self._meters: dict[str, LagMeter] = {}
        self._damaged = False
        self.caught_up: set[str] = set()
        """Topics of which the cache holds all that was there when following began."""

    async def run(self, kafka: Kafka) -> None:
        afresh = False
        while True:
            try:
                await self._follow(kafka, afresh)
            except (sqlite3.OperationalError, PermissionError) as error:
                if afresh and not self.caught_up:
                    raise self._unusable(error) from None
                afresh = True
            except (_CacheLost, sqlite3.DatabaseError) as error:
                log.warning("rebuilding the cache %s: %s", self._path, error)
                afresh = True
            except UNREACHABLE as error:
                if mistake := security.refusal(error, kafka.settings):
                    raise mistake from None
                afresh = False
                await asyncio.sleep(0.5)

    def _unusable(self, error: Exception) -> SetupError:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_ERROR:
            return SetupError(f"SQLite {sqlite3.sqlite_version} cannot run the cache ({error}); it needs 3.34 or later")
        return SetupError(f"cannot write the cache {self._path} ({error}); give --data-dir")

    def report_damage(self) -> None:
        self._damaged = True

    @contextmanager
    def listening(self) -> Iterator[asyncio.Queue[Change | None]]:
        """Changes from now on. None ends them: the listener has fallen too far behind, or we are stopping."""
        queue: asyncio.Queue[Change | None] = asyncio.Queue()
        self._listeners.add(queue)
        try:
            yield queue
        finally:
            self._listeners.discard(queue)

    def dismiss_listeners(self) -> None:
        while self._listeners:
            self._listeners.pop().put_nowait(None)

    async def backlog(self, kafka: Kafka) -> Backlog:
        lag = 0
        for kind in KINDS:
            meter = self._meters.setdefault(kind, LagMeter(kafka, kind))
            lag += await meter.behind(kafka.topics[kind].beginning() | self._offsets.get(kind, {}))
        return Backlog(lag, repr(self._offsets), busy=lag > 0)

    async def _follow(self, kafka: Kafka, afresh: bool) -> None:
        if afresh:
            self.caught_up.clear()
            self.dismiss_listeners()
        self._damaged = False
        try:
            opened = Store(self._path, afresh=afresh)
        except OSError as error:
            raise SetupError(f"cannot write the cache {self._path} ({error.strerror}); give --data-dir") from None
        with closing(opened) as cache:
            self._offsets = {kind: cache.offsets(kind) for kind in KINDS}
            if any(self._offsets.values()) and not await self._is_of_these_topics(kafka, cache):
                raise _CacheLost("it was built from other topics")
            tasks = [asyncio.create_task(self._copy(kafka, cache, kind)) for kind in KINDS]
            tasks.append(asyncio.create_task(self._guard()))
            try:
                await asyncio.gather(*tasks)
            finally:
                async with self._writing:
                    for task in tasks:
                        task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)

    async def _is_of_these_topics(self, kafka: Kafka, cache: Store) -> bool:
        ends = {kind: await topic_ends(kafka, kind) for kind in KINDS}
        beyond = any(at > ends[kind].get(p, 0) for kind in KINDS for p, at in self._offsets[kind].items())
        if beyond or not (first := cache.first_manifest()):
            return False
        async with aclosing(manifests(kafka, {first["position"]["partition"]: first["position"]["offset"]})) as found:
            return await anext(found, None) == first

    async def _copy(self, kafka: Kafka, cache: Store, kind: str) -> None:
        start = kafka.topics[kind].beginning() | self._offsets[kind]
        async with Cursor(kafka, kind, start, wait_ms=500) as cursor:
            async for records in cursor.until():
                await self._store(cache, kind, records)
            self.caught_up.add(kind)
            while True:
                if records := await cursor.poll(seconds=5):
                    await self._store(cache, kind, records)

    async def _store(self, cache: Store, kind: str, records: list[ConsumerRecord]) -> None:
        async with self._writing:
            changes = await asyncio.to_thread(cache.store, kind, records)
        self._offsets[kind] |= {record.partition: record.offset + 1 for record in records}
        for queue in list(self._listeners):
            if queue.qsize() > _LISTENER_BACKLOG:
                self._listeners.discard(queue)
                queue.put_nowait(None)
                continue
            for change in changes:
                queue.put_nowait(change)

    async def _guard(self) -> None:
        while self._path.exists() and not self._damaged:
            await asyncio.sleep(0.2)
        raise _CacheLost("it was damaged" if self._damaged else "it was deleted")
