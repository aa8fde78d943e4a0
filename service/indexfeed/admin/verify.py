"""Recomputes events, states, what stands and the last signals from the archive, and names each difference."""

import asyncio
import hashlib
import re
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, closing
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

import orjson
from aiokafka import ConsumerRecord

from indexfeed.archive.copying import Progress
from indexfeed.archive.decoded import Delivery
from indexfeed.archive.judged import judged
from indexfeed.archive.reader import ArchiveReader, delivery_of, manifests
from indexfeed.formats.limits import Refused
from indexfeed.kafka import coordinator, service_settings
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Offsets, in_loads, read_all, topic_ends
from indexfeed.model import Json
from indexfeed.model.stored import parsed
from indexfeed.processor.outcomes import outcome
from indexfeed.state import corrections
from indexfeed.state.digest import upgraded
from indexfeed.state.ledger import Ledger
from indexfeed.state.signals import Signals, Status
from indexfeed.state.size import fitted
from indexfeed.state.validity import oldest_valid_evening
from indexfeed.state.view import View, When
from indexfeed.store.loader import Loader
from indexfeed.store.store import Store
from indexfeed.subscriber.states import states

_OUTPUTS = ("events", "reference", "reports")
_STANDSTILL_SECONDS = 15
_OF_A_LINE = re.compile(r" line \d+: ")
_LINES = re.compile(rb',"lines":\[[\d,]*\]}$')
_DECIMALS = re.compile(rb',"decimals":{[^}]*}')
_NOT_COMPARED = ("coverage", "largest_event_bytes", "row_bytes", "refusal", "manifest")
"""A report's fields that may differ: earlier releases wrote fewer, and a copy has other offsets."""
_OF_THE_CALENDAR = ("close_date", "trading_days")
_COMPARE = "a closure was added too late, or the package holidays has another version here"


@dataclass
class Verified:
    files: int = 0
    messages: int = 0
    states: int = 0
    differences: list[Json] = field(default_factory=list)


class _Expected(NamedTuple):
    digest: int
    about: Json
    day: str | None


async def verify(kafka: Kafka, progress: Progress) -> Verified:
    """Compares one checksum for each file, to save memory. Only where those differ does it compare each message."""
    kafka = await service_settings.adopted(kafka)
    ends = await _snapshot(kafka)
    checksums: Counter[Delivery] = Counter()
    without_coverage: dict[Delivery, bytes] = {}
    without_lines: set[Delivery] = set()
    rounded: set[Delivery] = set()
    amended: dict[Delivery, list[str]] = {}
    refusals: dict[Delivery, Refused] = {}
    async for kind, record, delivery, found in _published(kafka, ends):
        if found.get("type") == "FileDecoded" and "coverage" not in found:
            without_coverage[delivery] = record.value
        if found.get("type") == "FileDecoded" and "layouts" in found:
            amended[delivery] = found["layouts"]
        if any("decimals" in coverage for coverage in found.get("coverage", ())):
            rounded.add(delivery)
        if found.get("type") == "FileDecoded" and "refusal" in found:
            refusals[delivery] = Refused(found["refusal"]["reason"], found["refusal"]["message"])
        if "lines" not in found and not found.keys().isdisjoint(("members", "amendments", "ticks")):
            without_lines.add(delivery)
        checksums[delivery] += _digest(kind, record.key or b"", record.value or b"")

    verified = Verified()
    expected: dict[Delivery, dict[str, _Expected]] = {}
    archived = [manifest async for manifest in manifests(kafka, ends=ends["files"])]
    async with AsyncExitStack() as clients:
        store = clients.enter_context(closing(Store()))
        reader = ArchiveReader(kafka, clients)
        for verified.files, manifest in enumerate(archived, 1):
            file, delivery = await reader.file(manifest), delivery_of(manifest)
            messages = outcome(kafka, manifest, replace(file, refusal=refusals.get(delivery, file.refusal))).messages()
            if delivery in without_lines:  # as an earlier release wrote its lists
                messages = [message._replace(value=_LINES.sub(b"}", message.value)) for message in messages]
            if delivery not in rounded:  # an earlier release did not note it, and the states were judged without
                messages[-1] = messages[-1]._replace(value=_DECIMALS.sub(b"", messages[-1].value))
            verified.messages += len(messages)
            digests = [_digest(message.topic, message.key.encode(), message.value) for message in messages]
            if checksums.pop(delivery, 0) != sum(digests):
                about = {"file": manifest["name"]}
                if amended.get(delivery) != orjson.loads(messages[-1].value).get("layouts"):
                    about["cause"] = (
                        "the layouts have changed since some files were read; `indexfeed replay` mends that"
                    )
                expected[delivery] = {
                    m.id: _Expected(digest, {"type": m.type, "id": m.id, "key": m.key, **about}, _day(m.value))
                    for m, digest in zip(messages, digests, strict=True)
                }
            report = messages[-1]._replace(value=without_coverage.get(delivery, messages[-1].value))
            store.add_unpublished(messages if "withdrawal" in manifest else [*messages[:-1], report])
            progress("verifying", verified.files, len(archived))

        if expected or checksums:
            verified.differences += await _name_messages(kafka, ends, expected | {key: {} for key in checksums})
        loader = Loader(store.db)
        view = View(loader.reports, When(), kafka.settings.calendar, kafka.settings.bought)
        limit = kafka.topics["state"].largest_value
        made = ((code, loader.state(Ledger(code, loader), view)) for code in loader.codes())
        folded = {code: fitted(state, limit) for code, state in made if state}
        verified.states = len(folded)
        verified.differences += (wrong := _name_states(folded, await states(kafka, ends["state"])))
        verified.differences += await _name_corrections(kafka, ends["corrections"], loader, view)
        async for records in in_loads(
            [record] async for record in read_all(kafka, "readiness", ends=ends["readiness"])
        ):
            store.add("readiness", records)
        verified.differences += _name_signals(loader, view, folded, {difference["key"] for difference in wrong})
    return verified


