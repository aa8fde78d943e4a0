"""Writes files to the archive: their lines on the raw topic, and a manifest for each.

Guarantee: a file's lines and manifest are committed together, and the same bytes only once. All who
write share one transactional id, so whoever writes has read every manifest before its own.
"""

import asyncio
import hashlib
import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import cast

import orjson

from indexfeed.archive.decoded import Delivery, decoded_deliveries
from indexfeed.archive.reader import delivery_of, parse_manifest
from indexfeed.errors import SetupError, StartOver
from indexfeed.formats import glance
from indexfeed.formats.containers import PlainFile
from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, topic_ends
from indexfeed.kafka.transactions import FencedWriter, Transaction
from indexfeed.model import FORMAT_VERSION, Json, wire
from indexfeed.model.times import as_text

log = logging.getLogger(__name__)

_NO_HEADERS: list[tuple[str, bytes]] = []


@dataclass
class Arrival:
    file: PlainFile
    fingerprint: str | None = None
    received_at: str | None = None
    """Set when the file is archived, unless `is_copy`."""
    replayed_from: str | None = None
    changed_at: str | None = None
    """When the file on disk last changed, by the clock of its own volume."""
    withdrawal: wire.Withdrawal | None = None
    """Set if this takes back the file with its SHA-256."""
    file_date: str | None = None
    """By default, what the content says."""
    is_copy: bool = False

    @classmethod
    def copy_of(cls, manifest: wire.Manifest, file: PlainFile) -> "Arrival":
        """The same delivery, for another archive."""
        return cls(
            file,
            manifest.get("fingerprint"),
            manifest["received_at"],
            manifest.get("replayed_from"),
            manifest.get("changed_at"),
            manifest.get("withdrawal"),
            manifest.get("file_date"),
            is_copy=True,
        )


