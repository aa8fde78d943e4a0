"""Knows whether the API's cache covers every archived file, as a verdict must."""

import asyncio
import time
from contextlib import suppress

from indexfeed.answers.follower import Follower
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Offsets
from indexfeed.kafka.outages import Outage
from indexfeed.subscriber.waiting import PATIENCE_SECONDS, WAITS, Waiting

_KINDS = ("state", "readiness", "reports", "events")
_AGAIN_SECONDS = 1


class Freshness:
    def __init__(self, follower: Follower) -> None:
        self._follower = follower
        self.kafka: Kafka | None = None
        self._waiting: Waiting | None = None
        self._news = asyncio.Event()
        self._since = time.monotonic()
        self._file_count = 0
        self.why: str | None = "the cache is catching up"
        """Why nothing may be traded on just now, if that is so."""
        follower.on_files = self._on_files

    @property
    def why_for_long(self) -> str | None:
        """The same, once it has lasted longer than a file usually takes."""
        return self.why if time.monotonic() > self._since + PATIENCE_SECONDS else None

    @property
    def judged(self) -> Offsets:
        return self._waiting.judged if self._waiting else {}

    async def run(self, kafka: Kafka) -> None:
        self.kafka, self._waiting = kafka, Waiting(kafka)
        while True:
            self._news.clear()
            await self.read_to_the_end()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._news.wait(), _AGAIN_SECONDS)
            await asyncio.sleep(0.1)  # no file has its states sooner

    async def read_to_the_end(self) -> None:
        """Guarantee: afterwards either `why` is set, or the cache has all that had been archived before the call."""
        if not (self.kafka and self._waiting):
            return None
        with Outage(self.kafka.settings):
            async with asyncio.timeout(2 * PATIENCE_SECONDS):
                while True:
                    count, patience = self._file_count, self._since - time.monotonic() if self.why else 0
                    if not await self._waiting.settled(PATIENCE_SECONDS + patience):
                        return self._hold(WAITS)
                    ends = await self._waiting.ends.of(*_KINDS)
                    for kind, offsets in ends.items():
                        while not await self._follower.replica.has(kind, offsets):
                            await asyncio.sleep(0.01)
                    if count == self._file_count:
                        return self._hold(None)
        return self._hold("Kafka does not answer, or the cache is catching up")

    def _on_files(self) -> None:
        self._file_count += 1
        self._hold(self.why or WAITS)
        self._news.set()

    def _hold(self, why: str | None) -> None:
        if why != self.why:
            self._since, self.why = self._since if self.why else time.monotonic(), why
            self._follower.tell([("verdicts", b"{}")])