async def _name_corrections(kafka: Kafka, ends: Offsets, loader: Loader, view: View) -> list[Json]:
    """Events less corrections must be what stands. Names each correction that would still be needed for that."""
    announced: dict[str, set[str]] = defaultdict(set)
    async for record in read_all(kafka, "corrections", ends=ends):
        if (correction := parsed(record.value)) and correction.get("type") == "CorrectionApplied":
            corrections.note(announced[correction["index_code"]], correction)
    return [
        {"problem": "missing", "type": due["type"], "key": code}
        | {name: value for name, value in due.items() if name in ("part", "date", "superseded", "restored")}
        for code in loader.codes()
        for due in loader.due(Ledger(code, loader), view, announced.pop(code, set()))
    ]


def _name_signals(loader: Loader, view: View, folded: dict[str, bytes], wrong_states: set[str]) -> list[Json]:
    """The last signal of an index's newest evening must agree with its state, for as long as that evening is valid."""
    differences, first = [], oldest_valid_evening(datetime.now(UTC), view.calendar)
    for code in sorted({*loader.codes()} - wrong_states):
        status = Status.of(orjson.loads(folded[code])) if code in folded else None
        newest = max(status.readiness["date"] if status else "", first)
        signals = Signals(code, loader, view.calendar, "")
        for evening in loader.signalled_evenings(code, newest):
            signals.take_back(evening, status)
        signals.bring_up_to_date(newest, status, partial(orjson.loads, folded.get(code, b"")))
        differences += [
            {"problem": "missing", "type": s["type"], "key": code, "date": s["date"]} for _, s, _ in signals.due
        ]
    return differences


