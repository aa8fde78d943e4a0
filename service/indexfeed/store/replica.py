"""A store that follows the topics. The processor, the API, the commands and `sync` each have one.

Guarantee: a store that is damaged, or was filled from other topics, is thrown away and filled again before anything is
taken from it.
"""

import asyncio
import errno
import fcntl
import itertools
import logging
import shutil
import sqlite3
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Collection, Iterator, Sequence
from contextlib import AsyncExitStack, ExitStack, aclosing, asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Generic, TypeVar

from aiokafka import ConsumerRecord

from indexfeed.archive.copying import Progress
from indexfeed.errors import SetupError
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, Offsets, in_loads, topic_ends
from indexfeed.kafka.looking_back import last_of_each_key, still_has
from indexfeed.kafka.transactions import TIMEOUT_SECONDS
from indexfeed.settings import Settings
from indexfeed.store.database import is_full
from indexfeed.store.disk_quota import DiskQuota
from indexfeed.store.store import Store

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2
_LEAST_ROOM = 100_000
_MANY_MESSAGES = 20_000
"""Fewer are not worth a progress bar."""
_Store = TypeVar("_Store", bound=Store)
_Result = TypeVar("_Result")


class Spoilt(sqlite3.DatabaseError):
    """Someone else has found the store damaged or gone. It is rebuilt, however often that is said."""


async def in_thread(work: Callable[[], _Result]) -> _Result:
    return await _to_its_end(asyncio.get_running_loop().run_in_executor(None, work))


async def _to_its_end(work: Awaitable[_Result]) -> _Result:
    """If cancelled, it first lets the work end, so that the caller may then close the store."""
    running = asyncio.ensure_future(work)
    try:
        return await asyncio.shield(running)
    except asyncio.CancelledError:
        await asyncio.wait([running])
        raise


