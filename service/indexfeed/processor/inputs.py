"""What a state writer reads besides the events that it is handed: reports, old events, and its own corrections."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator
from contextlib import aclosing
from typing import Protocol

from aiokafka import ConsumerRecord
from aiokafka.errors import TopicAuthorizationFailedError

from indexfeed.kafka import envelopes, topics
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, read_all, topic_ends
from indexfeed.model.messages import parse_message
from indexfeed.model.parts import STATELESS_TYPES
from indexfeed.model.stored import parsed
from indexfeed.state import corrections
from indexfeed.state.facts import Fact, fact_of
from indexfeed.state.notices import notice_of
from indexfeed.state.turns import Delivery, Facts, Turns

log = logging.getLogger(__name__)

_REPORT_SECONDS = 0.2


class Stored(Protocol):
    """A message as Faust or aiokafka gives it."""

    @property
    def offset(self) -> int: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def headers(self) -> Iterable[tuple[str, bytes]]: ...


def facts_in(messages: Iterable[Stored], skipped: Callable[[], None] = lambda: None) -> Iterator[tuple[Fact, bytes]]:
    """A message that is no event is logged and left out."""
    for message in messages:
        event_type = envelopes.type_of(message.headers or ())
        if not message.value or event_type in STATELESS_TYPES:
            continue
        try:
            if fact := fact_of(message.value):
                if not event_type:  # not from a decoder, so the rest of it may be anything
                    parse_message(message.value)
                yield fact, message.value
        except ValueError as error:
            log.error("cannot fold the message %.200r: %.200s", message.value, error)
            skipped()


class Reports:
    """Passes the notices of all reports to `turns`."""

    def __init__(self, kafka: Kafka, cursor: Cursor, turns: Turns) -> None:
        self._kafka = kafka
        self._cursor = cursor
        self._turns = turns

    async def read_to_the_end(self) -> None:
        # To the very end: an event can be seen a moment before the report of its own transaction.
        async for records in self._cursor.until(await topic_ends(self._kafka, "reports", uncommitted=True)):
            self._take(records)

    async def read_new(self, needed: list[Delivery]) -> None:
        """What has come, and at least the reports of these deliveries if they have any."""

        def is_lacking() -> bool:
            return any(delivery not in self._turns.notices for delivery in needed)

        while records := await self._cursor.poll(seconds=_REPORT_SECONDS if is_lacking() else 0):
            self._take(records)
        if is_lacking():
            await self.read_to_the_end()

    def _take(self, records: list[ConsumerRecord]) -> None:
        for record in records:
            if envelopes.type_of(record.headers) != "RecordRejected" and (notice := notice_of(parsed(record.value))):
                self._turns.note(notice)


async def old_facts(kafka: Kafka, partition: int, start: int, end: int) -> AsyncGenerator[Facts, None]:
    async with Cursor(kafka, "events", {partition: start}) as cursor:
        async for records in cursor.until({partition: end}):
            yield list(facts_in(records))
            await asyncio.sleep(0)


async def has_facts(kafka: Kafka, partition: int, start: int, end: int) -> bool:
    async with aclosing(old_facts(kafka, partition, start, end)) as batches:
        async for facts in batches:
            if facts:
                return True
    return False


async def announced(kafka: Kafka, partition: int) -> dict[str, set[str]]:
    """The ids that corrections have superseded, for each index of one partition. Call it after fencing."""
    found: dict[str, set[str]] = defaultdict(set)
    if not kafka.topics["corrections"].partitions:
        return found
    try:
        ends = await topic_ends(kafka, "corrections", uncommitted=True)
        async for record in read_all(kafka, "corrections", ends=ends):
            correction = parsed(record.value) if envelopes.type_of(record.headers) == "CorrectionApplied" else None
            if correction and kafka.topics["events"].partition_of(correction["index_code"]) == partition:
                corrections.note(found[correction["index_code"]], correction)
    except TopicAuthorizationFailedError:
        topics.do_without(kafka.topics["corrections"], "the ACLs deny Read")
    return found
