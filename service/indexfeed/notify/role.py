"""Follows the signals, corrections and troubles for each receiver, and sends each burst as one notification.

Guarantee: a receiver is told at least once of all that is published after it was first configured. It has a consumer
group of its own, whose offsets are committed only when it has taken the notification. So one that is down neither holds
up the others nor makes them hear anything twice. The offsets' metadata has the troubles that it has been told of.
"""

import asyncio
import logging
import time
from contextlib import AsyncExitStack

import orjson

from indexfeed.kafka import security
from indexfeed.kafka.connection import UNREACHABLE, Kafka
from indexfeed.kafka.cursor import Cursor
from indexfeed.kafka.guard import Guard
from indexfeed.kafka.lag import LagMeter
from indexfeed.kafka.monitor import monitor
from indexfeed.model import FORMAT_VERSION
from indexfeed.model.stored import parsed
from indexfeed.notify.burst import Burst
from indexfeed.notify.receivers import Receiver, receivers
from indexfeed.notify.troubles import Troubles
from indexfeed.runtime import metrics
from indexfeed.runtime.health import Backlog, Health
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

_KINDS = ("readiness", "corrections")
_LONGEST_BURST_SECONDS = 60
_LONGEST_PAUSE_SECONDS = 300
_RENEW_SECONDS = 60
"""Kafka forgets offsets that are not committed again within a week."""
_NOTE_BYTES = 3_500
"""Kafka allows an offset 4 KiB of metadata."""


async def notify(settings: Settings, health: Health) -> None:
    configured = receivers(settings)
    kafka = await Kafka.connect(settings, create=True, wait=True)
    troubles, meter = Troubles(kafka), LagMeter(kafka, "readiness")
    tellers = [_Teller(kafka, receiver, troubles) for receiver in configured]
    health.is_ready = lambda: all(teller.has_started for teller in tellers)

    async def backlog() -> dict[str, Backlog]:
        """A restart would not bring a receiver back, so the role is never stuck."""
        await meter.behind({})
        return {"notify": Backlog(sum(teller.untold for teller in tellers), None, busy=False)}

    looking = monitor(kafka, health, backlog), Guard(kafka).run(), troubles.run()
    await asyncio.gather(*looking, *(teller.run() for teller in tellers))


class _Teller:
    def __init__(self, kafka: Kafka, receiver: Receiver, troubles: Troubles) -> None:
        self._kafka, self._receiver, self._troubles = kafka, receiver, troubles
        self._told: dict[str, str] = {}
        """The troubles that the receiver knows of, as `Troubles.lasting` has them."""
        self._group = f"{kafka.settings.prefix}.notify.{receiver.key}"
        self.has_started = False
        self.untold = 0
        """The messages in the burst that is in hand."""
        metrics.notifier().receiver_up.labels(receiver.name).set(1)

    async def run(self) -> None:
        while True:
            try:
                async with AsyncExitStack() as clients:
                    await self._open(clients)
                    while True:
                        await self._tell_of_a_burst()
                        await self._commit()
            except UNREACHABLE as error:
                if mistake := security.refusal(error, self._kafka.settings):
                    raise mistake from None
                await asyncio.sleep(1)

    async def _open(self, clients: AsyncExitStack) -> None:
        self._cursors: dict[str, Cursor] = {}
        self._read: dict[str, dict[int, int]] = {}
        for kind in _KINDS:
            cursor = await clients.enter_async_context(Cursor(self._kafka, kind, wait_ms=500, group=self._group))
            ends, commits = await cursor.ends(), await self._kafka.commits(self._group, kind)
            if kind == "readiness" and 0 in commits and not self.has_started:
                self._told = (parsed(commits[0].metadata.encode()) or {}).get("told", {})
            # An offset beyond the end is of a topic that has been made anew since.
            start = ends | {p: offset if offset <= ends[p] else 0 for p, (offset, _) in commits.items()}
            for partition, offset in start.items():
                cursor.seek(partition, offset)
            self._cursors[kind], self._read[kind] = cursor, start
        await self._commit()
        if not self.has_started:
            log.info("telling receiver %s of signals and changed figures", self._receiver.name)
        self.has_started = True

    async def _tell_of_a_burst(self) -> None:
        """Returns once it is sent, or if nothing has come for a while."""
        burst, self.untold, renew_at = Burst(), 0, time.monotonic() + _RENEW_SECONDS
        while not burst:
            await self._read_into(burst)
            if not burst and time.monotonic() > renew_at:
                return
        began = heard = time.monotonic()
        while time.monotonic() < min(heard + self._kafka.settings.notify_quiet_seconds, began + _LONGEST_BURST_SECONDS):
            heard = time.monotonic() if await self._read_into(burst) else heard
        pause = 1
        while not await self._send(burst, pause):
            again_at, pause = time.monotonic() + pause, min(2 * pause, _LONGEST_PAUSE_SECONDS)
            while time.monotonic() < again_at:
                await self._read_into(burst)
        self._told = {key: what for key, what in (self._told | burst.begun).items() if key not in burst.ended}
        self.untold = 0

    async def _read_into(self, burst: Burst) -> bool:
        """Says whether anything had come."""
        count = 0
        for kind, cursor in self._cursors.items():
            for record in await cursor.poll(seconds=0 if count else 0.1):
                burst.add(record)
                self._read[kind][record.partition], count = record.offset + 1, count + 1
        # One that has come and gone while the receiver was down is told as both.
        burst.begun |= {key: what for key, what in self._troubles.lasting.items() if key not in self._told}
        burst.ended = {key: what for key, what in (self._told | burst.begun).items() if self._troubles.is_over(key)}
        self.untold += count if burst else 0
        return count > 0

    async def _send(self, burst: Burst, pause: int) -> bool:
        name, notification = self._receiver.name, burst.notification(self._kafka.settings.prefix)
        is_sent = await asyncio.to_thread(self._receiver.send, notification)
        metrics.notifier().notifications.labels(name, "sent" if is_sent else "failed").inc()
        metrics.notifier().receiver_up.labels(name).set(is_sent)
        if is_sent:
            log.info("told receiver %s: %s", name, notification.title)
        else:
            log.warning("receiver %s cannot be reached, or refuses; trying again in %d s", name, pause)
        return is_sent

    async def _commit(self) -> None:
        room = _NOTE_BYTES // max(1, len(self._told)) - 16
        told = {key: what.encode()[: room // 2].decode(errors="ignore") for key, what in self._told.items()}
        note = orjson.dumps({"format_version": FORMAT_VERSION, "told": told}).decode()
        for kind, cursor in self._cursors.items():
            await cursor.commit(self._read[kind], note)
