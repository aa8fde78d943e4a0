"""Takes a file back. Nothing is erased: the withdrawal is one more manifest, which has no lines."""

from contextlib import aclosing

from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.writer import Archive
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.limits import Refused
from indexfeed.kafka.connection import Kafka
from indexfeed.model import wire

_NO_LINES = Refused("unknown_format", "a withdrawal, which has no lines")


async def withdraw(kafka: Kafka, manifest: wire.Manifest, reason: str) -> None:
    """Every delivery of the file until now stops counting."""
    file = PlainFile(manifest["name"], manifest["sha256"], b"", _NO_LINES)
    arrival = Arrival(file, withdrawal={"reason": reason}, known_date=manifest.get("file_date"))
    async with aclosing(Archive(kafka, repeats=True)) as archive:
        await archive.publish([arrival])
