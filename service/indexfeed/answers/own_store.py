"""A store for commands and the Python API. It is kept in the data folder, so each use reads only what is new."""

import asyncio
import fcntl
import sqlite3
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from indexfeed.answers.answers import Answers
from indexfeed.answers.queries import Queries
from indexfeed.archive.copying import Progress
from indexfeed.errors import SetupError, StartOver
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, in_loads, read_all, topic_ends
from indexfeed.store.store import Store, mark_of

_Result = TypeVar("_Result")
_KINDS = ("state", "events", "reports")
"""In this order, so that what is read of each is covered by the next."""


async def ask(
    kafka: Kafka,
    question: Callable[[Answers], _Result],
    progress: Callable[[], AbstractContextManager[Progress]] = lambda: nullcontext(lambda *_: None),
) -> _Result:
    """The answer covers all that had been committed when it was asked for."""
    with ExitStack() as stack:
        path, afresh = await asyncio.to_thread(_place, kafka, stack), False
        while True:
            try:
                with closing(Store(path, afresh=afresh)) as store:
                    if await is_of_these_topics(kafka, store, _KINDS):
                        with progress() as tell:
                            await _fill(kafka, store, tell)
                        return question(Answers(Queries(path, kafka.settings.calendar), kafka.settings))
            except sqlite3.DatabaseError as error:
                if afresh:
                    raise SetupError(f"cannot use the store {path} ({error}); set INDEXFEED_DATA_DIR") from None
            afresh = True


def _place(kafka: Kafka, stack: ExitStack) -> Path | None:
    """Waits for any other user. A pod may have no folder to write to, and then the store is in memory."""
    path = kafka.settings.data_dir / "cache" / f"{kafka.settings.prefix}.sqlite"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        fcntl.flock(stack.enter_context(path.with_suffix(".lock").open("w")), fcntl.LOCK_EX)
        return path
    except OSError:
        try:
            return Path(stack.enter_context(TemporaryDirectory(prefix="indexfeed-")), path.name)
        except OSError:
            return None


async def _fill(kafka: Kafka, store: Store, progress: Progress) -> None:
    for kind in _KINDS:
        # An event can be seen a moment before the report of its own transaction.
        ends = await topic_ends(kafka, kind, uncommitted=kind == "reports")
        done = kafka.topics[kind].beginning() | store.offsets(kind)
        first = sum(done.values())
        async with Cursor(kafka, kind, dict(done)) as cursor:
            async for records in in_loads(cursor.until(ends)):
                store.store(kind, records)
                done |= {record.partition: record.offset + 1 for record in records}
                if (total := sum(ends.values()) - first) > 20_000:
                    progress(f"reading {kind}", sum(done.values()) - first, total)


async def is_of_these_topics(kafka: Kafka, store: Store, kinds: tuple[str, ...]) -> bool:
    """States that are no longer where they were are forgotten, as compaction alone can bring that about."""
    if not await _still_has(kafka, "state", store.offsets("state"), store.marks("state")):
        store.forget_states()
    return all(
        [await _still_has(kafka, kind, store.offsets(kind), store.marks(kind)) for kind in kinds if kind != "state"]
    )


async def _still_has(kafka: Kafka, kind: str, offsets: dict[int, int], marks: dict[int, int]) -> bool:
    """Whether the last message that the cache took from each partition is where it was."""
    if not offsets:
        return True
    ends = await topic_ends(kafka, kind, uncommitted=True)
    if any(offset > ends.get(partition, 0) for partition, offset in offsets.items()):
        return False
    try:
        last = read_all(kafka, kind, {partition: offset - 1 for partition, offset in offsets.items()}, offsets)
        return marks == {record.partition: mark_of(record) async for record in last}
    except StartOver:
        return False
