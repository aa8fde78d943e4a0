"""Tells whether an archived file is waiting for its states and signals. It goes by offsets, and by no clock."""

import asyncio
import time

from indexfeed.archive.judged import judged
from indexfeed.kafka import coordinator
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Ends, Offsets

WAITS = "an archived file is waiting for its state"
PATIENCE_SECONDS = 5
"""A running processor seldom needs longer."""


class Waiting:
    def __init__(self, kafka: Kafka) -> None:
        self._kafka = kafka
        self.ends = Ends(kafka, uncommitted=True)
        self._settled: Offsets | None = None
        self.judged: Offsets = {}
        """The offsets of the first manifests that were waiting at the last look."""

    async def look(self) -> Offsets | None:
        """Where the archive ends; or None if a file is waiting, or is just being archived."""
        ends = (await self.ends.of("files"))["files"]
        if ends != self._settled:
            self.judged = (done := await judged(self._kafka)).files
            self._settled = ends if done.is_signalled and not done.lacks(ends) else None
        return self._settled

    async def settled(self, seconds: float = PATIENCE_SECONDS) -> Offsets | None:
        """The same, after giving the processors some seconds if any run."""
        deadline = time.monotonic() + seconds
        if (ends := await self.look()) is None and seconds > 0 and await coordinator.has_processors(self._kafka):
            while ends is None and time.monotonic() < deadline:
                await asyncio.sleep(0.1)
                ends = await self.look()
        return ends

    async def aclose(self) -> None:
        await self.ends.aclose()
