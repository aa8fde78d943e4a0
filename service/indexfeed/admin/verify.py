"""Recomputes events and states from the archive, and names every way in which the topics differ."""

import asyncio
import hashlib
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, aclosing, suppress
from dataclasses import dataclass, field

import orjson
from aiokafka import ConsumerRecord

from indexfeed.archive.copying import Progress
from indexfeed.archive.decoded import Delivery
from indexfeed.archive.reader import ArchiveReader, delivery_of, manifests
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Offsets, read_all, topic_ends
from indexfeed.kafka.lag import LagMeter
from indexfeed.model import Json
from indexfeed.model.parts import STATELESS_TYPES
from indexfeed.model.stored import parsed
from indexfeed.processor.outcomes import outcome
from indexfeed.state.facts import fact_of
from indexfeed.state.fold import Fold
from indexfeed.state.notices import Notice, Notices, notice_of
from indexfeed.state.saving import fitted
from indexfeed.subscribe.states import states, until_withdrawals_are_folded

_OUTPUTS = ("events", "reference", "reports")
_STANDSTILL_SECONDS = 15
_NOT_COMPARED = ("coverage", "manifest")
"""Of a report. The first release wrote no coverage, and a copy of the topics has other offsets."""


@dataclass
class Verified:
    files: int = 0
    messages: int = 0
    states: int = 0
    differences: list[Json] = field(default_factory=list)


async def verify(kafka: Kafka, progress: Progress) -> Verified:
    """Holds one checksum for each file, and single messages only of the files whose checksums differ."""
    ends = await _snapshot(kafka)
    checksums: Counter[Delivery] = Counter()
    of_the_first_release: dict[Delivery, Notice | None] = {}
    async for kind, record, delivery, found in _published(kafka, ends):
        if found.get("type") == "FileDecoded" and "coverage" not in found:
            of_the_first_release[delivery] = notice_of(parsed(record.value))
        checksums[delivery] += _digest(kind, record.key or b"", record.value or b"")

    verified = Verified()
    expected: dict[Delivery, dict[str, tuple[int, Json]]] = {}
    archived = [manifest async for manifest in manifests(kafka, ends=ends["files"])]
    withdrawals = [
        Notice(m["received_at"], m["sha256"], m["name"], "", (), True) for m in archived if "withdrawal" in m
    ]
    fold = Fold(kafka.settings.calendar, Notices(withdrawals))
    async with AsyncExitStack() as clients:
        reader = ArchiveReader(kafka, clients)
        for verified.files, manifest in enumerate(archived, 1):
            result = outcome(kafka, manifest, await reader.file(manifest))
            messages = result.messages()
            verified.messages += len(messages)
            digests = [_digest(message.topic, message.key.encode(), message.value) for message in messages]
            if checksums.pop(delivery := delivery_of(manifest), 0) != sum(digests):
                expected[delivery] = {
                    m.id: (digest, {"type": m.type, "id": m.id, "key": m.key, "file": manifest["name"]})
                    for m, digest in zip(messages, digests, strict=True)
                }
            if (notice := of_the_first_release.get(delivery) or notice_of(result.report)) and not notice.is_withdrawal:
                fold.hear(notice)
            for message in messages:
                if (
                    message.topic == "events"
                    and message.type not in STATELESS_TYPES
                    and (fact := fact_of(message.value))
                ):
                    fold.add(fact, message.value)
            progress("verifying", verified.files, len(archived))

    if expected or checksums:
        verified.differences += await _name_messages(kafka, ends, expected | {key: {} for key in checksums})
    limit = kafka.topics["state"].largest_value
    folded = {state["index_code"]: fitted(state, limit) for state, _ in fold.changed_states()}
    verified.states = len(folded)
    verified.differences += _name_states(folded, await states(kafka, ends["state"]))
    return verified


