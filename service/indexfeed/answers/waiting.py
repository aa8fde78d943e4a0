"""Waits until some indices are ready for one evening."""

import asyncio
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import NamedTuple

from indexfeed.answers import own_store
from indexfeed.answers.answers import Answers
from indexfeed.errors import Unknown
from indexfeed.kafka import security
from indexfeed.kafka.connection import UNREACHABLE, Kafka
from indexfeed.state.signals import Status
from indexfeed.state.view import When
from indexfeed.subscriber import codes as known_codes
from indexfeed.subscriber.readiness import Readiness

_AGAIN_SECONDS = 2


class Waited(NamedTuple):
    is_ready: bool
    statuses: dict[str, Status]
    """Of the indices that have anything of the evening."""
    waiting_count: int
    """Of archived files."""


async def wait(
    kafka: Kafka, codes: Collection[str], evening: str, seconds: float | None, warn: Callable[[str], None]
) -> Waited:
    """It looks at least once, and waits out an absent broker. An evening that has passed counts as it is now known."""
    now, past = Readiness(kafka, codes, evening), dict[str, Status]()

    def statuses() -> dict[str, Status]:
        return {code: s for code, s in (now.statuses | past).items() if s.is_of(evening)}

    def recall(answers: Answers) -> None:
        for code in (code for code, status in now.statuses.items() if status.readiness["date"] > evening):
            with suppress(Unknown):
                past[code] = Status.of(answers.state(code, When(evening, is_whole_evening=True)))

    async def look() -> bool:
        is_in = await now.look()
        past.clear()
        if any(status.readiness["date"] > evening for status in now.statuses.values()):
            await own_store.ask(kafka, recall)
        return is_in and sum(status.is_ready for status in statuses().values()) == len(codes)

    limit = asyncio.timeout(seconds)
    if not (is_ready := await look()):
        for code in sorted(set(codes) - now.known) if now.known else ():
            warn(f"so far {known_codes.unknown(code, now.known)}")
        with suppress(TimeoutError):
            async with limit:
                is_away = False
                while not is_ready:
                    try:
                        await asyncio.sleep(_AGAIN_SECONDS * bool(past or is_away))
                        await now.until_worth_a_look()
                        is_ready, is_away = await look(), False
                    except UNREACHABLE as error:
                        if mistake := security.refusal(error, kafka.settings):
                            raise mistake from None
                        if not is_away:
                            warn("Kafka does not answer; waiting for it")
                        is_away = True
            return Waited(True, statuses(), 0)
        with suppress(*UNREACHABLE):  # so as to say what holds it back now
            is_ready = await asyncio.wait_for(look(), 5)
    return Waited(is_ready, statuses(), now.waiting_count)
