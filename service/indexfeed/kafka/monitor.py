"""Keeps a role's `Health` up to date with its backlog, and with whether the broker answers."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from indexfeed.kafka.connection import UNREACHABLE, Kafka, is_cancelled
from indexfeed.runtime import metrics
from indexfeed.runtime.health import Backlog, Health

log = logging.getLogger(__name__)

_INTERVAL_SECONDS = 2


async def monitor(kafka: Kafka, health: Health, measure: Callable[[], Awaitable[dict[str, Backlog]]]) -> None:
    """Runs until cancelled. `measure` must ask the broker, and so raise if it is away."""
    lost = False
    while True:
        try:
            async with asyncio.timeout(20):
                backlogs = await measure()
                if lost or health.stands_still(backlogs):
                    await kafka.check_writable()
                health.note(backlogs)
            if lost:
                log.info("the broker is back")
            lost = False
        except (*UNREACHABLE, asyncio.CancelledError) as error:
            if is_cancelled():
                raise
            if not lost:
                log.warning("the broker does not answer (%s); waiting for it", type(error).__name__)
            lost = True
            health.note_outage()
        except Exception:
            log.exception("cannot measure the backlog")
        metrics.common().broker_up.set(health.broker_up)
        await asyncio.sleep(min(_INTERVAL_SECONDS, health.stall_seconds / 4))
