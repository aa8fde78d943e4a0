"""Archives what a person has decided: a withdrawal or an acceptance. Nothing is erased; each is one more manifest.

Such a decision is always news, so its writer needs no register, and reads only the last manifests.
"""

from contextlib import AsyncExitStack, aclosing

from indexfeed.archive import newest, writing
from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.reader import delivery_of, parse_manifest
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.limits import Refused
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.transactions import FencedWriter
from indexfeed.model import wire

_NO_LINES = Refused("unknown_format", "a withdrawal, which has no lines")
_LOOKED_AT = 50
"""Manifests. A copied or overtaken file bears an earlier time than those before it."""


async def withdraw(kafka: Kafka, manifest: wire.Manifest, reason: str) -> None:
    """Every delivery of the file until now stops counting."""
    file = PlainFile(manifest["name"], manifest["sha256"], b"", _NO_LINES)
    arrival = Arrival(file, withdrawal={"reason": reason}, known_date=manifest.get("file_date"))
    await archive(kafka, arrival, after=manifest["received_at"])


async def archive(kafka: Kafka, decision: Arrival, after: str = "") -> None:
    """Once, and with a later time than `after` and than any other file. Waits out any outage."""
    async with aclosing(_Writer(kafka, decision, after)) as writer:
        await writer.open()


class _Writer(FencedWriter):
    def __init__(self, kafka: Kafka, decision: Arrival, after: str) -> None:
        super().__init__(kafka, "archive")
        self._decision, self._latest = decision, after

    async def _recover(self, clients: AsyncExitStack) -> None:
        kafka, decision, count = self._kafka, self._decision, 0
        async with aclosing(newest.newest_records(kafka, uncommitted=True)) as records:
            async for manifest in (found async for record in records if (found := parse_manifest(record))):
                if delivery_of(manifest) == (decision.received_at, decision.file.sha256):
                    return  # the last try was committed after all
                self._latest = max(self._latest, manifest["received_at"])
                if (count := count + 1) >= _LOOKED_AT and manifest["received_at"] < (decision.received_at or "9"):
                    break
        async with self._transaction(0, is_divisible=False) as transaction:
            decision.received_at = writing.time_after(self._latest, await transaction.now(kafka.topic("service")))
            await writing.write(kafka, transaction, [decision])
