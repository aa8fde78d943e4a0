"""The settings that the processors publish, so that a reader needs only the broker and the prefix."""

from collections.abc import Iterable
from dataclasses import replace

import orjson
from aiokafka import ConsumerRecord

from indexfeed.kafka import envelopes
from indexfeed.kafka.batches import Outgoing
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import read_all
from indexfeed.model.service import ServiceSettings
from indexfeed.model.stored import parsed
from indexfeed.settings import Settings

_KEY = b"settings"


def of(settings: Settings) -> ServiceSettings:
    return ServiceSettings.model_validate(dict(settings) | {"deadline": settings.deadline.replace(microsecond=0)})


def message(settings: Settings) -> Outgoing:
    return _KEY, orjson.dumps(of(settings).model_dump(mode="json")), envelopes.JSON


def last_in(records: Iterable[ConsumerRecord]) -> ServiceSettings | None:
    found = [said for record in records if record.key == _KEY and (said := parsed(record.value))]
    return ServiceSettings.model_validate(found[-1]) if found else None


async def published(kafka: Kafka) -> ServiceSettings | None:
    """None until a processor has run."""
    if not kafka.topics["service"].partitions:
        return None
    return last_in([record async for record in read_all(kafka, "service") if record.value])


def applied(settings: Settings, said: ServiceSettings | None, *, unless_given: bool = False) -> Settings:
    kept = {"format_version", *(settings.model_fields_set if unless_given else ())}
    return settings.model_copy(update=said.model_dump(exclude=kept)) if said else settings


async def adopted(kafka: Kafka) -> Kafka:
    """The same connection, with the service's settings in place of the caller's."""
    return replace(kafka, settings=applied(kafka.settings, await published(kafka)))
