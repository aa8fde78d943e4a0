"""Takes a file back. Nothing is erased: the withdrawal is one more manifest, which has no lines."""

from contextlib import aclosing

from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.writer import Archive
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.limits import Refused
from indexfeed.kafka.connection import Kafka
from indexfeed.model import wire

# A processor of commit 863a183 reads any manifest as a file. This makes it report that it cannot.
_FOR_EARLIER_RELEASES = Refused(
    "unknown_format", "a withdrawal, which this release cannot apply; it will be after the upgrade"
)


async def withdraw(kafka: Kafka, manifest: wire.Manifest, reason: str) -> str:
    """Returns the time of the withdrawal. Every delivery of the file before then stops counting."""
    file = PlainFile(manifest["name"], manifest["sha256"], b"", _FOR_EARLIER_RELEASES)
    arrival = Arrival(file, withdrawal={"reason": reason}, known_date=manifest.get("file_date"))
    async with aclosing(Archive(kafka, repeats=True)) as archive:
        await archive.publish([arrival])
    assert arrival.received_at
    return arrival.received_at
