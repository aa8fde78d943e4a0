"""A store for commands and the Python API. It is kept in the data folder, so each use reads only what is new."""

import asyncio
import fcntl
import sqlite3
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from pathlib import Path
from typing import TypeVar

from indexfeed.answers.answers import Answers
from indexfeed.answers.cache import Cache
from indexfeed.answers.queries import Queries
from indexfeed.archive.copying import Progress
from indexfeed.errors import SetupError
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, topic_ends
from indexfeed.store.database import is_full
from indexfeed.store.filling import fill, if_long
from indexfeed.store.quota import Quota

_Result = TypeVar("_Result")


async def ask(
    kafka: Kafka,
    question: Callable[[Answers], _Result],
    progress: Callable[[], AbstractContextManager[Progress]] = lambda: nullcontext(lambda *_: None),
    stale: str | None = None,
    topic: str = "events",
) -> _Result:
    """The answer covers all that had been committed when it was asked for. `stale` says why that may not do.

    `topic` is that of the events which the question is about.
    """
    kinds = dict.fromkeys(("state", topic, "events", "reports"))  # what is read of each is covered by those after it
    with ExitStack() as stack:
        path, afresh = await asyncio.to_thread(_place, kafka, stack), False
        while True:
            try:
                with closing(Cache(path, afresh=afresh, quota=Quota.of(kafka.settings))) as cache:
                    if await cache.is_filled_from(kafka, kinds):
                        with progress() as tell:
                            for kind in kinds:
                                await _fill(kafka, cache, kind, tell)
                        queries = Queries(cache.db, kafka.settings.calendar, kafka.settings.bought)
                        return question(Answers(queries, kafka.settings, lambda: stale))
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


async def _fill(kafka: Kafka, cache: Cache, kind: str, progress: Progress) -> None:
    # An event can be seen a moment before the report of its own transaction.
    ends = await topic_ends(kafka, kind, uncommitted=kind == "reports")
    async with Cursor(kafka, kind, kafka.topics[kind].beginning() | cache.offsets(kind)) as cursor:
        await fill(cache, kind, cursor, ends, if_long(progress))
