"""Waits until some indices may be traded on for one evening."""

import asyncio
import time
from collections.abc import Callable, Collection
from math import inf

from indexfeed.answers import own_store
from indexfeed.answers.verdicts import Verdicts
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.outages import Outage
from indexfeed.subscriber import codes as known_codes
from indexfeed.subscriber.waiting import PATIENCE_SECONDS

_AGAIN_SECONDS = 0.25


def are_ready(verdicts: Verdicts, codes: Collection[str], evening: str) -> bool:
    """No files come for an index that has lost its last member, so it holds no other up."""
    statuses = {code: verdicts.of(code, evening)["status"] for code in codes}
    awaited = [s for code, s in statuses.items() if s != "ended" or "empty" not in verdicts.indices.get(code, ())]
    return set(awaited) == {"ready"}


async def wait(
    kafka: Kafka, codes: Collection[str], evening: str, seconds: float | None, warn: Callable[[str], None]
) -> Verdicts:
    """Returns once they are ready, time is up or the evening is over. It looks at least once, and waits out an absent
    broker."""
    deadline = time.monotonic() + (inf if seconds is None else seconds)
    async with own_store.tonight(kafka) as reader:
        verdicts, is_away = (await reader.read(min(PATIENCE_SECONDS, deadline - time.monotonic()))).verdicts(), False
        for code in sorted(set(codes) - verdicts.indices.keys()) if verdicts.indices else ():
            warn(f"so far {known_codes.unknown(code, verdicts.indices)}")
        while not are_ready(verdicts, codes, evening) and evening >= verdicts.clock.oldest_valid:
            if time.monotonic() >= deadline:
                break
            await asyncio.sleep(_AGAIN_SECONDS)
            with Outage(kafka.settings) as outage:
                verdicts = (await reader.read(0)).verdicts()
            if outage.error and not is_away:
                warn("Kafka does not answer; waiting for it")
            is_away = bool(outage.error)
    return verdicts
