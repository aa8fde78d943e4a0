"""Publishes named files and folders at once, without waiting for them to settle."""

import asyncio
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from indexfeed.archive.writer import Archive, Arrival
from indexfeed.delivery import intake
from indexfeed.delivery.folders import Found, read_each
from indexfeed.kafka.connection import Kafka


@dataclass
class Ingested:
    published: int = 0
    known: int = 0
    problems: list[str] = field(default_factory=list)

    def complain(self, path: Path | str, why: str) -> None:
        self.problems.append(f"{path}: {why}")


async def ingest(kafka: Kafka, files: list[Found], tally: Ingested, step: Callable[[], None], *, force: bool) -> None:
    def arrivals() -> Iterator[Arrival]:
        for file, content in read_each(files, tally.complain):
            yield from intake.arrivals(file, content)
            step()

    archive = Archive(kafka, repeats=force)
    batches = intake.in_transactions(arrivals())
    try:
        while batch := await asyncio.to_thread(next, batches, None):
            published = await archive.publish(batch)
            tally.published += len(published)
            tally.known += len(batch) - len(published)
            for arrival in batch:
                if arrival.file.refusal:
                    tally.complain(arrival.file.name, arrival.file.refusal.message)
    finally:
        await archive.aclose()
