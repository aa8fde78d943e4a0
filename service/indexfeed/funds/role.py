"""Runs the order writer once, or as the role `orders --follow`."""

import asyncio
import logging
import time
from collections.abc import Callable
from pathlib import Path

from indexfeed.answers import own_store
from indexfeed.errors import SetupError
from indexfeed.funds import telling
from indexfeed.funds.folder import Folder
from indexfeed.funds.outcomes import Outcome
from indexfeed.funds.writer import OrderWriter
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.guard import Guard
from indexfeed.kafka.lag import LagMeter
from indexfeed.kafka.monitor import monitor
from indexfeed.kafka.outages import Outage
from indexfeed.notify.receivers import receivers
from indexfeed.runtime.health import Backlog, Health
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

_AGAIN_SECONDS = 0.25
_AFRESH_SECONDS = 3_600
"""So that the store holds only the last days."""
_ANSWER_SECONDS = 30


async def once(kafka: Kafka, writer: OrderWriter, warn: Callable[[str], None]) -> list[Outcome]:
    """It waits only for its turn, and for holdings that are being written."""
    deadline = time.monotonic() + 2 * kafka.settings.unfinished_seconds
    async with own_store.tonight(kafka) as reader, writer.claims.on(kafka):
        while True:
            outcomes, is_late = await writer.look(answers := await reader.read()), time.monotonic() > deadline
            if outcomes is not None and (is_late or not any(outcome.is_settling for outcome in outcomes)):
                answers.warn(warn)
                return outcomes
            if is_late:
                raise SetupError("another `orders` has been at work in that folder for too long")
            await asyncio.sleep(_AGAIN_SECONDS)


async def follow(funds: Path, out: Path, settings: Settings, health: Health) -> None:
    role = _Role(OrderWriter(funds, folder := Folder(out), settings))
    people = receivers(settings) if settings.notify else []
    await asyncio.gather(
        role.run(settings, health), *(telling.tell(r, role.outcomes, folder, settings) for r in people)
    )


class _Role:
    def __init__(self, writer: OrderWriter) -> None:
        self._writer, self._outcomes, self._looked_at = writer, list[Outcome](), time.monotonic()

    def outcomes(self) -> list[Outcome]:
        """People hear of a fund that is late even if Kafka is away."""
        return self._outcomes if self._is_current() else list(self._writer.without_kafka())

    def _is_current(self) -> bool:
        return time.monotonic() < self._looked_at + min(_ANSWER_SECONDS, self._writer.settings.stall_seconds / 4)

    async def run(self, settings: Settings, health: Health) -> None:
        kafka = await Kafka.connect(settings, create=True, wait=True)
        meter, health.is_ready = LagMeter(kafka, "readiness"), lambda: bool(self._outcomes) and self._is_current()

        async def backlog() -> dict[str, Backlog]:
            await meter.behind({})
            return {"orders": Backlog(sum(not each.has_orders for each in self._outcomes), self._looked_at, busy=True)}

        await asyncio.gather(monitor(kafka, health, backlog), Guard(kafka).run(), self._keep_looking(kafka))

    async def _keep_looking(self, kafka: Kafka) -> None:
        while True:
            with Outage(kafka.settings):
                afresh_at = time.monotonic() + _AFRESH_SECONDS
                async with own_store.tonight(kafka) as reader, self._writer.claims.on(kafka):
                    while time.monotonic() < afresh_at:
                        async with asyncio.timeout(2 * _ANSWER_SECONDS):
                            self._note(await self._writer.look(await reader.read(patience=0)))
                        await asyncio.sleep(_AGAIN_SECONDS)
            await asyncio.sleep(1)

    def _note(self, outcomes: list[Outcome] | None) -> None:
        before = {outcome.line for outcome in self._outcomes}
        for outcome in (outcome for outcome in outcomes or () if outcome.line not in before):
            log.log(logging.WARNING if outcome.status in ("refused", "held") else logging.INFO, "%s", outcome.line)
        if outcomes is not None:
            self._outcomes, self._looked_at = outcomes, time.monotonic()
