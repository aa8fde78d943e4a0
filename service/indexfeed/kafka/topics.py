"""The topics: their names, creating those that are missing, and checking those that exist."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.partitioner import murmur2

from indexfeed.errors import NoSuchTopic, SetupError, StartOver
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

MIB = 1024 * 1024
BATCH_BYTES = 900_000
"""Fits a topic with Kafka's default message limit."""
_FRAMING_BYTES = 2_000
_CREATION_SECONDS = 30
_SET_ON_THE_TOPIC = 1
_DEFAULT_MESSAGE_BYTES = 1_000_000
_ASKED_MESSAGE_BYTES = 8 * MIB
"""Twice the largest event that the limits allow, and a usual cap of managed services."""
_LARGE = ("events", "state", "sync")
_FOREVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_CONFIGS = {
    **dict.fromkeys(("raw", "files", "events", "reference", "reports"), _FOREVER),
    **dict.fromkeys(("corrections", "readiness", "sightings"), _FOREVER),
    # Small segments get compacted soon, which keeps a processor's start short.
    "state": {"cleanup.policy": "compact", "segment.bytes": str(64 * MIB)},
    "service": {"cleanup.policy": "compact", "message.timestamp.type": "LogAppendTime"},
}
_FURTHER = {"cleanup.policy": "compact"}
"""Of any other topic, such as a table's."""
ARCHIVE = ("raw", "files")
_PAIRS = (ARCHIVE, ("events", "state"))
_CURES = {
    errors.InvalidReplicationFactorError: "Start the other brokers, or lower INDEXFEED_REPLICATION_FACTOR",
    **dict.fromkeys(
        (errors.PolicyViolationError, errors.InvalidConfigurationError, errors.InvalidRequestError),
        "If the broker caps max.message.bytes, give its cap in INDEXFEED_MAX_MESSAGE_BYTES; or create it yourself",
    ),
}


@dataclass
class Topic:
    name: str
    partitions: int = 0
    """0 if the topic is not there."""
    largest_value: int = _DEFAULT_MESSAGE_BYTES - _FRAMING_BYTES
    is_new: bool = False
    """Whether it was not there until this process asked for it."""

    def or_missed(self, settings: Settings) -> Self:
        if not self.partitions:
            where = f"the topic {self.name} does not exist on {settings.broker}, or the ACLs hide it"
            raise NoSuchTopic(f"{where}; check --prefix, and that the service has been started")
        return self

    def beginning(self) -> dict[int, int]:
        return dict.fromkeys(range(self.partitions), 0)

    def partition_of(self, key: str) -> int:
        """As the Java client's default partitioner has it."""
        return 0 if self.partitions == 1 else _hash_of(key) % self.partitions


def is_compacted(kind: str) -> bool:
    return _CONFIGS.get(kind, _FURTHER)["cleanup.policy"] == "compact"


@lru_cache(maxsize=10_000)
def _hash_of(key: str) -> int:
    return int(murmur2(key.encode())) & 0x7FFFFFFF


async def find(
    admin: AIOKafkaAdminClient,
    settings: Settings,
    is_empty: Callable[[Topic], Awaitable[bool]],
    *,
    create: bool,
    further: Iterable[str] = (),
) -> dict[str, Topic]:
    """The topics by short name. Writers pass `create`: they need all, and none that would lose history.

    For a reader, the archive shows that the prefix is right. It misses any other topic when it uses it.
    """
    topics = {kind: Topic(f"{settings.prefix}.{kind}") for kind in (*_CONFIGS, *further)}
    missing = await _count_partitions(admin, topics)
    if not create:
        for kind in ARCHIVE:
            topics[kind].or_missed(settings)
    elif missing:
        await _create(admin, settings, topics, missing)
        for kind in missing:
            topics[kind].is_new = True
    configs = await _configs(admin, topics)
    for kind, config in configs.items() if create else ():
        if _fault(kind, topics[kind], config) and await is_empty(topics[kind]):
            configs[kind] = config | await _mend(admin, settings, kind, topics[kind])
    for kind, topic in topics.items():
        if kind in configs:
            topic.largest_value = int(configs[kind]["max.message.bytes"]) - _FRAMING_BYTES
        elif topic.partitions:
            log.warning("cannot check the retention of %s: the ACLs deny DescribeConfigs", topic.name)
            if kind in _LARGE and settings.max_message_bytes:
                topic.largest_value = settings.max_message_bytes - _FRAMING_BYTES
    if create:
        _refuse_faults(topics, configs)
    return topics


async def check_again(admin: AIOKafkaAdminClient, topics: dict[str, Topic]) -> None:
    now = {kind: Topic(topic.name, 0, topic.largest_value) for kind, topic in topics.items() if topic.partitions}
    if missing := await _count_partitions(admin, now):
        raise StartOver(f"the topic {now[missing[0]].name} has been deleted")
    if changed := [kind for kind, topic in now.items() if topic.partitions != topics[kind].partitions]:
        raise StartOver(f"the topic {now[changed[0]].name} now has {now[changed[0]].partitions} partitions")
    _refuse_faults(topics, await _configs(admin, now))


