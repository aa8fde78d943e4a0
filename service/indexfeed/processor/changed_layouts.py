"""Finds the files that were read with other layouts than the processor has now. Their events stand until a replay."""

import sqlite3
from functools import lru_cache

from indexfeed.formats.fixed_width.amending import ANY_LINE, RECORDS, Layouts
from indexfeed.formats.fixed_width.record_types import RECORD_TYPES, RecordType
from indexfeed.model import wire
from indexfeed.model.parts import part_of
from indexfeed.model.stored import ID_DIGITS
from indexfeed.store import reports

_AT_A_TIME = 1000
"""Reports, so that years of them do not hold a signal up."""
_NAMED = 5
_BY_LABEL = {kind.label: kind for kind in RECORD_TYPES}


class ChangedLayouts:
    def __init__(self, db: sqlite3.Connection, layouts: Layouts) -> None:
        self._db, self._layouts = db, layouts
        self._seen = 0
        self._names: dict[str, str] = {}
        """By the start of each file's SHA-256."""
        self.is_behind = False

    def troubles(self) -> list[str]:
        """Looks at further reports. It says nothing until it has seen them all."""
        if not (self._layouts.amendments or self._names):
            self._seen = reports.last_before_amended(self._db, self._seen)
        for self._seen, report in reports.whole(self._db, self._seen, _AT_A_TIME):  # noqa: B020
            self._names.pop(file := report["source"]["sha256"][:ID_DIGITS], None)  # withdrawn, or read anew
            if report["type"] == "FileDecoded" and is_read_differently(report, self._layouts):
                self._names[file] = report["source"]["file"][-80:]
        self.is_behind = self._seen < reports.last_id(self._db)
        if self.is_behind or not self._names:
            return []
        newest = [name for name, _ in zip(reversed(self._names.values()), range(_NAMED), strict=False)]
        more = f" and {rest:,} more, which `indexfeed verify` names" if (rest := len(self._names) - len(newest)) else ""
        return [
            f"the layouts have changed, and `indexfeed replay` would read these files differently: {', '.join(newest)}"
            f"{more}. `indexfeed ingest --force` reads single files anew"
        ]


def is_read_differently(report: wire.FileDecoded, layouts: Layouts) -> bool:
    used = {tuple(entry.split(": ", 1)) for entry in report.get("layouts", ())}
    days = {report["source"].get("file_date", ""), *report["families"].values()}
    # A file may hold days between those, on either side of an amendment's first or last.
    days |= {day for day in layouts.turning_days() if min(days) < day < max(days)}
    # These decide which lines are read at all, so they may bear on any line that was rejected.
    sorting = [*layouts.of_headers().amendments, *(a for a in layouts.amendments if a.trailer or a.skip == RECORDS)]
    effects = {a.effect for a in sorting if days == {""} or any(a.first <= day <= a.last for day in days)}
    if report["rejection_count"] and "csv" not in report["families"] and effects - {effect for _, effect in used}:
        return True
    covered = frozenset((coverage["series"], coverage["part"]) for coverage in report.get("coverage", ()))
    kinds = _record_types(covered, frozenset(report["families"]), frozenset(report["event_counts"]))
    due = {(ANY_LINE, amendment.effect) for amendment in layouts.amendments if amendment.trailer} & used
    for label in {label for label, _ in used if label != ANY_LINE} | kinds:
        for day in days:
            if skipping := layouts.skipping(label[:-3], label[-2:], day):
                due.add((label, skipping.effect))
            elif label in _BY_LABEL:
                due.update((label, effect) for effect in layouts.on(_BY_LABEL[label], day).amended_by)
    return due != used


@lru_cache(maxsize=1024)
def _record_types(covered: frozenset[tuple[str, str]], families: frozenset[str], events: frozenset[str]) -> set[str]:
    """A report lists only what feeds a state. The other record types are told from its families and events."""

    def has(kind: RecordType) -> bool:
        if covered and (part := part_of(kind.event_type, kind.constants.get("basis"))):
            return (kind.name, part) in covered
        return kind.name[:2] in families and kind.event_type in events

    return {kind.label for kind in RECORD_TYPES if has(kind)}
