"""Publishes named files and folders at once, without waiting for them to settle."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import aclosing
from dataclasses import dataclass, field

from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.writer import Archive
from indexfeed.delivery import intake
from indexfeed.delivery.conflicting_files import ConflictingFiles
from indexfeed.delivery.named import read_each
from indexfeed.delivery.walking import Found
from indexfeed.kafka.connection import Kafka


@dataclass
class Ingested:
    published: int = 0
    known: int = 0
    files: list[tuple[str, str]] = field(default_factory=list)
    """The name and SHA-256 of each, whether published or known."""
    problems: list[str] = field(default_factory=list)

    def complain(self, path: str, why: str) -> None:
        self.problems.append(f"{path}: {why}")


async def ingest(kafka: Kafka, files: list[Found], tally: Ingested, step: Callable[[], None], *, force: bool) -> None:
    def arrivals() -> Iterator[Arrival]:
        for file, content in read_each(files, tally.complain):
            yield from intake.arrivals(file, content)
            step()

    async with aclosing(Archive(kafka, repeats=force)) as archive:
        await archive.open()
        layouts = await intake.layouts_of(kafka)
        batches = intake.in_transactions(arrivals(), ConflictingFiles(archive.register.has_bytes, layouts))
        while batch := await asyncio.to_thread(next, batches, None):
            published = await archive.publish(batch)
            tally.published += len(published)
            tally.known += len(batch) - len(published)
            for file in (published.get(arrival, arrival).file for arrival in batch):
                tally.files.append((file.name, file.sha256))
                if file.refusal:
                    tally.complain(file.name, file.refusal.message)
