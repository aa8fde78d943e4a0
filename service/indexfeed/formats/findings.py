"""Collects one file's events, rejections and warnings, and writes them as messages."""

import hashlib
from collections import Counter, defaultdict
from itertools import accumulate
from operator import itemgetter
from typing import Literal, NamedTuple

import orjson

from indexfeed.errors import TRY_CHECK
from indexfeed.formats import limits, rounding
from indexfeed.formats.records import RecordSet
from indexfeed.model import FORMAT_VERSION, Json, wire
from indexfeed.model.parts import STATELESS_TYPES, part_of
from indexfeed.model.stored import ID_DIGITS, Encoded, to_json


class Fault(NamedTuple):
    """Why a line is rejected, with the place of the field at fault if there is one."""

    line: int
    text: str
    reason: str
    message: str
    field: str | None = None
    start: int = 0
    end: int = 0


class Sizes(NamedTuple):
    """By index, in bytes: what a state may have to hold of a file."""

    largest_event: dict[str, int]
    rows: dict[str, int]
    """Amendments and dividends, of the month that has the most."""


class Decoded(NamedTuple):
    events: list[Encoded]
    rejections: list[wire.RecordRejected]
    report: wire.FileDecoded
    sizes: Sizes

    def messages(self) -> list[Encoded]:
        """Everything in the order in which it is published; the report comes last."""
        return [*self.events, *map(encoded_report, self.rejections), encoded_report(self.report)]


def encoded_report(report: wire.AnyReport) -> Encoded:
    return Encoded("reports", report["source"]["sha256"], report["type"], report["id"], orjson.dumps(report))