def _refuse_faults(topics: dict[str, Topic], configs: dict[str, dict[str, Any]]) -> None:
    for kind, config in configs.items():
        if fault := _fault(kind, topics[kind], config):
            raise SetupError(fault)
    for first, second in _PAIRS:
        if topics[first].partitions != topics[second].partitions:
            raise SetupError(
                f"{topics[first].name} and {topics[second].name} must have the same number of partitions;"
                " to change that number, use `indexfeed replay --into NEW --partitions N`"
            )


async def _count_partitions(admin: AIOKafkaAdminClient, topics: dict[str, Topic]) -> list[str]:
    """Fill in the partition counts; return the topics that are not there yet."""
    # Asking for topics by name would let a broker create them, with its default retention.
    described = {entry["topic"]: entry["partitions"] for entry in await admin.describe_topics()}
    for topic in topics.values():
        topic.partitions = len(described.get(topic.name, ()))
    return [kind for kind, topic in topics.items() if not topic.partitions]


def _config(kind: str, settings: Settings) -> dict[str, str]:
    limit = {"max.message.bytes": str(settings.max_message_bytes or _ASKED_MESSAGE_BYTES)}
    return _CONFIGS.get(kind, _FURTHER) | (limit if kind in _LARGE else {})


async def _create(admin: AIOKafkaAdminClient, settings: Settings, topics: dict[str, Topic], kinds: list[str]) -> None:
    replicas = settings.replication_factor or await _usual_replicas(admin, topics)
    partner = {kind: topics[pair[pair[0] == kind]].partitions for pair in _PAIRS for kind in pair}
    durability = {"min.insync.replicas": str(min(2, max(1, replicas - 1)))}
    asked = [
        NewTopic(topics[kind].name, count, replicas, topic_configs=_config(kind, settings) | durability)
        for kind in kinds
        for count in [partner.get(kind) or settings.partitions]
    ]
    for name, code, *details in (await admin.create_topics(asked)).topic_errors:
        if (error := errors.for_code(code)) not in (errors.NoError, errors.TopicAlreadyExistsError):
            refusal = f"cannot create the topic {name}: {(details[0] or error.message).rstrip('.')}"
            if error.retriable:
                raise error(refusal)
            raise SetupError(f"{refusal}. {_CURES.get(error, 'Create it yourself')}; see Operations in the manual")
    async with asyncio.timeout(_CREATION_SECONDS):
        while set(kinds).intersection(await _count_partitions(admin, topics)):
            await asyncio.sleep(0.05)


async def _usual_replicas(admin: AIOKafkaAdminClient, topics: dict[str, Topic]) -> int:
    """As many as the archive has, or else the cluster's log of transactions, however many brokers are up."""
    if topics["raw"].partitions:
        (raw,) = await admin.describe_topics([topics["raw"].name])
        return len(raw["partitions"][0]["replicas"])
    broker = (await admin.describe_cluster())["brokers"][0]["node_id"]
    asked = ConfigResource(ConfigResourceType.BROKER, str(broker), {"transaction.state.log.replication.factor": None})
    (described,) = await admin.describe_configs([asked])
    return min([3, *(int(value) for _, value, *_ in described.resources[0][4])])  # the ACLs may hide it


async def _mend(admin: AIOKafkaAdminClient, settings: Settings, kind: str, topic: Topic) -> dict[str, str]:
    """Gives our settings to a topic that has none of its own, as when a subscriber made the broker create it.

    Returns them, or nothing if the topic has settings or the broker refuses.
    """
    (described,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic.name)])
    if any(source == _SET_ON_THE_TOPIC for _, _, _, source, *_ in described.resources[0][4]):
        return {}
    wanted = _config(kind, settings)
    (altered,) = await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, topic.name, wanted)])
    if altered.resources[0][0]:
        return {}
    log.info("%s was empty and had the broker's default settings; it now has ours", topic.name)
    async with asyncio.timeout(_CREATION_SECONDS):
        while not wanted.items() <= (await _configs(admin, {kind: topic}))[kind].items():
            await asyncio.sleep(0.05)
    return wanted


async def _configs(admin: AIOKafkaAdminClient, topics: dict[str, Topic]) -> dict[str, dict[str, Any]]:
    kinds = {topic.name: kind for kind, topic in topics.items() if topic.partitions}
    configs = {}
    for response in await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name) for name in kinds]):
        for code, _, _, name, entries in response.resources:
            if not code:
                configs[kinds[name]] = {entry[0]: entry[1] for entry in entries}
            elif errors.for_code(code) is not errors.TopicAuthorizationFailedError:
                raise errors.for_code(code)(name)
    return configs


def _fault(kind: str, topic: Topic, config: dict[str, Any]) -> str | None:
    wrong = [key for key, value in _FOREVER.items() if config[key] != value]
    if wrong and not (is_compacted(kind) and config["cleanup.policy"] == "compact"):
        key = "cleanup.policy" if is_compacted(kind) else wrong[0]
        return (
            f"the topic {topic.name} has {key}={config[key]}, which would delete history;"
            f" set it to {_CONFIGS.get(kind, _FURTHER)[key]}."
            " If the broker made the topic anew, see Recovery in the manual"
        )
    if topic.largest_value < BATCH_BYTES:
        return f"the topic {topic.name} needs max.message.bytes of at least {_DEFAULT_MESSAGE_BYTES}"
    return None
