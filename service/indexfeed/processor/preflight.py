"""Refuses topics that do not belong together, on which going on would repeat events or give wrong states."""

from contextlib import aclosing

from aiokafka import ConsumerRecord

from indexfeed.errors import SetupError
from indexfeed.kafka import coordinator, envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, topic_ends
from indexfeed.model import wire
from indexfeed.model.parts import REFERENCE_TYPES
from indexfeed.model.stored import parsed

_REPLAY = "decode the archive into fresh topics with `indexfeed replay --into NEW`"


async def check(kafka: Kafka) -> None:
    names = {kind: topic.name for kind, topic in kafka.topics.items()}
    # Each before the topic that it depends on, since other processors may be at work.
    events, reports = await _first_messages(kafka, "events"), await _first_messages(kafka, "reports")
    committed = await coordinator.committed(kafka, group := kafka.process_group, "events")
    ends = {kind: await topic_ends(kafka, kind, uncommitted=True) for kind in ("raw", "files", "events", "reports")}
    is_empty = {kind for kind, found in ends.items() if not any(found.values())}
    if events and "reports" in is_empty:
        raise SetupError(f"{names['reports']} is empty beside {names['events']}, so it was deleted; {_REPLAY}")
    decoded = [report for record in reports if (report := parsed(record.value)) and report.get("event_count")]
    if decoded and (gone := sorted(is_empty & {"raw", "files"})):
        advice = "restore a backup under another prefix, or `ingest` the files there"
        raise SetupError(f"{names[gone[0]]} is empty beside {names['reports']}, so it was deleted; {advice}")
    if "events" in is_empty and any(map(_has_index_events, decoded)):
        raise SetupError(f"{names['events']} is empty beside {names['reports']}, so it was deleted; {_REPLAY}")
    for partition, offset in committed.items():
        if offset > ends["events"][partition]:
            raise SetupError(
                f"{names['events']} partition {partition} ends at offset {ends['events'][partition]}, but was read"
                f" up to {offset}. If it has lost events, {_REPLAY}; if not, delete the group {group}"
            )
    for record in events:
        check_place(kafka, record)


def check_place(kafka: Kafka, record: ConsumerRecord) -> None:
    """An index's events and its state must be where its code says."""
    code, events = record.key.decode(errors="replace"), kafka.topics["events"]
    if events.partition_of(code) != record.partition:
        raise SetupError(
            f"{code} is in partition {record.partition} of {record.topic}, but of {events.partitions} partitions it"
            f" belongs in {events.partition_of(code)}, so partitions were added; {_REPLAY}"
        )


def _has_index_events(report: wire.FileDecoded) -> bool:
    return bool(report["event_counts"].keys() - REFERENCE_TYPES)


async def _first_messages(kafka: Kafka, kind: str) -> list[ConsumerRecord]:
    """Some of our own from the start of each partition."""
    found = []
    for partition in range(kafka.topics[kind].partitions):
        async with Cursor(kafka, kind, {partition: 0}) as cursor, aclosing(cursor.until()) as batches:
            found += [record for record in await anext(batches, []) if record.key and envelopes.type_of(record.headers)]
    return found