class Replica(Generic[_Store]):
    """Do all work through `keep`, and read the topics while `reading`. Close it when it is no longer needed."""

    def __init__(self, settings: Settings, kind: type[_Store], name: str | None = None) -> None:
        """`name` is a path in the data folder; without it, the store is temporary. If another process has that store,
        this one waits for it; or if the name has a {}, takes the first number that is free."""
        self._settings, self._kind, self._name = settings, kind, name
        self.path = settings.data_dir / f"{name}.sqlite" if name else None
        self._store: _Store | None = None
        self._lock: ExitStack | None = None
        self._using = asyncio.Lock()
        self._cursors: dict[str, Cursor] = {}
        self._in_hand: set[str] = set()
        """Topics of which messages have been read and not yet stored."""
        self._is_on_trial = False
        self.is_full = False
        self.offsets: dict[str, dict[int, int]] = {}
        """By topic and partition, of the message after the last one stored."""
        self.on_stored: Callable[[str, Sequence[ConsumerRecord]], None] = lambda *_: None
        """Called before anything else is stored."""
        self.on_spoilt: Callable[[], None] = lambda: None

    @property
    def store(self) -> _Store:
        assert self._store
        return self._store

    async def keep(self, work: Callable[[], Awaitable[_Result]], *, wait: bool) -> _Result:
        """Calls `work` again after an error of the store, which is then opened or made anew.

        With `wait`, a full disk is waited out. A new store that fails before `note_success` is an error.
        """
        while True:
            try:
                return await work()
            except sqlite3.DatabaseError as error:
                self._close_store()
                was_full, self.is_full = self.is_full, is_full(error) or self._has_no_room()
                if self.is_full and wait:
                    if not was_full:
                        log.error("the store %s cannot grow (%s); make room on its disk", self.path, error)
                    await asyncio.sleep(_RETRY_SECONDS)
                elif self.is_full or (self._is_on_trial and not isinstance(error, Spoilt)):
                    self._delete()  # a role may need the room
                    raise self._unusable(error) from None
                else:
                    log.warning("rebuilding the store %s: %s", self.path, error)
                    self._delete()
                    self.close()  # its folder and its lock may have gone too
                    self._is_on_trial = True
                    self.on_spoilt()

    @contextmanager
    def naming_its_errors(self) -> Iterator[None]:
        """For a temporary store, in place of `keep`."""
        try:
            yield
        except sqlite3.DatabaseError as error:
            raise self._unusable(error) from None

    def note_success(self) -> None:
        self._is_on_trial = self.is_full = False

    @asynccontextmanager
    async def reading(
        self,
        kafka: Kafka,
        kinds: Collection[str],
        events_partition: int | None = None,
        before_poll: Callable[[], None] = lambda: None,
    ) -> AsyncIterator[None]:
        """Opens the store, checks it against these topics, and goes on from where it was."""
        self._kafka, store = kafka, await self._open()
        async with AsyncExitStack() as clients:
            clients.callback(self._cursors.clear)
            for kind in kinds:
                start = kafka.topic(kind).beginning()
                start = {events_partition: 0} if kind == "events" and events_partition is not None else start
                taken = {} if kind == "state" else store.last_taken(kind)  # compaction may remove any state
                if taken.keys() - start.keys() or not await still_has(kafka, kind, taken):
                    raise sqlite3.DatabaseError("it was filled from other topics")
                self.offsets[kind] = start | {partition: offset + 1 for partition, (offset, _) in taken.items()}
                # The states are read from their end, so nothing is to be fetched from their beginning.
                start = await topic_ends(kafka, kind) if kind == "state" else self.offsets[kind]
                cursor = Cursor(kafka, kind, start, wait_ms=500, before_poll=before_poll)
                self._cursors[kind] = await clients.enter_async_context(cursor)
            yield

    def cursor(self, kind: str) -> Cursor:
        return self._cursors[kind]

    def skip_to(self, kind: str, offsets: Offsets) -> None:
        """Reads on from there. The store lacks any messages that this passes over."""
        self.offsets[kind] |= offsets
        for partition, offset in offsets.items():
            self._cursors[kind].seek(partition, offset)

    async def catch_up(self, kind: str, ends: Offsets | None = None, progress: Progress = lambda *_: None) -> None:
        """Stores all messages before `ends`, by default all that a subscriber can read now."""
        if not (start := sum(self.offsets[kind].values())) and kind == "state":
            return await self._take_the_states(ends or {})
        ends = await self._cursors[kind].ends() if ends is None else ends
        async for _ in self.loads(kind, ends):
            if (total := sum(ends.values()) - start) > _MANY_MESSAGES:
                progress(f"reading {kind}", sum(self.offsets[kind].values()) - start, total)
        return None

    async def loads(self, kind: str, ends: Offsets) -> AsyncGenerator[list[ConsumerRecord], None]:
        """The same, giving each load once it is stored. Close it, if you stop early."""
        self._in_hand.add(kind)
        try:
            async with aclosing(in_loads(self._cursors[kind].until(ends))) as loads:
                async for records in loads:
                    await self.add(kind, records)
                    yield records
        except BaseException:
            self.skip_to(kind, self.offsets[kind])
            raise
        finally:
            self._in_hand.discard(kind)

    async def poll(self, kind: str, seconds: float) -> list[ConsumerRecord]:
        """Stores what has come, and gives it."""
        if records := await self._cursors[kind].poll(seconds=seconds):
            self._in_hand.add(kind)
            await self.add(kind, records)
            self._in_hand.discard(kind)
        return records

    async def has(self, kind: str, ends: Offsets) -> bool:
        """Whether all messages before these offsets are stored."""
        if kind not in self._cursors:
            return False
        is_read = all([await self._cursors[kind].position(partition) >= end for partition, end in ends.items()])
        return is_read and kind not in self._in_hand

    async def add(self, kind: str, records: Sequence[ConsumerRecord]) -> None:
        async def add_and_tell() -> None:
            await in_thread(lambda: self.store.add(kind, records))
            self.offsets.setdefault(kind, {}).update({record.partition: record.offset + 1 for record in records})
            self.on_stored(kind, records)

        async with self._using:
            await _to_its_end(add_and_tell())

    async def use(self, work: Callable[[_Store], _Result]) -> _Result:
        """In a thread, while nothing is being stored."""
        async with self._using:
            return await in_thread(lambda: work(self.store))

    def close(self) -> None:
        self._close_store()
        if self._lock:
            self._lock.close()
        self._lock = None

    async def _take_the_states(self, least: Offsets) -> None:
        """Only each index's last, since most have been replaced."""
        keys, ends = set[bytes](), await topic_ends(self._kafka, "state")
        async with asyncio.timeout(2 * TIMEOUT_SECONDS):  # a count of states holds only at the end of a transaction
            while any(ends[partition] < offset for partition, offset in least.items()):
                await asyncio.sleep(0.02)
                ends = await topic_ends(self._kafka, "state")
        for partition, end in ends.items():
            async for records in in_loads([r] async for r in last_of_each_key(self._kafka, "state", partition, end)):
                await self.add("state", records)
                keys.update(record.key for record in records)
        await self.use(lambda store: store.keep_only_states(keys))
        self.skip_to("state", ends)
        self._in_hand.discard("state")

    async def _open(self) -> _Store:
        if not self._store:
            try:
                await self._claim()
            except OSError as error:
                if error.errno == errno.ENOSPC:
                    raise sqlite3.DatabaseError(error.strerror) from None
                raise self._unusable(error.strerror) from None
            self._store = await in_thread(lambda: self._kind(self.path, DiskQuota.of(self._settings)))
        self._in_hand = {"state"}
        return self._store

    async def _claim(self) -> None:
        """A frozen process keeps its lock."""
        for number in itertools.count():
            if self._lock or not self._name:
                return
            path = self._settings.data_dir / f"{self._name.format(number)}.sqlite"
            path.parent.mkdir(parents=True, exist_ok=True)
            with ExitStack() as attempt, suppress(BlockingIOError):
                fcntl.flock(attempt.enter_context(path.with_suffix(".lock").open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
                self.path, self._lock = path, attempt.pop_all()
            await asyncio.sleep(0 if self._lock or "{}" in self._name else 0.1)

    def _has_no_room(self) -> bool:
        """On a full disk SQLite may fail in any way, as when it cannot make its log."""
        with suppress(OSError):
            return bool(self.path) and shutil.disk_usage(self._settings.data_dir).free < _LEAST_ROOM
        return False

    def _delete(self) -> None:
        for suffix in ("", "-wal", "-shm") if self.path else ():
            with suppress(OSError):
                Path(f"{self.path}{suffix}").unlink()

    def _close_store(self) -> None:
        store, self._store = self._store, None
        if store:
            store.close()

    def _unusable(self, why: object) -> SetupError:
        if getattr(why, "sqlite_errorcode", None) == sqlite3.SQLITE_ERROR:
            return SetupError(f"SQLite {sqlite3.sqlite_version} cannot run the store ({why}); it needs 3.34 or later")
        if not self.path:
            return SetupError(f"cannot keep a temporary store ({why}); set TMPDIR to a writable folder with room")
        cure = "give --data-dir or INDEXFEED_DATA_DIR a writable folder with room"
        return SetupError(f"cannot keep the store in {self.path.parent} ({why}); {cure}")
