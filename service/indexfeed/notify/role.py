"""Follows the signals, corrections and troubles for each receiver, and sends each burst as one notification.

Guarantee: a receiver is told of all that is published after it was first configured. It has a place of its own, which
moves only when it has taken the notification. So one that is down neither holds up the others nor makes them hear
anything twice. It hears a thing again only if its answer is lost, or the role ends before the place is saved.
"""

import asyncio
import logging
import time
from contextlib import AsyncExitStack
from copy import deepcopy

from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor
from indexfeed.kafka.guard import Guard
from indexfeed.kafka.lag import LagMeter
from indexfeed.kafka.monitor import monitor
from indexfeed.kafka.outages import Outage
from indexfeed.notify.burst import Burst
from indexfeed.notify.letter import Letter
from indexfeed.notify.places import KINDS, Places
from indexfeed.notify.receivers import Receiver, receivers
from indexfeed.notify.troubles import Troubles
from indexfeed.runtime import metrics
from indexfeed.runtime.health import Backlog, Health
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

_LONGEST_BURST_SECONDS = 60
_LONGEST_PAUSE_SECONDS = 300


async def notify(settings: Settings, health: Health) -> None:
    configured = receivers(settings)
    kafka = await Kafka.connect(settings, create=True, wait=True)
    troubles, meter = Troubles(kafka), LagMeter(kafka, "readiness")
    urls = {receiver.url_key for receiver in configured}
    places = {url: Places(kafka, [receiver for receiver in configured if receiver.url_key == url]) for url in urls}
    await asyncio.gather(*(its.load() for its in places.values()))
    tellers = [_Teller(kafka, receiver, places[receiver.url_key], troubles) for receiver in configured]
    health.is_ready = lambda: True

    async def backlog() -> dict[str, Backlog]:
        """A restart would not bring a receiver back, so the role is never stuck."""
        await meter.behind({})
        return {"notify": Backlog(sum(teller.untold for teller in tellers), None, busy=False)}

    looking = monitor(kafka, health, backlog), Guard(kafka).run(), troubles.run()
    await asyncio.gather(*looking, *(its.renew() for its in places.values()), *(teller.run() for teller in tellers))


class _Teller:
    def __init__(self, kafka: Kafka, receiver: Receiver, places: Places, troubles: Troubles) -> None:
        self._kafka, self._receiver, self._places, self._troubles = kafka, receiver, places, troubles
        self._place = places.of[receiver.target_key]
        self.untold = 0
        """The messages in the burst that is in hand."""
        metrics.notifier().receiver_up.labels(receiver.name).set(1)

    async def run(self) -> None:
        log.info("telling receiver %s of signals and changed figures", self._receiver.name)
        while True:
            with Outage(self._kafka.settings):
                await self._follow()
            await asyncio.sleep(1)

    async def _follow(self) -> None:
        async with AsyncExitStack() as clients:
            self._read, self.untold = deepcopy(self._place.offsets), 0
            self._cursors = {
                kind: await clients.enter_async_context(
                    Cursor(self._kafka, kind, dict(enumerate(self._read[kind])), wait_ms=500)
                )
                for kind in KINDS
            }
            while True:
                await self._tell(await self._next_burst())

    async def _next_burst(self) -> Burst:
        burst = Burst()
        while not burst:
            self._place.offsets = deepcopy(self._read)  # past what is no news
            await self._read_into(burst)
        began = heard = time.monotonic()
        while time.monotonic() < min(heard + self._kafka.settings.notify_quiet_seconds, began + _LONGEST_BURST_SECONDS):
            heard = time.monotonic() if await self._read_into(burst) else heard
        return burst

    async def _tell(self, burst: Burst) -> None:
        """What comes meanwhile joins the burst, until the receiver has taken a part of it."""
        name, letter, pause = self._receiver.name, Letter(self._receiver), 1
        while burst:
            if not letter.is_begun:
                letter.write(burst.notification(self._kafka.settings.prefix))
            answer = await letter.send()
            metrics.notifier().notifications.labels(name, "sent" if answer.is_taken else "failed").inc()
            metrics.notifier().receiver_up.labels(name).set(answer.is_taken)
            if answer.is_taken:
                log.info("told receiver %s: %s", name, letter.title)
                break
            seconds, pause = max(pause, answer.retry_after), min(2 * pause, _LONGEST_PAUSE_SECONDS)
            log.warning("receiver %s cannot be reached, or refuses; trying again in %d s", name, seconds)
            again_at = time.monotonic() + seconds
            while time.monotonic() < again_at:
                await (asyncio.sleep(again_at - time.monotonic()) if letter.is_begun else self._read_into(burst))
        told = {key: what for key, what in (self._place.told | burst.begun).items() if key not in burst.ended}
        self._place.offsets, self._place.told = deepcopy(self._read), told
        await self._places.save()
        self.untold = 0

    async def _read_into(self, burst: Burst) -> bool:
        """Says whether anything had come."""
        count = 0
        for kind, cursor in self._cursors.items():
            for record in await cursor.poll(seconds=0 if count else 0.1):
                burst.add(record)
                self._read[kind][record.partition], count = record.offset + 1, count + 1
        told = self._place.told
        # One that has come and gone while the receiver was down is told as both.
        burst.begun |= {key: what for key, what in self._troubles.lasting.items() if key not in told}
        burst.ended = {key: what for key, what in (told | burst.begun).items() if self._troubles.is_over(key)}
        self.untold += count if burst else 0
        return count > 0
