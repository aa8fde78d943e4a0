"""Lets `status` see whether a watcher runs: each is a member of a consumer group that does nothing else.

The group's offsets outlast its members by a week, which tells a watcher that has stopped from none having been needed.
"""

import asyncio
import logging

from aiokafka.errors import GroupAuthorizationFailedError

from indexfeed.kafka.connection import UNREACHABLE, Kafka, is_cancelled, stop

log = logging.getLogger(__name__)


async def show_presence(kafka: Kafka) -> None:
    while True:
        consumer = kafka.consumer(
            group_id=kafka.watch_group, enable_auto_commit=True, auto_offset_reset="latest", session_timeout_ms=10_000
        )
        try:
            consumer.subscribe([kafka.topics["files"].name])
            await consumer.start()
            while True:
                await consumer.getmany(timeout_ms=5_000)
        except GroupAuthorizationFailedError:
            log.warning("`status` cannot tell that this watcher runs: the ACLs deny the group %s", kafka.watch_group)
            return
        except (*UNREACHABLE, asyncio.CancelledError):
            if is_cancelled():
                raise
        finally:
            await stop(consumer)
        await asyncio.sleep(1)
