"""Publishes deliveries that were first received elsewhere, as a replay and a restore do."""

from collections.abc import AsyncIterator, Callable
from contextlib import aclosing

from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.loads import Load
from indexfeed.archive.writer import Archive
from indexfeed.kafka.connection import Kafka

Progress = Callable[[str, int, int], None]
"""Told a step's name, how much of it is done, and its total."""


async def publish_copies(target: Kafka, arrivals: AsyncIterator[Arrival], tell: Callable[[int], None]) -> None:
    load, done = Load[Arrival](), 0
    async with aclosing(Archive(target, repeats=True)) as archive:
        async for arrival in arrivals:
            load.add(arrival, len(arrival.file.content))
            done += 1
            if load.is_full:
                await archive.publish(load.entries)
                load = Load()
                tell(done)
        await archive.publish(load.entries)
        tell(done)