async def _snapshot(kafka: Kafka) -> dict[str, dict[int, int]]:
    """The ends of all topics at a moment when running processors have nothing left to do."""
    deadline, before, kinds = 0.0, None, [*_OUTPUTS, "state", "files", "corrections", "readiness"]
    while True:
        files = await topic_ends(kafka, "files")
        is_busy = not (done := await judged(kafka)).is_signalled or done.lacks(files)
        ends = {kind: await topic_ends(kafka, kind) for kind in kinds}
        if (
            progress := (ends["reports"], done, await coordinator.committed(kafka, kafka.process_group, "events"))
        ) != before:
            deadline, before = time.monotonic() + _STANDSTILL_SECONDS, progress
        has_landed = all([ends[kind] == await topic_ends(kafka, kind, uncommitted=True) for kind in ends])
        is_quiet = ends["files"] == files and has_landed and not is_busy
        if is_quiet or time.monotonic() > deadline or (has_landed and not await coordinator.has_processors(kafka)):
            return ends
        await asyncio.sleep(0.2)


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
        # Other warnings tell of how the file arrived, which one that was lost and published again does not repeat.
        of_lines = (str(warning) for warning in report.get("warnings") or () if _OF_A_LINE.search(str(warning)))
        compared["warnings"] = sorted(of_lines)  # their order means nothing
        value = orjson.dumps(compared, option=orjson.OPT_SORT_KEYS)
    return int.from_bytes(hashlib.sha256(b"\n".join((kind.encode(), key, value))).digest()[:16])


async def _name_messages(
    kafka: Kafka, ends: dict[str, dict[int, int]], expected: dict[Delivery, dict[str, _Expected]]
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
        digest, about, day = expected[delivery][identity]
        if digest != _digest(kind, record.key or b"", record.value):
            differences.append({"problem": "differs", **about, **place, **_other_day(day, _day(record.value))})
        elif identity in seen[delivery]:
            differences.append({"problem": "repeated", **about, **place})
        seen[delivery].add(identity)
    for delivery, messages in expected.items():
        differences += [
            {"problem": "missing", **about} for id_, (_, about, _) in messages.items() if id_ not in seen[delivery]
        ]
    return differences


def _day(value: bytes) -> str | None:
    """Of an event, the day that the calendar gave it, if any did."""
    event = parsed(value) or {}
    return event.get("tracker_date") or event.get("date")


def _other_day(ours: str | None, theirs: str | None) -> Json:
    if not (ours and isinstance(theirs, str)) or ours == theirs:
        return {}
    closed, open_ = ("now", "at first") if theirs < ours else ("at first", "now")
    day = min(ours, theirs)
    return {"cause": f"the calendars differ: {day} counts as a trading day {open_}, but not {closed}; {_COMPARE}"}


def _other_calendar(expected: bytes, found: bytes) -> Json:
    """A check of the trading days that has another outcome for the same closes."""

    def seen(value: bytes) -> tuple[object, object]:
        state = parsed(value) or {}
        checks = [(c["name"], c["status"]) for c in state.get("checks", ()) if c["name"] in _OF_THE_CALENDAR]
        return (state.get("close"), state.get("prior_close")), checks

    (our_closes, ours), (their_closes, theirs) = seen(expected), seen(found)
    return {"cause": f"the calendars differ; {_COMPARE}"} if our_closes == their_closes and ours != theirs else {}


def _name_states(expected: dict[str, bytes], found: dict[str, bytes]) -> list[Json]:
    differences: list[Json] = []
    for code in sorted(expected.keys() | found.keys()):
        about = {"type": "IndexState", "key": code}
        if code not in found or code not in expected:
            differences.append({"problem": "missing" if code in expected else "unexpected", **about})
        elif expected[code] != found[code] and (parts := _differing_parts(expected[code], found[code])):
            differences.append(
                {"problem": "differs", **about, "parts": parts, **_other_calendar(expected[code], found[code])}
            )
    return differences


def _differing_parts(expected: bytes, found: bytes) -> list[str]:
    ours = orjson.loads(expected)
    try:
        theirs = dict(orjson.loads(found))
    except (ValueError, TypeError):
        theirs = {}
    if isinstance(readiness := theirs.get("readiness"), dict):  # stored states may have no digest, or an unhashed one
        digests = {name: ours["readiness"].get(name) for name in ("digest", "part_digests")}
        readiness |= upgraded(readiness["digest"]) if "digest" in readiness else digests
    # Only states that an earlier release stored have `standings`.
    return sorted(part for part in (ours.keys() | theirs.keys()) - {"standings"} if ours.get(part) != theirs.get(part))
