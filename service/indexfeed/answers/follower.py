"""Keeps the API's cache up with the topics, and tells listeners what has changed."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from aiokafka import ConsumerRecord

from indexfeed.answers.cache import Cache, Change
from indexfeed.errors import SetupError
from indexfeed.kafka import security, service_settings
from indexfeed.kafka.connection import POLL_RECORDS, Kafka
from indexfeed.kafka.cursor import Cursor, Offsets, in_loads
from indexfeed.kafka.lag import LagMeter
from indexfeed.kafka.outages import UNREACHABLE
from indexfeed.model.service import ServiceSettings
from indexfeed.runtime.health import Backlog
from indexfeed.store.database import is_full
from indexfeed.store.disk_quota import DiskQuota

log = logging.getLogger(__name__)

KINDS = ("state", "files", "reports", "events", "corrections", "readiness", "reference")
_LISTENER_BACKLOG = 2_000
_RETRY_SECONDS = 2
_BACKLOG_FILES = 200
"""More than an evening of every family."""
_PRECEDENCE_SECONDS = 5
_Result = TypeVar("_Result")


class _CacheLost(Exception):
    pass


class Follower:
    def __init__(self, path: Path, quota: DiskQuota | None = None, *, may_inherit: bool = False) -> None:
        """With `may_inherit`, the API may serve what the cache of an earlier run holds."""
        self._path = path
        self._quota = quota
        self._may_inherit = may_inherit
        self._listeners: set[asyncio.Queue[Change | None]] = set()
        self._writing = asyncio.Lock()
        self._offsets: dict[str, dict[int, int]] = {}
        self._meters: dict[str, LagMeter] = {}
        self._idle: dict[str, Cursor] = {}
        """The cursors that have stored all that they have read."""
        self._damaged = False
        self.caught_up: set[str] = set()
        """Topics of which the cache holds all that was there when following began."""
        self.inherited: set[str] = set()
        """Topics that an earlier run had caught up with, and that this one has not yet."""
        self.is_out_of_room = False
        self.behind: set[str] = set()
        """Topics whose messages have waited some seconds to be cached."""
        self.is_giving_way = False
        """Whether it has left a backlog to the decoders, and not yet made up for that."""
        self.on_settings: Callable[[ServiceSettings], None] = lambda _: None
        self.on_files: Callable[[], None] = lambda: None
        self.version = 0
        """Changes whenever the cache does."""

    def do_without_kafka(self, broker: str | None) -> None:
        """Only Kafka can show whether the cache is of its topics. While it is away, the same address has to do."""
        if self._may_inherit:
            with suppress(sqlite3.DatabaseError, OSError), closing(Cache(self._path, afresh=False)) as cache:
                self.inherited = cache.caught_up(broker)

    async def run(self, kafka: Kafka) -> None:
        afresh = False
        while True:
            try:
                await self._follow(kafka, afresh)
            except (sqlite3.OperationalError, PermissionError) as error:
                if self._is_for_want_of_room(error):
                    afresh = False
                    await asyncio.sleep(_RETRY_SECONDS)
                    continue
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

    def _is_for_want_of_room(self, error: Exception) -> bool:
        """Notes whether the disk is full. The cache is then kept, since it can still be served."""
        if is_full(error) and not self.is_out_of_room:
            log.error("the cache %s cannot grow (%s), so answers are stale; make room on its disk", self._path, error)
        self.is_out_of_room = is_full(error)
        return self.is_out_of_room

    def _unusable(self, error: Exception) -> SetupError:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_ERROR:
            return SetupError(f"SQLite {sqlite3.sqlite_version} cannot run the cache ({error}); it needs 3.34 or later")
        return SetupError(f"cannot write the cache {self._path} ({error}); give --data-dir")

    def report(self, error: sqlite3.DatabaseError) -> None:
        """Takes an error that a reader has met. An operational one only means that the cache is being rebuilt."""
        self._damaged |= not isinstance(error, sqlite3.OperationalError) or "UTF-8" in str(error)

    @contextmanager
    def listening(self) -> Iterator[asyncio.Queue[Change | None]]:
        """Changes from now on. None ends them: the listener has fallen too far behind, or we are stopping."""
        queue: asyncio.Queue[Change | None] = asyncio.Queue()
        self._listeners.add(queue)
        try:
            yield queue
        finally:
            self._listeners.discard(queue)

    def tell(self, changes: Sequence[Change]) -> None:
        self.version += 1
        for queue in list(self._listeners):
            if queue.qsize() > _LISTENER_BACKLOG:
                self._listeners.discard(queue)
                queue.put_nowait(None)
                continue
            for change in changes:
                queue.put_nowait(change)

    async def has_stored(self, ends: Mapping[str, Offsets]) -> bool:
        """Whether the cache has all messages before these offsets, by topic."""
        for kind, offsets in ends.items():
            for partition, end in offsets.items():
                if not (cursor := self._idle.get(kind)) or await cursor.position(partition) < end:
                    return False
        return True

    def dismiss_listeners(self) -> None:
        while self._listeners:
            self._listeners.pop().put_nowait(None)

    async def backlog(self, kafka: Kafka) -> Backlog:
        lag = 0
        for kind in KINDS:
            meter = self._meters.setdefault(kind, LagMeter(kafka, kind))
            lag += await meter.behind(kafka.topics[kind].beginning() | self._offsets.get(kind, {}))
            (self.behind.add if meter.is_overdue else self.behind.discard)(kind)
        self.is_out_of_room &= lag > 0
        return Backlog(lag, repr(self._offsets), busy=lag > 0 and not self.is_out_of_room)

    async def _follow(self, kafka: Kafka, afresh: bool) -> None:
        if afresh:
            self._forget(*KINDS)
        self._damaged = False
        try:
            opened = Cache(self._path, afresh=afresh, quota=self._quota)
        except OSError as error:
            raise SetupError(f"cannot write the cache {self._path} ({error.strerror}); give --data-dir") from None
        with closing(opened) as cache:
            if not await cache.is_filled_from(kafka, KINDS):
                raise _CacheLost("it was built from other topics")
            if self._may_inherit:
                self.inherited = cache.caught_up() - self.caught_up
            self.version += 1  # the last copy may have been cancelled in mid-write
            if "state" not in cache.caught_up():
                self._forget("state")
            self._offsets = {kind: cache.offsets(kind) for kind in KINDS}
            self._take(await service_settings.published(kafka))  # before anything is answered
            copies = (self._copy(kafka, cache, kind) for kind in KINDS)
            tasks = list(map(asyncio.create_task, (*copies, self._follow_settings(kafka), self._guard())))
            try:
                await asyncio.gather(*tasks)
            finally:
                async with self._writing:
                    for task in tasks:
                        task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)
                self._idle.clear()

    def _forget(self, *kinds: str) -> None:
        self.version += 1
        self.caught_up.difference_update(kinds)
        self.inherited.difference_update(kinds)
        self.dismiss_listeners()

    async def _follow_settings(self, kafka: Kafka) -> None:
        async with Cursor(kafka, "service", wait_ms=500) as cursor:
            self._take(service_settings.last_in([record async for records in cursor.until() for record in records]))
            while True:
                self._take(service_settings.last_in(await cursor.poll(seconds=5)))

    def _take(self, settings: ServiceSettings | None) -> None:
        if settings:
            self.on_settings(settings)
            self.version += 1

    async def _copy(self, kafka: Kafka, cache: Cache, kind: str) -> None:
        start = kafka.topics[kind].beginning() | self._offsets[kind]
        async with Cursor(kafka, kind, start, wait_ms=500) as cursor:
            await self._copy_to_the_end(cursor, cache, kind)
            await self._use(lambda: cache.note_caught_up(kind, kafka.settings.broker))
            self.caught_up.add(kind)
            self.inherited.discard(kind)
            while True:
                self._idle[kind] = cursor
                if records := await cursor.poll(seconds=5):
                    self._idle.pop(kind, None)
                    await self._store(cache, kind, records)
                    if len(records) == POLL_RECORDS:
                        if kind == "events":
                            await self._give_way_to_decoders(cache)
                        await self._copy_to_the_end(cursor, cache, kind)

    async def _copy_to_the_end(self, cursor: Cursor, cache: Cache, kind: str) -> None:
        async for records in in_loads(cursor.until()):
            await self._store(cache, kind, records)
        self.behind.discard(kind)
        self.is_giving_way &= kind != "events"

    async def _give_way_to_decoders(self, cache: Cache) -> None:
        """Waits some seconds for a backlog to be decoded, which on a shared machine would otherwise be slower."""
        deadline, most = time.monotonic() + _PRECEDENCE_SECONDS, _BACKLOG_FILES
        while await self._use(cache.undecoded) > most and time.monotonic() < deadline:
            self.is_giving_way, most = True, 0
            await asyncio.sleep(0.1)

    async def _use(self, work: Callable[[], _Result]) -> _Result:
        async with self._writing:
            return await asyncio.to_thread(work)

    async def _store(self, cache: Cache, kind: str, records: list[ConsumerRecord]) -> None:
        def add() -> list[Change]:
            cache.add(kind, records)
            return cache.changes

        changes = await self._use(add)
        self._offsets[kind] |= {record.partition: record.offset + 1 for record in records}
        if kind == "files":
            self.on_files()
        self.tell(changes)

    async def _guard(self) -> None:
        while self._path.exists() and not self._damaged:
            await asyncio.sleep(0.2)
        raise _CacheLost("it was damaged" if self._damaged else "it was deleted")
