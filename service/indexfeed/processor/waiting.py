"""The archived files that wait to be decoded. It is the one reader of the manifests in a processor.

Guarantee: a file waits if, and only if, no report of its delivery has been read. No offset has a say in that, since
offsets expire, can be reset by anyone, and shift in a copy.
"""

import asyncio
import hashlib
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, aclosing, asynccontextmanager
from typing import NamedTuple, Self

from aiokafka import ConsumerRecord

from indexfeed.archive.decoded import Delivery
from indexfeed.archive.reader import Archived, delivery_of, parse_manifest
from indexfeed.errors import StartOver
from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, Ends, Offsets, topic_ends
from indexfeed.kafka.looking_back import fingerprint, still_has
from indexfeed.model.stored import parsed
from indexfeed.processor.quota import StateQuota

_PAUSE_SECONDS = 1
_MOST_WAITING = 2_000
"""In one partition. Further manifests stay unread, which bounds the memory under a backlog."""


class _Key(NamedTuple):
    received_at: str
    sha256: str
    is_withdrawal: bool


class Waiting(NamedTuple):
    record: ConsumerRecord
    manifest: Archived


class WaitingFiles:
    """It reads when it is asked to, and any task may ask."""

    def __init__(self, kafka: Kafka, cursors: dict[str, Cursor], ends: Ends) -> None:
        self._kafka, self._cursors = kafka, cursors
        self.ends = ends
        """Open transactions count, since one can stand before a committed message, or be about to commit."""
        self._waiting = {partition: dict[_Key, Waiting]() for partition in kafka.topics["files"].beginning()}
        self._reported: dict[_Key, int | None] = {}
        """Those whose manifest has not been read, with the partition that it should be in."""
        self._met = defaultdict[int, bytearray](bytearray)
        """A copy of the topic may repeat any manifest. So twelve bytes of each are kept, in buckets by the first."""
        self._last: dict[str, dict[int, tuple[int, int]]] = {kind: {} for kind in cursors}
        self._heard_at = dict.fromkeys(cursors, 0.0)
        self._unchecked: list[tuple[str, dict[int, tuple[int, int]]]] = []
        """What `_last` was before each pause, in which a broker may have lost it."""
        self._news = asyncio.Event()
        self.quota = StateQuota()

    @classmethod
    @asynccontextmanager
    async def open(cls, kafka: Kafka) -> AsyncIterator[Self]:
        async with AsyncExitStack() as clients:
            cursors = {
                k: await clients.enter_async_context(Cursor(kafka, k, wait_ms=500)) for k in ("reports", "files")
            }
            files = cls(kafka, cursors, await clients.enter_async_context(aclosing(Ends(kafka, uncommitted=True))))
            for kind, cursor in cursors.items():
                await files.read(kind, await cursor.ends())
            yield files

    def of(self, partition: int) -> list[Waiting]:
        """In the archive's order."""
        return list(self._waiting[partition].values())

    async def reported(self) -> dict[str, dict[int, int]]:
        """The offsets of the manifests before which no file waits, and of the reports that show it."""
        await self.look()
        files = {
            partition: next(iter(waiting.values())).record.offset
            if waiting
            else await self._position("files", partition)
            for partition, waiting in self._waiting.items()
        }
        return {"files": files, "reports": {p: offset + 1 for p, (offset, _) in self._last["reports"].items()}}

    async def lag(self, partition: int) -> int:
        unread = self._cursors["files"].known_ends()[partition] - await self._position("files", partition)
        return len(self._waiting[partition]) + max(0, unread) * self._is_full(partition)

    def lost(self, partition: int) -> list[Delivery]:
        """Files that were decoded from this partition, and that it no longer has. Only its decoder can tell."""
        return [key[:2] for key, its in self._reported.items() if its == partition and not self._is_full(partition)]

    async def catch_up(self, before_poll: Callable[[], None]) -> None:
        """A decoder calls it after fencing, when no predecessor can add a report. What then waits is its to decode."""
        await self.check()
        await self.read("reports", (await self.ends.of("reports"))["reports"], before_poll)
        await self.read("files", await topic_ends(self._kafka, "files"), before_poll)

    async def check(self) -> None:
        """A broker that has lost its last writes gives their offsets to other messages, which we would never read."""
        for mark in [*self._unchecked, *((kind, dict(last)) for kind, last in self._last.items())]:
            if not await still_has(self._kafka, *mark):
                raise StartOver(f"{self._kafka.topics[mark[0]].name} has lost messages")
            self._unchecked = [other for other in self._unchecked if other is not mark]

    async def read(self, kind: str, ends: Offsets, before_poll: Callable[[], None] = lambda: None) -> None:
        """At least up to `ends`, or until enough files wait."""
        for partition, end in ends.items():
            while await self._position(kind, partition) < end and not (kind == "files" and self._is_full(partition)):
                before_poll()
                await self._poll(kind, 0.02)
                await self.look()

    async def look(self) -> None:
        """Takes in what has been fetched, which costs no request."""
        while await self._poll("reports", 0) + await self._poll("files", 0):
            pass

    async def arrivals(self) -> AsyncIterator[ConsumerRecord]:
        """Each manifest that comes to wait, for ever."""
        given = dict.fromkeys(self._waiting, -1)
        while True:
            self._news.clear()
            for record, _ in [each for p in given for each in self.of(p) if each.record.offset > given[p]]:
                given[record.partition] = record.offset
                yield record
            await self.look()
            if not self._news.is_set():
                await self._poll("files", 0.1)

    async def _poll(self, kind: str, seconds: float) -> int:
        wanted = [partition for partition in self._waiting if not self._is_full(partition)] if kind == "files" else []
        if kind == "files" and not wanted:
            await asyncio.sleep(seconds)
            return 0
        for record in (records := await self._cursors[kind].poll(*wanted, seconds=seconds)):
            (self._note_manifest if kind == "files" else self._note_report)(record)
        if records:
            if time.monotonic() > self._heard_at[kind] + _PAUSE_SECONDS:
                self._unchecked.append((kind, dict(self._last[kind])))
            self._heard_at[kind] = time.monotonic()
        for record in {record.partition: record for record in records}.values():
            self._last[kind][record.partition] = record.offset, fingerprint(record)
        return len(records)

    def _note_manifest(self, record: ConsumerRecord) -> None:
        if manifest := parse_manifest(record):
            key = _Key(*delivery_of(manifest), "withdrawal" in manifest)
            if not self._has_met(key):
                digest = _digest(key)
                self._met[digest[0]] += digest
                if self._reported.pop(key, ...) is ...:
                    self._waiting[record.partition][key] = Waiting(record, manifest)
                    self._news.set()

    def _note_report(self, record: ConsumerRecord) -> None:
        report = envelopes.type_of(record.headers) != "RecordRejected" and parsed(record.value)
        if report and report.get("type") in ("FileDecoded", "FileWithdrawn"):
            source, is_withdrawal = report.get("source", {}), report["type"] == "FileWithdrawn"
            key = _Key(source.get("received_at", ""), source.get("sha256", ""), is_withdrawal)
            was_waiting = any(waiting.pop(key, None) for waiting in self._waiting.values())
            if not (was_waiting or self._has_met(key)):
                self._reported[key] = report.get("manifest", {}).get("partition")
            if not is_withdrawal:
                self.quota.add(report)

    def _has_met(self, key: _Key) -> bool:
        return (digest := _digest(key)) in self._met[digest[0]]

    def _is_full(self, partition: int) -> bool:
        return len(self._waiting[partition]) >= _MOST_WAITING

    async def _position(self, kind: str, partition: int) -> int:
        return await self._cursors[kind].position(partition)


def _digest(key: _Key) -> bytes:
    return hashlib.blake2b(repr(key).encode(), digest_size=12).digest()
