"""The states of all indices: as they are, and as they stood."""

import asyncio
import sqlite3
from collections.abc import Collection
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson

from indexfeed.errors import SetupError
from indexfeed.history.events import Selection, events
from indexfeed.history.queries import Queries
from indexfeed.history.store import Store
from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, Offsets, read_all
from indexfeed.state.saving import progress_of


async def states(kafka: Kafka, ends: Offsets | None = None) -> dict[str, bytes]:
    latest = {record.key: record.value async for record in read_all(kafka, "state", ends=ends)}
    return {key.decode(errors="replace"): value for key, value in latest.items() if key and value}


async def states_as_of(kafka: Kafka, day: str, indices: Collection[str]) -> dict[str, bytes]:
    """Fills a store of its own with these indices' events, and asks it as the API does."""
    with ExitStack() as stack:
        path = None
        with suppress(OSError):  # a pod may have no folder to write to
            path = Path(stack.enter_context(TemporaryDirectory(prefix="indexfeed-")), "store.sqlite")
        try:
            store = stack.enter_context(closing(Store(path, afresh=True)))
            for kind, selection in (("events", Selection(indices)), ("reports", Selection())):
                async for records in events(kafka, selection, {}, follow=False, kind=kind):
                    store.store(kind, records)
        except sqlite3.OperationalError as error:
            raise SetupError(f"cannot write {path} ({error}); point TMPDIR to a folder with room") from None
        queries = Queries(path, kafka.settings.calendar)
        found = {code: queries.state_as_of(code, day) for code in queries.codes()}
    return {code: orjson.dumps(state) for code, state in found.items() if state}


async def until_withdrawals_are_folded(kafka: Kafka) -> bool:
    """Waits for the states to reflect every reported withdrawal. False as soon as no processor runs to see to it."""
    count = sum([envelopes.type_of(record.headers) == "FileWithdrawn" async for record in read_all(kafka, "reports")])
    behind: set[bytes] = set()
    async with Cursor(kafka, "state") as cursor:
        while count:
            async for records in cursor.until():
                for record in records:
                    progress = progress_of(record.headers)
                    is_behind = record.value and not (progress and progress.withdrawals >= count)
                    (behind.add if is_behind else behind.discard)(record.key)
            if not behind:
                break
            if not await kafka.has_processors():
                return False
            await asyncio.sleep(0.2)
    return True
