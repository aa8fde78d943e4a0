"""A store for commands and the Python API."""

import asyncio
import fcntl
import sqlite3
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import (
    AbstractContextManager,
    AsyncExitStack,
    ExitStack,
    aclosing,
    asynccontextmanager,
    closing,
    nullcontext,
)
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TypeVar

from aiokafka import ConsumerRecord

from indexfeed.answers.answers import Answers
from indexfeed.answers.cache import Cache
from indexfeed.answers.queries import Queries
from indexfeed.answers.verdicts import Clock
from indexfeed.archive.copying import Progress
from indexfeed.archive.judged import judged
from indexfeed.errors import SetupError
from indexfeed.kafka import service_settings
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, Offsets
from indexfeed.model.times import SOUTH_AFRICA
from indexfeed.store.database import is_full
from indexfeed.store.disk_quota import DiskQuota
from indexfeed.store.filling import fill, if_long, in_thread
from indexfeed.subscriber.waiting import PATIENCE_SECONDS, WAITS, Waiting

_Result = TypeVar("_Result")
_READINGS = 3


class Reader:
    """Reads some topics into a cache. Of those in `recent`, it leaves out what no longer bears on tonight."""

    def __init__(self, kafka: Kafka, cache: Cache, kinds: Collection[str], recent: Collection[str]) -> None:
        self._kafka, self._cache, self._kinds, self._recent = kafka, cache, kinds, recent
        self._queries = Queries(cache.db, kafka.settings)
        self._waiting = Waiting(kafka)
        self._cursors: dict[str, Cursor] = {}
        self._clients = AsyncExitStack()

    async def read(self, patience: float = PATIENCE_SECONDS, progress: Progress = lambda *_: None) -> Answers:
        """Guarantee: the answers are stale unless they cover every file that was archived before it returned."""
        for _ in range(_READINGS):
            archived = await self._waiting.settled(patience)
            await self._read_settings()
            # A commit's progress can be seen a moment before its states, and an event before its report.
            ends = await self._waiting.ends.of(*self._kinds)
            for kind in self._kinds:
                cursor = await self._cursor(kind)
                await self._fill(kind, cursor, ends[kind] if archived else await self._readable(kind), progress)
            if not archived or await self._waiting.look() == archived:
                return Answers(self._queries, lambda: None if archived else WAITS)  # noqa: B023 - the loop ends here
        return Answers(self._queries, lambda: WAITS)

    async def aclose(self) -> None:
        await asyncio.gather(self._clients.aclose(), self._waiting.aclose())

    async def _readable(self, kind: str) -> Offsets:
        """While a file is waiting, a transaction may stay open for long. Only the events' reports must wait for it."""
        if kind == "reports" and "events" in self._kinds:
            return (await self._waiting.ends.of(kind))[kind]
        return await self._cursors[kind].ends()

    async def _read_settings(self) -> None:
        if self._kafka.topics["service"].partitions:
            async for records in (await self._cursor("service")).until():
                self._queries.settings = service_settings.applied(
                    self._queries.settings, service_settings.last_in(records)
                )

    async def _cursor(self, kind: str) -> Cursor:
        if kind not in self._cursors:
            start = self._kafka.topics[kind].beginning() | (stored := self._cache.offsets(kind))
            cursor = await self._clients.enter_async_context(Cursor(self._kafka, kind, start, wait_ms=500))
            if kind in self._recent:
                for partition, offset in (await self._start_of_tonight(kind, cursor)).items():
                    cursor.seek(partition, max(offset, stored.get(partition, 0)))
            self._cursors[kind] = cursor
        return self._cursors[kind]

    async def _start_of_tonight(self, kind: str, cursor: Cursor) -> Offsets:
        """With a day to spare for clocks that differ. A signal that is missed all the same is only a reason to wait."""
        clock, days = Clock(self._queries.settings), self._queries.settings.days_ahead + 1
        first = datetime.fromisoformat(min(clock.oldest_valid, clock.due)).replace(tzinfo=SOUTH_AFRICA)
        start = await cursor.offsets_since((first - timedelta(days=days)).timestamp())
        done = (await judged(self._kafka)).files if kind == "files" else start
        return {partition: min(offset, done[partition]) for partition, offset in start.items()}

    async def _fill(self, kind: str, cursor: Cursor, ends: Offsets, progress: Progress) -> None:
        if kind != "state":
            return await fill(self._cache, kind, cursor, ends, if_long(progress))
        latest: dict[bytes, ConsumerRecord] = {}  # most of them have been replaced, and need no parsing
        async for records in cursor.until(ends):
            latest |= {record.key: record for record in records}
        return await in_thread(partial(self._cache.add, kind, sorted(latest.values(), key=lambda r: r.offset)))


@asynccontextmanager
async def tonight(kafka: Kafka, *, with_files: bool = False) -> AsyncIterator[Reader]:
    """Of the states and the valid evenings' signals, in a temporary store; `with_files`, also of their files."""
    recent = ("readiness", *("files", "reports") * with_files)
    with closing(Cache()) as cache:
        async with aclosing(Reader(kafka, cache, ("state", *recent), recent)) as reader:
            yield reader


async def ask(
    kafka: Kafka,
    question: Callable[[Answers], _Result],
    warn: Callable[[str], None],
    progress: Callable[[], AbstractContextManager[Progress]] = lambda: nullcontext(lambda *_: None),
    topic: str = "events",
) -> _Result:
    """Of all history. The store is kept in the data folder, so each use reads only what is new.

    `topic` is one more that the question needs. `warn` is told if the answer is stale or simulated.
    """
    kinds = dict.fromkeys(("state", topic, "events", "reports"))  # what is read of each is covered by those after it
    with ExitStack() as stack:
        path, afresh = await asyncio.to_thread(_place, kafka, stack), False
        while True:
            try:
                with closing(Cache(path, afresh=afresh, quota=DiskQuota.of(kafka.settings))) as cache:
                    if await cache.is_filled_from(kafka, kinds):
                        async with aclosing(Reader(kafka, cache, kinds, ["readiness"])) as reader:
                            with progress() as tell:
                                answers = await reader.read(progress=tell)
                        answer = question(answers)
                        answers.warn(warn)
                        return answer
            except sqlite3.DatabaseError as error:
                if afresh or is_full(error):
                    for file in path.parent.glob(f"{path.name}*") if path else ():  # a role may need the room
                        file.unlink(missing_ok=True)
                    raise SetupError(f"cannot use the store {path} ({error}); set INDEXFEED_DATA_DIR") from None
            afresh = True


def _place(kafka: Kafka, stack: ExitStack) -> Path | None:
    """Waits for any other user. A pod may have no folder to write to, and then the store is temporary."""
    path = kafka.settings.data_dir / "cache" / f"{kafka.settings.prefix}.sqlite"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        fcntl.flock(stack.enter_context(path.with_suffix(".lock").open("w")), fcntl.LOCK_EX)
        return path
    except OSError:
        return None
