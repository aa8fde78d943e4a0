"""Reads a fixed-width file: sort its lines, join them, read each record's fields."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from itertools import islice

from indexfeed.formats import values
from indexfeed.formats.findings import Fault, Findings
from indexfeed.formats.fixed_width.amending import Layouts
from indexfeed.formats.fixed_width.fields import BadField, Line, read_together
from indexfeed.formats.fixed_width.joining import Broken, Joined, Raw, join, label, place, without_further_lines
from indexfeed.formats.fixed_width.record_types import RECORD_TYPES
from indexfeed.formats.fixed_width.sorting import Group, Sorter, locate
from indexfeed.formats.fixed_width.splices import doubt_splices
from indexfeed.formats.fixed_width.widths import Widths
from indexfeed.formats.records import Record, RecordSet
from indexfeed.formats.text import Text
from indexfeed.model import Json
from indexfeed.trading_days import Calendar

_BATCH_RECORDS = 256


def first_run_date(lines: list[str]) -> str | None:
    return next((found.run_date for found in map(locate, lines) if found), None)


def first_record_type(lines: list[str]) -> str | None:
    return next((found.kind.label for found in map(locate, lines) if found), None)


def read(text: Text, findings: Findings, calendar: Calendar, layouts: Layouts) -> Iterator[RecordSet]:
    """The last doubts are marked once all record sets have been taken."""
    sorter = Sorter(layouts)
    sorter.add(text.lines)
    sorter.report_unsorted(findings)
    groups = list(sorter.groups.values())
    used = [f"{group.kind.label}: {effect}" for group in groups for effect in group.kind.amended_by]
    findings.read_with([*dict.fromkeys(used), *sorter.passed_over])
    findings.file_date = groups[0].run_date if groups else None
    open_line = len(text.lines) if text.open_ended else None
    groups += _perhaps_lost(groups)
    first_lines = [group.lines[0][0] if group.lines else 1 for group in groups]
    record_sets = []
    for group in groups:
        record_sets.append(_GroupReader(group, open_line, findings, calendar).read())
        yield record_sets[-1]
    doubt_splices(record_sets, first_lines, findings)


def _perhaps_lost(groups: list[Group]) -> list[Group]:
    """Unreadable lines in a tracker may have been all that it had of another part."""
    present = {(group.kind.label, group.run_date) for group in groups}
    damaged = dict.fromkeys((group.kind.name, group.run_date) for group in groups if group.beside_damage)
    return [
        Group(kind, run_date, beside_damage=True)
        for name, run_date in damaged
        for kind in RECORD_TYPES
        if kind.name == name and kind.next_day and (kind.label, run_date) not in present
    ]


class _GroupReader:
    def __init__(self, group: Group, open_line: int | None, findings: Findings, calendar: Calendar) -> None:
        kind = self._kind = group.kind
        self._group = group
        self._findings = findings
        group.lines = without_further_lines(kind, group.lines)
        self._widths = Widths(kind, group.lines, open_line)
        day = calendar.after(date.fromisoformat(group.run_date)).isoformat() if kind.next_day else group.run_date
        self._record_set = RecordSet(
            kind.event_type, kind.name[:2], kind.name, group.run_date, day, kind.constants, kind.follows_markers
        )
        self._record_set.series, self._record_set.index_family = kind.name, kind.name[:2]
        self._record_set.all_doubted = group.beside_damage

    def read(self) -> RecordSet:
        remaining = join(self._kind, self._group.lines)
        while batch := list(islice(remaining, _BATCH_RECORDS)):
            if not self._read_together(batch):
                for joined in batch:
                    self._read_alone(joined)
        if self._group.lines and not self._record_set.records:
            self._findings.note_unread(self._kind.label)
        self._group.lines = []  # the records take their room
        if last := self._widths.may_be_cut:
            self._findings.warn(last, "the last line is short and has no line end; its text may be cut")
        return self._record_set

    def _read_together(self, batch: list[Joined]) -> bool:
        """Takes all or none. If anything is wrong, reading each alone finds out what."""
        records = [joined for joined in batch if isinstance(joined, list)]
        if len(records) < len(batch) or any(layout.has_forms for layout in self._kind.lines):
            return False
        layouts, lines = self._kind.lines, list(zip(*records, strict=True))
        numbers, sequences, firsts = zip(*lines[0], strict=True)
        try:
            blocks = list(map(self._widths.fit_all, lines, layouts))
            fields = read_together([(self._kind.header.line, blocks[0]), *zip(layouts, blocks, strict=True)])
        except BadField:
            return False
        self._record_set.records += map(Record, numbers, firsts, fields, sequences)
        return True

    def _read_alone(self, joined: Joined) -> None:
        if isinstance(joined, list):
            self._read_record(joined)
        elif isinstance(joined, Broken):
            number, _, text = joined.culprit
            self._findings.reject(Fault(number, text, joined.reason, joined.message))
            self._record_set.doubt(self._salvage(joined.lines))
        else:
            self._findings.warn(joined.line[0], joined.message)
            self._record_set.doubt(self._salvage([joined.line]))

    def _read_record(self, lines: list[Raw]) -> None:
        line = first = lines[0]
        try:
            fields = self._header(first)
            for line, layout in zip(lines, self._kind.lines, strict=True):
                self._read_line(line, layout, fields)
        except BadField as error:
            self._reject(line, error)
            self._record_set.doubt(self._salvage(lines))
        else:
            self._record_set.records.append(Record(first[0], first[2], fields, first[1]))

    def _header(self, line: Raw) -> Json:
        layout = self._kind.header.line
        layout.read(line[2].ljust(layout.end), fields := dict[str, object]())
        return fields

    def _read_line(self, line: Raw, layout: Line, fields: Json) -> None:
        layout = layout.form_of(line[2])
        layout.read(self._widths.fit(line, layout), fields)

    def _reject(self, line: Raw, error: BadField) -> None:
        number, _, text = line
        field = error.field
        message = f"{label(self._kind, line)} {field.name} is {values.quoted(field.cell(text))}, {error.problem}"
        self._findings.reject(Fault(number, text, error.reason, message, field.name, field.start, field.end))

    def _salvage(self, lines: list[Raw]) -> Json:
        """What a rejected record's sound lines say of its indices."""
        found: list[Json] = []
        for line in lines:
            fields: Json = {}
            with suppress(BadField):
                self._read_line(line, self._kind.lines[place(self._kind, line)], fields)
                found.append(fields)
        salvaged: Json = {}
        with suppress(BadField):
            salvaged |= self._header(lines[0])
        if codes := [fields["index_code"] for fields in found if "index_code" in fields]:
            salvaged["index_code"] = codes[0]
        markers = [fields["index_markers"] for fields in found if "index_markers" in fields]
        stocks = {line[2] for line in lines if not place(self._kind, line)}
        if markers and len(markers) >= len(stocks):
            salvaged["index_markers"] = [code for codes in markers for code in codes]
        return salvaged
