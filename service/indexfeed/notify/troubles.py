"""Keeps looking at what `status` would call a person for."""

import asyncio
import hashlib
import time

from indexfeed.admin import status
from indexfeed.admin.status import Finding
from indexfeed.answers import own_store
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.outages import Outage

_AFRESH_SECONDS = 3_600
"""So that the store holds only the last days."""
_ANSWER_SECONDS = 30


class Troubles:
    def __init__(self, kafka: Kafka) -> None:
        self._kafka = kafka
        self._patience = min(20, kafka.settings.stall_seconds / 4)
        """A role that starts or restarts is away for some seconds, which is no trouble."""
        self._since: dict[str, float] = {}
        self.lasting: dict[str, str] = {}
        """By a key that lasts as long as the trouble, its words."""
        self._found: dict[str, Finding] | None = None

    def is_over(self, key: str) -> bool:
        return self._found is not None and key not in self._found and _key(status.KAFKA_IS_AWAY) not in self._found

    async def run(self) -> None:
        while True:
            with Outage(self._kafka.settings) as outage:
                await self._follow()
            if outage.error:
                self._note([status.KAFKA_IS_AWAY])
                await asyncio.sleep(1)

    async def _follow(self) -> None:
        afresh_at = time.monotonic() + _AFRESH_SECONDS
        async with own_store.tonight(self._kafka, with_files=True) as reader:
            while time.monotonic() < afresh_at:
                async with asyncio.timeout(_ANSWER_SECONDS):
                    roles = await status.roles(self._kafka)
                self._note(status.findings(roles, await reader.read(patience=0)))
                await asyncio.sleep(self._patience / 4)

    def _note(self, findings: list[Finding]) -> None:
        self._found, now = {_key(found): found for found in findings if found.needs_a_person}, time.monotonic()
        self._since = {key: self._since.get(key, now) for key in self._found}
        self.lasting = {
            key: f"{found.topic}: {found.words}"
            for key, found in self._found.items()
            if not found.is_signalled and now >= self._since[key] + self._patience
        }


def _key(found: Finding) -> str:
    return hashlib.sha256(f"{found.topic} {found.subject}".encode()).hexdigest()[:8]
