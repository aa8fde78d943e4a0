"""What became of each file, and its bytes."""

import time
from collections.abc import Collection
from contextlib import AsyncExitStack
from typing import NotRequired, cast

from indexfeed.archive.reader import Archived, ArchiveReader, delivery_of, manifests
from indexfeed.errors import SetupError
from indexfeed.formats.containers import PlainFile
from indexfeed.kafka import coordinator, envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, read_all
from indexfeed.model import wire
from indexfeed.model.stored import parsed
from indexfeed.state.reports import FileReport, Reports, report_of


class Entry(Archived):
    rejections: list[wire.RecordRejected]
    report: NotRequired[wire.FileDecoded]
    withdrawn: NotRequired[wire.FileWithdrawn]


async def files(kafka: Kafka) -> list[Entry]:
    """Every delivery in order of arrival, with its report and rejections once it is decoded."""
    found = {
        delivery_of(m): cast(Entry, {**m, "rejections": []}) async for m in manifests(kafka) if "withdrawal" not in m
    }
    withdrawals: dict[FileReport | None, wire.FileWithdrawn] = {}
    async for record in read_all(kafka, "reports"):
        report: wire.AnyReport | None = parsed(record.value)
        if not report:
            continue
        delivery = report["source"]["received_at"], report["source"]["sha256"]
        if report["type"] == "FileWithdrawn":
            withdrawals[report_of(report)] = report
        elif delivery in found and report["type"] == "FileDecoded":
            found[delivery]["report"] = report
        elif delivery in found and report["type"] == "RecordRejected":
            found[delivery]["rejections"].append(report)
    reports = Reports(filter(None, withdrawals))
    for delivery, entry in found.items():
        if withdrawal := reports.withdrawal_of(*delivery):
            entry["withdrawn"] = withdrawals[withdrawal]
    return [found[key] for key in sorted(found)]


async def the_one(kafka: Kafka, hash_or_name: str) -> Archived:
    """The last delivery of the file with this name, with or without its folder, or with this start of its SHA-256."""
    matching = {
        m["sha256"]: m
        async for m in manifests(kafka)
        if hash_or_name and "withdrawal" not in m
        if m["sha256"].startswith(hash_or_name.lower()) or f"/{m['name']}".endswith(f"/{hash_or_name}")
    }
    if not matching:
        raise SetupError(f'no archived file has the name or SHA-256 "{hash_or_name}"; see `indexfeed files`')
    if len(matching) > 1:
        some = ", ".join(
            f"{m['sha256'][:12]} ({m['name']}, {m['received_at'][:19]}Z)" for m in [*matching.values()][-4:]
        )
        raise SetupError(f'several archived files have the name or SHA-256 "{hash_or_name}"; give one hash: {some}')
    return matching.popitem()[1]


async def read(kafka: Kafka, manifest: wire.Manifest) -> PlainFile:
    async with AsyncExitStack() as clients:
        return await ArchiveReader(kafka, clients).file(manifest)


async def original(kafka: Kafka, hash_or_name: str) -> bytes:
    file = await read(kafka, await the_one(kafka, hash_or_name))
    if file.refusal:
        raise SetupError(f"the bytes of {file.name} are not in the archive: {file.refusal.message}")
    return file.content


async def outcomes(kafka: Kafka, hashes: Collection[str], patience: float) -> dict[str, Entry]:
    """The last delivery of each of these files, once all are decoded. Gives up if no processor runs for long."""
    seen_running = time.monotonic()
    async with Cursor(kafka, "reports") as cursor:
        while True:
            ends = await cursor.ends()
            last = {entry["sha256"]: entry for entry in await files(kafka) if entry["sha256"] in hashes}
            if not (awaited := {entry["received_at"] for entry in last.values() if "report" not in entry}):
                return last
            for partition, end in ends.items():
                cursor.seek(partition, end)
            while awaited:
                records = await cursor.poll(seconds=0.5)
                awaited.difference_update(envelopes.time_of(record.headers) for record in records)
                if records or await coordinator.has_processors(kafka):
                    seen_running = time.monotonic()
                elif time.monotonic() > seen_running + patience:
                    raise SetupError(
                        f"the files are archived, but no processor runs on {kafka.settings.prefix} to decode them;"
                        " check --prefix, or start `indexfeed process`"
                    )
