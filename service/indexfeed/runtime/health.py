"""Whether a role is alive and ready.

A role is stuck if work waits, the broker answers, and nothing moves; or if its event loop stands still.
Time without enough brokers does not count, since a restart would not bring them back.
"""

import asyncio
import time
from collections.abc import Callable
from typing import NamedTuple

from indexfeed.runtime import metrics

_AFTER_AN_OUTAGE_SECONDS = 60
"""Requests that were under way must time out before anything can move."""


class Backlog(NamedTuple):
    lag: int | None
    position: object
    """Anything that changes when the stage gets on."""
    busy: bool
    """Whether the stage ought to be getting on."""


class Health:
    def __init__(self, stall_seconds: float) -> None:
        self.stall_seconds = stall_seconds
        self.is_ready: Callable[[], bool] = lambda: False
        self.why_not_ready: Callable[[], str] = lambda: "starting"
        self.needs_broker = True
        """Whether the role is only ready while it reaches Kafka."""
        self.broker_up = False
        self._beat = time.monotonic()
        self._patient_until = 0.0
        self._stalls: dict[str, tuple[object, float, float]] = {}

    def stall(self) -> tuple[float, str]:
        """The longest standstill in seconds, and what stands still. Any thread may ask."""
        stages = [(last - first, f"the stage {stage}") for stage, (_, first, last) in dict(self._stalls).items()]
        return max([(time.monotonic() - self._beat, "the event loop"), *stages])

    def liveness(self) -> tuple[bool, str]:
        seconds, what = self.stall()
        return (True, "ok") if seconds < self.stall_seconds else (False, f"{what} is stuck for {seconds:.0f} s")

    def readiness(self) -> tuple[bool, str]:
        if self.needs_broker and not self.broker_up:
            return False, "waiting for the broker"
        return self.liveness() if self.is_ready() else (False, self.why_not_ready())

    async def beat(self) -> None:
        metrics.common()
        while True:
            self._beat = time.monotonic()
            await asyncio.sleep(0.25)

    def stands_still(self, backlogs: dict[str, Backlog]) -> bool:
        """Whether a busy stage is where it was at the last `note`."""
        before = {stage: position for stage, (position, _, _) in self._stalls.items()}
        return any(b.busy and before.get(stage, ...) == b.position for stage, b in backlogs.items())

    def note_outage(self) -> None:
        self.broker_up = False
        self._stalls, self._patient_until = {}, time.monotonic() + _AFTER_AN_OUTAGE_SECONDS

    def note(self, backlogs: dict[str, Backlog]) -> None:
        now = time.monotonic()
        stalls = {}
        for stage, backlog in backlogs.items():
            if backlog.lag is not None:
                metrics.common().lag.labels(stage).set(backlog.lag)
            if backlog.busy and now > self._patient_until:
                position, since, _ = self._stalls.get(stage, (backlog.position, now, now))
                stalls[stage] = backlog.position, since if position == backlog.position else now, now
        self._stalls = stalls
        self.broker_up = True
