"""Keeps a role's `Health` up to date with its backlog, and with whether the broker answers."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from aiokafka.errors import NotEnoughReplicasError

from indexfeed.errors import SetupError
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.greeting import greet
from indexfeed.kafka.outages import Outage
from indexfeed.runtime import memory, metrics
from indexfeed.runtime.health import Backlog, Health

log = logging.getLogger(__name__)

_INTERVAL_SECONDS = 2


async def monitor(kafka: Kafka, health: Health, measure: Callable[[], Awaitable[dict[str, Backlog]]]) -> None:
    """Runs until cancelled. `measure` must ask the broker, and so raise if it is away."""
    lost = False
    while True:
        try:
            with Outage(kafka.settings) as outage:
                async with asyncio.timeout(20):
                    backlogs = await measure()
                    if lost or health.stands_still(backlogs):
                        await _check_writable(kafka)
                    health.note(backlogs)
                if not any(backlog.busy for backlog in backlogs.values()):
                    memory.give_back()
            if outage.error:
                health.note_outage()
            if outage.error and not lost:
                log.warning("the broker does not answer (%s); waiting for it", type(outage.error).__name__)
            elif lost and not outage.error:
                log.info("the broker is back")
            lost = bool(outage.error)
        except SetupError:
            raise
        except Exception:
            log.exception("cannot measure the backlog")
        metrics.common().broker_up.set(health.broker_up)
        await asyncio.sleep(min(_INTERVAL_SECONDS, health.stall_seconds / 4))


async def _check_writable(kafka: Kafka) -> None:
    """Raises if too few brokers are up. The rest may still answer every question, and without a quorum of
    controllers they even list the dead as alive."""
    async with kafka.admin() as admin:
        brokers, described = (await admin.describe_cluster())["brokers"], await admin.describe_topics()
    await asyncio.gather(*(greet(broker["host"], broker["port"], kafka.options) for broker in brokers))
    ours = {topic.name for topic in kafka.topics.values()}
    for partition in (p for topic in described if topic["topic"] in ours for p in topic["partitions"]):
        if partition["leader"] < 0 or len(partition["isr"]) < min(2, len(partition["replicas"]) - 1):
            raise NotEnoughReplicasError