async def _snapshot(kafka: Kafka) -> dict[str, dict[int, int]]:
    """The ends of all topics at a moment when running processors have nothing left to do."""
    deadline, before = 0.0, None
    while True:
        files = await topic_ends(kafka, "files")
        decoding, decoded = await _behind(kafka, "files")
        folding, folded = await _behind(kafka, "events")
        with suppress(TimeoutError):
            await asyncio.wait_for(until_withdrawals_are_folded(kafka), kafka.settings.stall_seconds)
        ends = {kind: await topic_ends(kafka, kind) for kind in (*_OUTPUTS, "state", "files")}
        if (decoded, folded) != before:
            deadline, before = time.monotonic() + _STANDSTILL_SECONDS, (decoded, folded)
        has_landed = all([ends[kind] == await topic_ends(kafka, kind, uncommitted=True) for kind in ends])
        is_quiet = ends["files"] == files and has_landed and not decoding and not folding
        if is_quiet or time.monotonic() > deadline or (has_landed and not await kafka.has_processors()):
            return ends
        await asyncio.sleep(0.2)


async def _behind(kafka: Kafka, kind: str) -> tuple[bool, Offsets]:
    done = kafka.topics[kind].beginning() | await kafka.committed(kafka.process_group, kind)
    async with aclosing(LagMeter(kafka, kind)) as meter:
        return await meter.behind(done) > 0, done


async def _published(
    kafka: Kafka, ends: dict[str, dict[int, int]]
) -> AsyncIterator[tuple[str, ConsumerRecord, Delivery, Json]]:
    for kind in _OUTPUTS:
        async for record in read_all(kafka, kind, ends=ends[kind]):
            message = parsed(record.value) or {}
            source = message.get("source", {})
            yield kind, record, (source.get("received_at", ""), source.get("sha256", "")), message


def _digest(kind: str, key: bytes, value: bytes) -> int:
    if kind == "reports" and (report := parsed(value)):
        compared = {name: field for name, field in report.items() if name not in _NOT_COMPARED}
        compared["warnings"] = sorted(map(str, report.get("warnings") or ()))  # their order means nothing
        value = orjson.dumps(compared, option=orjson.OPT_SORT_KEYS)
    return int.from_bytes(hashlib.sha256(b"\n".join((kind.encode(), key, value))).digest()[:16])


async def _name_messages(
    kafka: Kafka, ends: dict[str, dict[int, int]], expected: dict[Delivery, dict[str, tuple[int, Json]]]
) -> list[Json]:
    differences = []
    seen: dict[Delivery, set[str]] = defaultdict(set)
    async for kind, record, delivery, message in _published(kafka, ends):
        if delivery not in expected:
            continue
        identity = message.get("id", "")
        place = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
        if identity not in expected[delivery]:
            differences.append({"problem": "unexpected", "type": message.get("type"), "id": identity, **place})
            continue
        digest, about = expected[delivery][identity]
        if digest != _digest(kind, record.key or b"", record.value):
            differences.append({"problem": "differs", **about, **place})
        elif identity in seen[delivery]:
            differences.append({"problem": "repeated", **about, **place})
        seen[delivery].add(identity)
    for delivery, messages in expected.items():
        differences += [
            {"problem": "missing", **about} for id_, (_, about) in messages.items() if id_ not in seen[delivery]
        ]
    return differences


def _name_states(expected: dict[str, bytes], found: dict[str, bytes]) -> list[Json]:
    differences: list[Json] = []
    for code in sorted(expected.keys() | found.keys()):
        about = {"type": "IndexState", "key": code}
        if code not in found or code not in expected:
            differences.append({"problem": "missing" if code in expected else "unexpected", **about})
        elif expected[code] != found[code] and (parts := _differing_parts(expected[code], found[code])):
            differences.append({"problem": "differs", **about, "parts": parts})
    return differences


def _differing_parts(expected: bytes, found: bytes) -> list[str]:
    ours = orjson.loads(expected)
    try:
        theirs = dict(orjson.loads(found))
    except (ValueError, TypeError):
        theirs = {}
    return sorted(part for part in ours.keys() | theirs.keys() if ours.get(part) != theirs.get(part))