class Findings:
    def __init__(
        self, name: str, sha256: str, received_at: str | None, most_bytes: int | None = None, is_simulated: bool = False
    ) -> None:
        self._is_simulated = is_simulated
        self._most_bytes = most_bytes or limits.OUTPUT_BYTES
        self._name = name
        self._sha256 = sha256
        self._received_at = received_at
        self._id = sha256[:ID_DIGITS]
        self._events: list[tuple[int, Encoded]] = []
        self._output_bytes = 0
        self._cell_count = 0
        self._keys: set[str] = set()
        self._sizes = Sizes({}, {})
        self._monthly_bytes: Counter[tuple[str, str]] = Counter()
        self._families: dict[str, str] = {}
        self._indices: dict[RecordSet, set[str]] = defaultdict(set)
        self._coverage: list[wire.Coverage] = []
        self._faults: list[Fault] = []
        self._fault_count = 0
        self._warnings: list[str] = []
        self._warning_count = 0
        self._amendments: list[str] = []
        self._reading = ""
        self._unread: dict[str, None] = {}
        self.file_date: str | None = None

    def read_with(self, amendments: list[str]) -> None:
        """The same bytes give other events under other layouts, so those get other ids."""
        limits.check(len(amendments), limits.AMENDED, "amendments of its record types")
        self._amendments = amendments
        self._reading = f".{hashlib.sha256(repr(amendments).encode()).hexdigest()[:8]}" if amendments else ""

    def note_unread(self, record_type: str) -> None:
        """Of a record type that the file has, and of which no record could be read."""
        self._unread[record_type] = None

    def publish(self, record_set: RecordSet, line: int, key: str, fields: Json, *, index: bool = True) -> None:
        """Add an event about the index `key`, or with `index=False` about a currency or instrument."""
        identity = f"{self._id}-{line}{self._reading}-{key}"
        event: Json = {"type": record_set.event_type, "id": identity, "format_version": FORMAT_VERSION}
        if index:
            event["index_code"] = key
            self._indices[record_set].add(key)
        event["date"] = record_set.date
        event["family"] = record_set.family
        if record_set.record_type:
            event["record_type"] = record_set.record_type
        event["source"] = self._source(line, record_set.file_date)
        event |= record_set.constants
        event |= fields
        value = to_json(event)
        self._output_bytes += len(value)
        if self._output_bytes > self._most_bytes:
            limit = self._most_bytes // limits.MIB
            raise limits.Refused("too_large", f"its events come to more than the limit of {limit} MiB")
        if index:
            self._measure(record_set, key, len(value))
        limits.check(len(self._events) + 1, limits.EVENTS, "events")
        topic: Literal["events", "reference"] = "events" if index else "reference"
        self._events.append((line, Encoded(topic, key, record_set.event_type, identity, value)))
        if record_set.file_date > self._families.get(record_set.family, ""):
            self._families[record_set.family] = record_set.file_date

    def _measure(self, record_set: RecordSet, index: str, size: int) -> None:
        if index not in self._keys:
            self._keys.add(index)
            limits.check(len(self._keys), limits.INDICES, "indices")
        sizes = self._sizes.largest_event
        if record_set.event_type in ("ConstituentAmended", "ExDividendScheduled"):
            self._monthly_bytes[month := (index, record_set.date[:7])] += size
            sizes, size = self._sizes.rows, self._monthly_bytes[month]
        if size > sizes.get(index, 0) and record_set.event_type not in STATELESS_TYPES:
            sizes[index] = size

    def count_cells(self, count: int) -> None:
        """Of a CSV, where a short row can hold hundreds. Each of a row's markers counts as one."""
        self._cell_count += count
        limits.check(self._cell_count, limits.CELLS, "cells")

    def cover(self, record_set: RecordSet) -> None:
        """Note what a record set spoke of, once its events are published."""
        if part := part_of(record_set.event_type, record_set.constants.get("basis")):
            self._coverage.append(
                {
                    "part": part,
                    "date": record_set.date,
                    "series": record_set.series,
                    "family": record_set.index_family,
                    "indices": sorted(self._indices.pop(record_set, ())),
                    "named": sorted(record_set.named),
                    "doubted": sorted(record_set.doubted),
                    "all_doubted": record_set.all_doubted,
                }
            )
            if decimals := rounding.decimals_used([record.fields for record in record_set.records]):
                self._coverage[-1]["decimals"] = decimals

    def reject(self, fault: Fault) -> None:
        self._fault_count += 1
        if self._fault_count <= limits.REJECTIONS_LISTED:
            self._faults.append(fault)

    def warn(self, line: int, message: str) -> None:
        self._warning_count += 1
        if self._warning_count <= limits.WARNINGS_LISTED:
            self._warnings.append(f"{self._name} line {line}: {message}")

    def finish(self, line_count: int) -> Decoded:
        events = [event for _, event in sorted(self._events, key=itemgetter(0))]
        faults = sorted(self._faults, key=itemgetter(0))
        if unlisted := self._fault_count - len(faults):
            message = f"{unlisted:,} more rejections beyond the limit of {len(faults):,} listed"
            faults.append(Fault(faults[-1].line, "", "too_many_rejections", message))
        if unlisted := self._warning_count - len(self._warnings):
            self._warnings.append(f"{self._name}: {unlisted:,} more warnings are not listed")
        if unread := ", ".join(list(self._unread)[:10]):
            self._warnings.insert(0, f"{self._name}: no record of {unread} could be read; {TRY_CHECK}")
        report: wire.FileDecoded = {
            "type": "FileDecoded",
            "id": f"{self._id}-file",
            "format_version": FORMAT_VERSION,
            "source": self._source(None, self.file_date),
            "line_count": line_count,
            "event_count": len(events),
            "rejection_count": self._fault_count,
            "event_counts": dict(Counter(event.type for event in events)),
            "families": self._families,
            "warnings": self._warnings,
            "coverage": self._newest_coverage(),
        }
        if self._amendments:
            report["layouts"] = self._amendments
        return Decoded(events, [self._rejection(n, fault) for n, fault in enumerate(faults, 1)], report, self._sizes)

    def _newest_coverage(self) -> list[wire.Coverage]:
        """As much as a report has room for, which is all unless the file holds years."""
        newest = sorted(self._coverage, key=itemgetter("date"), reverse=True)
        sizes = accumulate(len(orjson.dumps(coverage)) for coverage in newest)
        return [coverage for coverage, size in zip(newest, sizes, strict=True) if size <= limits.COVERAGE_BYTES]

    def _rejection(self, number: int, fault: Fault) -> wire.RecordRejected:
        rejection: wire.RecordRejected = {
            "type": "RecordRejected",
            "id": f"{self._id}-{fault.line}-rejected-{number}",
            "format_version": FORMAT_VERSION,
            "source": self._source(fault.line, self.file_date),
            "reason": fault.reason,
            "message": f"{self._name} line {fault.line}: {fault.message}"[: 2 * limits.QUOTED_CHARACTERS],
            "text": fault.text[: limits.QUOTED_CHARACTERS],
        }
        if fault.field:
            rejection["field"], rejection["start"], rejection["end"] = fault.field[:100], fault.start, fault.end
        return rejection

    def _source(self, line: int | None, file_date: str | None) -> wire.Source:
        source: wire.Source = {"file": self._name, "sha256": self._sha256}
        if line is not None:
            source["line"] = line
        if file_date:
            source["file_date"] = file_date
        if self._received_at:
            source["received_at"] = self._received_at
        if self._is_simulated:
            source["simulated"] = True
        return source
