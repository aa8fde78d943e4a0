"""Reads manifests, and gives back the exact bytes of the files that they describe."""

import hashlib
import logging
from collections.abc import AsyncGenerator
from contextlib import AsyncExitStack, aclosing, suppress
from typing import cast

from aiokafka import AIOKafkaClient, ConsumerRecord
from pydantic import ValidationError

from indexfeed.archive import search
from indexfeed.archive.raw_lines import RawLines
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.limits import Refused
from indexfeed.kafka.connection import Kafka, stop
from indexfeed.kafka.cursor import Cursor, Offsets, read_all
from indexfeed.model import wire
from indexfeed.model.files import Manifest, Sighting
from indexfeed.model.stored import parsed

log = logging.getLogger(__name__)


class Archived(wire.Manifest):
    """A manifest as it was read."""

    position: wire.Position


def delivery_of(manifest: wire.Manifest) -> tuple[str, str]:
    return manifest["received_at"], manifest["sha256"]


def parse_manifest(record: ConsumerRecord) -> Archived | None:
    """None for a message that someone else put on the topic."""
    try:
        Manifest.model_validate(manifest := parsed(record.value))
    except ValidationError:
        log.error("%s partition %d offset %d is no manifest; skipped", record.topic, record.partition, record.offset)
        return None
    return cast(Archived, {**manifest, "position": {"partition": record.partition, "offset": record.offset}})


async def manifests(
    kafka: Kafka, start: Offsets | None = None, ends: Offsets | None = None
) -> AsyncGenerator[Archived, None]:
    """Each delivery once, though a copy of the topic may repeat it."""
    seen = set()
    async with Cursor(kafka, "files", start) as cursor:
        async for records in cursor.until(ends):
            for manifest in filter(None, map(parse_manifest, records)):
                if (delivery := delivery_of(manifest)) not in seen:
                    seen.add(delivery)
                    yield manifest


async def sightings(kafka: Kafka, read: dict[int, int]) -> AsyncGenerator[wire.Sighting, None]:
    """Those after the offsets `read`, which it moves on."""
    async for record in read_all(kafka, "sightings", dict(read)):
        with suppress(ValidationError):
            Sighting.model_validate(sighting := parsed(record.value))
            yield sighting
        read[record.partition] = record.offset + 1


class ArchiveReader:
    """Quickest when asked for each partition's files in order. Its clients close with `clients`."""

    def __init__(self, kafka: Kafka, clients: AsyncExitStack) -> None:
        self._kafka = kafka
        self._clients = clients
        self._readers: dict[int, RawLines] = {}
        self._search: search.Search | None = None

    async def file(self, manifest: wire.Manifest) -> PlainFile:
        """A file whose lines are gone or changed comes back refused."""
        name, sha256 = manifest["name"], manifest["sha256"]
        if refusal := manifest.get("refusal"):
            return PlainFile(name, sha256, b"", Refused(refusal["reason"], refusal["message"]))
        async with aclosing(self._readings(manifest)) as readings:
            async for lines in readings:
                line_end = b"" if manifest.get("keeps_line_ends") else b"\n"
                content = line_end.join([*lines, b""] if manifest["final_newline"] else lines)
                if hashlib.sha256(content).hexdigest() == sha256:
                    return PlainFile(name, sha256, content)
        message = "the archived lines do not give the file's SHA-256; publish it again with `ingest --force`"
        return PlainFile(name, sha256, b"", Refused("archive_mismatch", message))

    async def _readings(self, manifest: wire.Manifest) -> AsyncGenerator[list[bytes], None]:
        """Where the manifest says, or else wherever the file's key is."""
        if "last_offset" not in manifest:
            yield []
            return
        place = manifest["partition"], manifest.get("first_offset") or 0, manifest["last_offset"]
        count = manifest["line_count"]
        yield await self._lines(*place, wait=False)
        if not self._search:
            self._search = search.Search(await self._clients.enter_async_context(Cursor(self._kafka, "raw")))
        for enough in (count, None):
            runs = await self._search.runs_of(manifest["sha256"], enough)
            for lines in search.readings([line for run in runs for line in await self._lines(*run)], count):
                yield lines
        yield await self._lines(*place)

    async def _lines(self, partition: int, first: int, last: int, *, wait: bool = True) -> list[bytes]:
        raw = self._kafka.topics["raw"]
        if not (0 <= partition < raw.partitions and 0 <= first <= last):
            return []
        if partition not in self._readers:
            client = AIOKafkaClient(**self._kafka.options, request_timeout_ms=15_000)
            self._clients.push_async_callback(stop, client)
            await client.bootstrap()
            await client.add_topic(raw.name)
            self._readers[partition] = RawLines(client, raw, partition)
        return await self._readers[partition].between(first, last, wait=wait)
