"""What became of each file, and its bytes."""

from contextlib import AsyncExitStack

from indexfeed.archive.reader import ArchiveReader, manifests
from indexfeed.errors import SetupError
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import read_all
from indexfeed.model import Json
from indexfeed.model.stored import parsed


async def files(kafka: Kafka) -> list[Json]:
    """Every manifest in order of arrival, with its report and rejections once it is decoded."""
    found: dict[tuple[str, str], Json] = {
        (m["received_at"], m["sha256"]): {**m, "rejections": []} async for m in manifests(kafka)
    }
    async for record in read_all(kafka, "reports"):
        report = parsed(record.value) or {}
        if report and (entry := found.get((report["source"]["received_at"], report["source"]["sha256"]))):
            if report["type"] == "FileDecoded":
                entry["report"] = report
            else:
                entry["rejections"].append(report)
    return [found[key] for key in sorted(found)]


async def original(kafka: Kafka, sha256: str) -> bytes:
    """The archived bytes of the file whose SHA-256 starts with `sha256`."""
    matching = {m["sha256"]: m async for m in manifests(kafka) if m["sha256"].startswith(sha256.lower())}
    if len(matching) != 1:
        raise SetupError(
            f"{'several archived files have' if matching else 'no archived file has'} the SHA-256 {sha256}"
        )
    async with AsyncExitStack() as clients:
        file = await ArchiveReader(kafka, clients).file(*matching.values())
    if file.refusal:
        raise SetupError(f"the bytes of {file.name} are not in the archive: {file.refusal.message}")
    return file.content
