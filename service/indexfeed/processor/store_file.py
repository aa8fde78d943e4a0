"""Where a partition's store lives, and what is done when it cannot be used.

Guarantee: a store that is damaged, or was filled from other topics, is thrown away and filled again before anything is
judged by it. While its disk is full, nothing is judged.
"""

import asyncio
import logging
import sqlite3
from collections.abc import AsyncIterator, Collection
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

from indexfeed.kafka.connection import Kafka
from indexfeed.settings import Settings
from indexfeed.store.claims import claim
from indexfeed.store.database import is_full
from indexfeed.store.disk_quota import DiskQuota
from indexfeed.store.filling import in_thread, is_filled_from
from indexfeed.store.store import Store

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2


class StoreUnusable(OSError):
    """The writer has to take over again, which opens the store anew."""


class StoreFile:
    """It outlasts a rebalance that leaves the partition here, and so does a temporary store."""

    def __init__(self, settings: Settings, partition: int) -> None:
        self._partition = partition
        self._quota = DiskQuota.of(settings)
        self._lock = ExitStack()
        self._store: Store | None = None
        self._is_spoilt = False
        self._failures = 0
        """Since the last work that went well."""
        self.is_full = False
        self._path: Path | None = None
        folder = settings.data_dir / "store"
        try:
            self._path = claim(folder, f"{settings.prefix}-{partition}", self._lock)
        except OSError as error:
            self._do_without(folder, error.strerror)

    async def open(self, kafka: Kafka, kinds: Collection[str]) -> Store:
        """Call it while `guarding`."""
        if not self._store:
            self._store = await in_thread(lambda: Store(self._path, afresh=self._is_spoilt, quota=self._quota))
            self._is_spoilt = False
        has_other_partitions = self._store.offsets("events").keys() - {self._partition}
        if has_other_partitions or not await is_filled_from(kafka, self._store, kinds):
            raise sqlite3.DatabaseError("it was filled from other topics")
        return self._store

    @asynccontextmanager
    async def guarding(self) -> AsyncIterator[None]:
        """Turns an error of SQLite into `StoreUnusable`, and closes the store."""
        try:
            yield
        except sqlite3.DatabaseError as error:
            self._close_store()
            where, was_full, self.is_full = self._path or "in a temporary file", self.is_full, is_full(error)
            if self.is_full:
                if not was_full:
                    log.error("the store %s cannot grow (%s), so the states wait; make room on its disk", where, error)
                await asyncio.sleep(_RETRY_SECONDS)
            elif self._path and self._failures:
                self._do_without(self._path, error)
            else:
                log.warning("rebuilding the store %s: %s", where, error)
                self._is_spoilt, self._failures = True, self._failures + 1
            raise StoreUnusable(str(error)) from None

    def note_success(self) -> None:
        self._failures, self.is_full = 0, False

    def close(self) -> None:
        self._close_store()
        self._lock.close()

    def _close_store(self) -> None:
        store, self._store = self._store, None
        if store:
            store.close()

    def _do_without(self, place: Path, why: object) -> None:
        self._path = None
        log.warning(
            "cannot keep the store in %s (%s). It is kept in a temporary file, or else in memory, and is rebuilt at"
            " each start; give --data-dir a writable folder",
            place,
            why,
        )
