"""Writes files to the archive: their lines on the raw topic, and a manifest for each.

Guarantee: a file's lines and manifest are committed together, and each delivery only once. All who
write share one transactional id, so whoever writes has read every manifest before its own.
"""

import logging
from collections.abc import Sequence
from contextlib import AsyncExitStack
from datetime import datetime, timedelta

import orjson

from indexfeed.archive import realness
from indexfeed.archive.admission import Admission
from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.cut_copies import Heads
from indexfeed.archive.decoded import Delivery, decoded_deliveries
from indexfeed.archive.reader import ArchiveReader, delivery_of, parse_manifest, sightings
from indexfeed.archive.register import Register
from indexfeed.archive.register_file import RegisterFile
from indexfeed.archive.writing import time_after, write
from indexfeed.errors import SetupError, StartOver
from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, topic_ends
from indexfeed.kafka.transactions import FencedWriter
from indexfeed.model import wire
from indexfeed.model.times import as_text

log = logging.getLogger(__name__)


class Archive(FencedWriter):
    """With `repeats`, known bytes are archived again, and only the very same delivery is not."""

    def __init__(self, kafka: Kafka, *, repeats: bool = False) -> None:
        super().__init__(kafka, "archive")
        self._repeats = repeats
        self.register, self._heads = Register(file := RegisterFile()), Heads(file)
        self._realness = realness.Realness()
        self._read = kafka.topics["files"].beginning()
        self._sightings_read = kafka.topics["sightings"].beginning()
        self.written: dict[int, int] = {}
        """For each partition, the offset after the last manifest that it has committed."""
        self._latest = ""
        self._has_read = False
        self._by_others: dict[tuple[str | None, str], wire.Manifest] = {}
        self._lost: set[Delivery] = set()
        """Those that were decoded, and that the archive no longer has."""

    async def publish(self, arrivals: Sequence[Arrival]) -> dict[Arrival, Arrival]:
        """Archive those that are news, in as few transactions as may be. Waits out any outage.

        Returns them, each with what was archived for it: itself, or its refusal.
        """
        tried: dict[Arrival, Arrival] = {}

        async def attempt() -> None:
            admission = Admission(self.register, self._heads, self._reader.file)
            if self._repeats:
                await admission.force(
                    [a for a in arrivals if not self.register.has_delivery(a.received_at, a.file.sha256)]
                )
            else:
                await admission.judge(arrivals, lambda arrival: bool(self._overtaking(arrival)))
            tried.update(admission.admitted)
            rest = list(admission.admitted.values())
            while share := self._within_budget(rest, _size):
                await self._commit(share)
                del rest[: len(share)]
            if admission.sighted:
                await self._commit_sightings(admission.sighted)

        await self._run(attempt)
        self._by_others.clear()
        # After an attempt that was fenced, the other writer may have archived the same bytes.
        return {a: its for a, its in tried.items() if self.register.has_delivery(its.received_at, its.file.sha256)}

    @property
    def progress(self) -> object:
        """Changes with each commit, also another writer's that it has read."""
        return self.commit_count, dict(self._read), dict(self._sightings_read)

    async def until_writable(self) -> None:
        """Waits out any outage."""

        async def attempt() -> None:
            async with self._transaction(0, is_divisible=False) as transaction:
                await transaction.now(self._kafka.topic("service"))

        await self._run(attempt)

    async def _commit(self, arrivals: Sequence[Arrival]) -> None:
        new = [arrival for arrival in arrivals if not arrival.is_copy]
        is_simulated = await self._realness.is_simulated(self._reader.file) if new else None
        for arrival in new:
            is_simulated = realness.is_simulated(arrival.file) if is_simulated is None else is_simulated
            arrival.is_among_simulated = is_simulated
        async with self._transaction(sum(map(_size, arrivals)), is_divisible=len(arrivals) > 1) as transaction:
            if new:
                now = await transaction.now(self._kafka.topic("service"))
                for arrival in new:
                    arrival.received_at = self._time_for(arrival, now)
            written = await write(self._kafka, transaction, arrivals)
        for partition, (manifests, last) in written.items():
            self.written[partition] = self._read[partition] = last + 1
            for manifest in manifests:
                self._remember(manifest)

    async def _commit_sightings(self, arrivals: list[Arrival]) -> None:
        """After the batch's files, since a zip's fingerprint says that all its members are archived."""
        async with self._transaction(0, is_divisible=False) as transaction:
            now = await transaction.now(self._kafka.topic("service"))
            seen = [arrival.sighting(self._next_time(now)) for arrival in arrivals]
            messages = ((s["sha256"].encode(), orjson.dumps(s), envelopes.JSON) for s in seen)
            await transaction.write(self._kafka.topic("sightings"), 0, messages)
        for sighting in seen:
            self.register.note_sighting(sighting)

    async def _recover(self, clients: AsyncExitStack) -> None:
        is_return, has_lines = self._has_read and not self._repeats, False
        if self.written:
            present = await topic_ends(self._kafka, "files", uncommitted=True)
            if any(present[partition] < offset for partition, offset in self.written.items()):
                raise StartOver(f"{self._kafka.topics['files'].name} has lost its last messages")
        # Watchers that fence each other must each get through a take-over before the next, so later ones are short.
        reported = {} if self._has_read else await topic_ends(self._kafka, "reports")
        async with Cursor(self._kafka, "files", self._read) as cursor:
            ends = await cursor.ends()
            async for records in cursor.until(ends):
                for manifest in filter(None, map(parse_manifest, records)):
                    self._remember(manifest)
                    has_lines = has_lines or "last_offset" in manifest
                    if is_return:
                        self._by_others[manifest.get("origin"), manifest["name"]] = manifest
        # New lines would hide the loss from the processors.
        if (
            has_lines
            and not self._has_read
            and not any((await topic_ends(self._kafka, "raw", uncommitted=True)).values())
        ):
            raise SetupError(
                f"{self._kafka.topics['raw'].name} is empty, so it was deleted; restore a backup under another prefix"
            )
        if not self._has_read:
            decoded = (delivery async for delivery, _ in decoded_deliveries(self._kafka, reported))
            self._lost = {delivery async for delivery in decoded if not self.register.has_delivery(*delivery)}
        self._read, self._has_read = ends, True
        self._reader = ArchiveReader(self._kafka, clients)
        if not self._repeats:
            async for sighting in sightings(self._kafka, self._sightings_read):
                self.register.note_sighting(sighting)
                self._latest = max(self._latest, sighting["received_at"])

    def _remember(self, manifest: wire.Manifest) -> None:
        self.register.note_manifest(manifest)
        self._heads.add(manifest)
        self._realness.note(manifest)
        self._lost.discard(delivery_of(manifest))
        self._latest = max(self._latest, manifest["received_at"])

    def _overtaking(self, arrival: Arrival) -> wire.Manifest | None:
        """A later version of the file, which another watcher archived while we were frozen or cut off."""
        other = self._by_others.get((arrival.origin, arrival.file.name))
        return other if other and arrival.changed_at and other.get("changed_at", "") > arrival.changed_at else None

    def _time_for(self, arrival: Arrival, now: float) -> str:
        """Later than every manifest's, even if clocks disagree: the file received last wins the state.

        But a file that was overtaken goes just before its correction. And a file that the archive has lost gets its
        old time back, so that it is not decoded again.
        """
        if lost := [received_at for received_at, sha256 in self._lost if sha256 == arrival.file.sha256]:
            return min(lost)
        if other := self._overtaking(arrival):
            return as_text(datetime.fromisoformat(other["received_at"]) - timedelta(microseconds=1))
        return self._next_time(now)

    def _next_time(self, now: float) -> str:
        self._latest = time_after(self._latest, now)
        return self._latest


def _size(arrival: Arrival) -> int:
    return len(arrival.file.content)
