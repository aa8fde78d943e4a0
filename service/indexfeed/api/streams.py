"""Reading events as they come."""

import warnings
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import aclosing
from dataclasses import dataclass, field
from typing import Any

from aiokafka import ConsumerRecord

from indexfeed.api.questions import Day
from indexfeed.kafka.connection import Kafka
from indexfeed.local_kafka.registry import settings_for_client
from indexfeed.model.corrections import CorrectionApplied
from indexfeed.model.messages import AnyMessage, known_message
from indexfeed.model.times import as_day
from indexfeed.subscriber import events, groups

Types = Iterable[type[AnyMessage] | str]


@dataclass(frozen=True)
class Batch:
    """Messages of whole files."""

    events: list[AnyMessage]
    """All but the corrections; so also signals, if `types` asks for them."""
    corrections: list[CorrectionApplied]
    position: dict[str, dict[int, int]]
    """Where to go on after this batch: for each topic and partition, the next offset. It survives JSON."""
    _commit: Callable[[], Awaitable[None]] = field(repr=False)

    async def commit(self) -> None:
        """Once this returns, the group goes on after this batch."""
        await self._commit()


async def subscribe(
    broker: str | None = None,
    *,
    prefix: str | None = None,
    indices: Iterable[str] = (),
    types: Types = (),
    since: Day = None,
    offsets: Mapping[Any, Any] | None = None,
    follow: bool = True,
) -> AsyncGenerator[AnyMessage, None]:
    """Committed events from the start of history, in order for each index; with `follow`, for ever.

    `types` chooses the topic too: index events by default, else reference events, reports, corrections or signals.
    Security settings come from the environment. Raises `SetupError` if Kafka cannot be used.
    """
    topic, names = events.topic_of(_names(types))
    selection = _selection(indices, names, since)
    start = events.as_offsets(offsets or {}, topic)
    kafka = await Kafka.connect(settings_for_client(broker=broker, prefix=prefix))
    async with aclosing(events.events(kafka, selection, start, follow=follow, kind=topic, warn=_warn)) as batches:
        async for records in batches:
            for message in _messages(records):
                yield message


async def subscription(
    group: str,
    broker: str | None = None,
    *,
    prefix: str | None = None,
    indices: Iterable[str] = (),
    types: Types = (),
    since: Day = None,
    position: Mapping[Any, Any] | None = None,
    follow: bool = True,
) -> AsyncGenerator[Batch, None]:
    """Events and corrections, from where the consumer group last committed. A `position` overrides that.

    With `types`, only those, from whichever topics hold them. Run one subscriber for each group.
    """
    topics, names = events.topics_of(_names(types))
    selection = _selection(indices, names, since)
    kafka = await Kafka.connect(settings_for_client(broker=broker, prefix=prefix))
    reads = groups.batches(kafka, group, topics, selection, position or {}, follow=follow, warn=_warn)
    async with aclosing(reads):
        async for read in reads:
            messages = list(_messages(read.records))
            corrections = [message for message in messages if isinstance(message, CorrectionApplied)]
            yield Batch([m for m in messages if not isinstance(m, CorrectionApplied)], corrections, *read[1:])


def _names(types: Types) -> list[str]:
    """One type given bare means a list of one."""
    kinds = [types] if isinstance(types, str | type) else types
    return [kind if isinstance(kind, str) else kind.__name__ for kind in kinds]


def _selection(indices: Iterable[str], names: set[str], since: Day) -> events.Selection:
    """One code given bare means a list of one, not its letters."""
    codes = [indices] if isinstance(indices, str) else indices
    day = as_day(str(since)[:10]) if since else None
    return events.Selection({code.upper() for code in codes}, names, day)


def _messages(records: list[ConsumerRecord]) -> Iterator[AnyMessage]:
    return filter(None, (known_message(record.value) for record in records))


def _warn(words: str) -> None:
    warnings.warn(words, stacklevel=5)