class Archive(FencedWriter):
    """With `repeats`, known bytes are archived again, and only the very same delivery is not."""

    def __init__(self, kafka: Kafka, *, repeats: bool = False) -> None:
        super().__init__(kafka, "archive")
        self._repeats = repeats
        self._known: set[int] = set()
        self._read = kafka.topics["files"].beginning()
        self.written: dict[int, int] = {}
        """For each partition, the offset after the last manifest that it has committed."""
        self._latest = ""
        self._has_read = False
        self._by_others: dict[str, wire.Manifest] = {}
        self._lost: set[Delivery] = set()
        """Those that were decoded, and that the archive no longer has."""

    def has_fingerprint(self, fingerprint: str) -> bool:
        return _token(fingerprint) in self._known

    async def publish(self, arrivals: Sequence[Arrival]) -> list[Arrival]:
        """Archive those that are new, in as few transactions as may be, and return them. Waits out any outage."""
        tried: list[Arrival] = []

        async def attempt() -> None:
            new: dict[int, Arrival] = {}
            for arrival in arrivals:
                if (identity := self._identity(arrival.file.sha256, arrival.received_at)) not in self._known:
                    new.setdefault(identity, arrival)
            tried.extend(new.values())
            rest = list(new.values())
            while share := self._within_budget(rest, _size):
                await self._commit(share)
                del rest[: len(share)]

        await self._run(attempt)
        self._by_others.clear()
        return list({id(arrival): arrival for arrival in tried}.values())

    async def _commit(self, arrivals: Sequence[Arrival]) -> None:
        by_partition: dict[int, list[Arrival]] = defaultdict(list)
        for arrival in arrivals:
            if not arrival.is_copy:
                arrival.received_at = self._time_for(arrival)
            by_partition[self._kafka.topics["raw"].partition_of(_feed(arrival.file.name))].append(arrival)
        async with self._transaction(sum(map(_size, arrivals)), is_divisible=len(arrivals) > 1) as transaction:
            written = await asyncio.gather(*(self._write(transaction, *share) for share in by_partition.items()))
        for partition, (manifests, last) in zip(by_partition, written, strict=True):
            self.written[partition] = last + 1
            for manifest in manifests:
                self._remember(manifest)

    async def _write(
        self, transaction: Transaction, partition: int, arrivals: list[Arrival]
    ) -> tuple[list[wire.Manifest], int]:
        """Returns the manifests, and the offset of the last."""
        topics = self._kafka.topics
        files = [(arrival.file.sha256.encode(), _lines(arrival.file.content)) for arrival in arrivals]
        offsets = await transaction.write(
            topics["raw"], partition, ((key, line, _NO_HEADERS) for key, lines in files for line in lines)
        )
        manifests, at = [], 0
        for arrival, (_, lines) in zip(arrivals, files, strict=True):
            manifests.append(_manifest(arrival, partition, offsets[at : at + len(lines)]))
            at += len(lines)
        messages = ((m["sha256"].encode(), orjson.dumps(m), envelopes.JSON) for m in manifests)
        return manifests, (await transaction.write(topics["files"], partition, messages))[-1]

    async def _recover(self, clients: AsyncExitStack) -> None:
        is_return, has_lines = self._has_read and not self._repeats, False
        if self.written:
            present = await topic_ends(self._kafka, "files", uncommitted=True)
            if any(present[partition] < offset for partition, offset in self.written.items()):
                raise StartOver(f"{self._kafka.topics['files'].name} has lost its last messages")
        if not self._has_read:
            reported = decoded_deliveries(self._kafka, await topic_ends(self._kafka, "reports"))
            self._lost = {delivery async for delivery, _ in reported}
        async with Cursor(self._kafka, "files", self._read) as cursor:
            ends = await cursor.ends()
            async for records in cursor.until(ends):
                for manifest in filter(None, map(parse_manifest, records)):
                    self._remember(manifest)
                    has_lines = has_lines or "last_offset" in manifest
                    if is_return:
                        self._by_others[manifest["name"]] = manifest
        # New lines would hide the loss from the processors.
        if (
            has_lines
            and not self._has_read
            and not any((await topic_ends(self._kafka, "raw", uncommitted=True)).values())
        ):
            raise SetupError(
                f"{self._kafka.topics['raw'].name} is empty, so it was deleted; restore a backup under another prefix"
            )
        self._read, self._has_read, self._lost = ends, True, set(self._lost)

    def _remember(self, manifest: wire.Manifest) -> None:
        self._known.add(self._identity(manifest["sha256"], manifest["received_at"]))
        self._lost.discard(delivery_of(manifest))
        if "fingerprint" in manifest:
            self._known.add(_token(manifest["fingerprint"]))
        self._latest = max(self._latest, manifest["received_at"])

    def _identity(self, sha256: str, received_at: str | None) -> int:
        return _token(f"{sha256} {received_at}" if self._repeats else sha256)

    def _time_for(self, arrival: Arrival) -> str:
        """Later than every manifest's, even if clocks disagree: the file received last wins the state.

        But if we read it before a freeze or an outage, and another watcher has archived its correction
        meanwhile, it goes just before that one. And a file that the archive has lost gets its old time back, so that
        it is not decoded again.
        """
        if lost := [received_at for received_at, sha256 in self._lost if sha256 == arrival.file.sha256]:
            return min(lost)
        other = self._by_others.get(arrival.file.name)
        if other and arrival.changed_at and other.get("changed_at", "") > arrival.changed_at:
            return as_text(datetime.fromisoformat(other["received_at"]) - timedelta(microseconds=1))
        now = datetime.now(UTC)
        if self._latest:
            now = max(now, datetime.fromisoformat(self._latest) + timedelta(microseconds=1))
        self._latest = as_text(now)
        return self._latest


def _size(arrival: Arrival) -> int:
    return len(arrival.file.content)


def _token(text: str) -> int:
    """Stands for `text` in a set of many years' files, at a third of the memory."""
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=15).digest())


def _feed(name: str) -> str:
    """A file's name without its folder and date, which keeps each feed's files in one partition."""
    return re.sub(r"\d{2,}", "", name.rpartition("/")[2].lower())


def _lines(content: bytes) -> list[bytes]:
    lines = content.split(b"\n")
    return lines if lines[-1] else lines[:-1]


def _manifest(arrival: Arrival, partition: int, offsets: list[int]) -> wire.Manifest:
    file = arrival.file
    manifest: Json = {
        "format_version": FORMAT_VERSION,
        "name": file.name,
        "sha256": file.sha256,
        "size": len(file.content),
        "line_count": len(offsets),
        "final_newline": file.content.endswith(b"\n"),
        "partition": partition,
        "first_offset": offsets[0] if offsets else None,
        "last_offset": offsets[-1] if offsets else None,
        "received_at": arrival.received_at,
        "file_date": arrival.file_date or glance.file_date(file.content),
        "changed_at": arrival.changed_at,
        "fingerprint": arrival.fingerprint,
        "refusal": file.refusal and {"reason": file.refusal.reason, "message": file.refusal.message},
        "replayed_from": arrival.replayed_from,
        "withdrawal": arrival.withdrawal,
    }
    return cast(wire.Manifest, {name: value for name, value in manifest.items() if value is not None})
