"""Works out the states, corrections and signals that follow from what is new in a store.

A new file, a correction of any age, a withdrawal, a backfill, an upgrade and a replay all take one path: find the
indices and days that the new messages bear on, judge those, and compare with what has been published.

Guarantee: the corrections are the same whether the files came over years or in one batch, because each file's days are
judged as they were known when it was received.
"""

from bisect import insort
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from indexfeed.kafka import envelopes
from indexfeed.kafka.batches import Outgoing
from indexfeed.model import wire
from indexfeed.model.bought import NOT_SAID, BoughtParts
from indexfeed.model.parts import OF_NEXT_DAY
from indexfeed.model.stored import Encoded, to_json
from indexfeed.processor.checkpoint import Checkpoint
from indexfeed.processor.signaller import SignalContext, Signaller, TimedSignal
from indexfeed.state import corrections
from indexfeed.state.current import Memo
from indexfeed.state.ledger import Ledger
from indexfeed.state.reports import FileReport
from indexfeed.state.size import fitted
from indexfeed.state.standing import Standing
from indexfeed.state.view import View, When
from indexfeed.store.loader import Chunk, Loader
from indexfeed.store.store import Store
from indexfeed.trading_days import Calendar

_WEEKS_CACHED = 12
"""A state needs about six. A ledger that has fetched more is not kept for the next batch."""
_LEDGERS_CACHED = 500
_CORRECTION_BYTES = 3000
"""Roughly what one takes in memory on its way out, for sizing a transaction."""


class Correction(NamedTuple):
    at: str
    """The time of receipt of the file or withdrawal that brought it about."""
    reason: str
    message: Encoded


@dataclass
class Commit:
    """What one transaction publishes. An index's corrections and signals share one with the state that they are of."""

    states: list[Outgoing] = field(default_factory=list)
    corrections: list[Correction] = field(default_factory=list)
    signals: list[TimedSignal] = field(default_factory=list)
    size: int = 0
    index_count: int = 0
    is_last: bool = False


class _Due(NamedTuple):
    at: str
    draft: corrections.Draft


class _Change(NamedTuple):
    """At some time, a file came or went that has this part of this day."""

    at: str
    day: str
    part: str | None


class Judge:
    def __init__(
        self,
        store: Store,
        calendar: Calendar,
        is_ours: Callable[[str], bool],
        largest_state: int,
        largest_signal: int,
        bought: BoughtParts = NOT_SAID,
    ) -> None:
        """`is_ours` says whether an index's events come to this store. Call `resume` first."""
        self._loader = Loader(store.db)
        self._calendar = calendar
        self._bought = bought
        self._is_ours = is_ours
        self._largest_state = largest_state
        self.signaller = Signaller(self._loader, calendar, largest_signal, self._state_as_of)
        self._ledgers: dict[str, Ledger] = {}
        self._memos: dict[str, Memo] = defaultdict(Memo)
        self._chunks: list[Chunk] = []
        self._reports: deque[FileReport] = deque()
        """These two wait to be judged. The reports are in the order of receipt."""
        self._closed_days: set[str] = set()
        """The days without trading that some file speaks of."""

    def resume(self, table: Mapping[str, bytes], checkpoint: Checkpoint | None, events_offset: int = 0) -> None:
        """Goes on from the published states in `table`, and the `checkpoint` and `events_offset` in the last of them.

        `checkpoint` is None if other rules wrote it. The store must hold all that the topics held after the last
        commit, corrections and signals included. The caller puts each commit's states into the table.
        """
        loader, self._table, self._events_offset = self._loader, table, events_offset
        published = [row for row in loader.corrections_by_index() if self._is_ours(row[0])]
        correction_count = sum(count for _, count, _ in published)
        counts = checkpoint and (loader.message_count(checkpoint.clock), correction_count)
        if checkpoint and counts == (checkpoint.messages, checkpoint.corrections):
            self._take(0, 0, checkpoint.clock or None)
            self.checkpoint = checkpoint
        else:
            self._take(0, 0)
            self.checkpoint = Checkpoint(
                checkpoint.clock if checkpoint else self._clock_of_batch(""), None, correction_count
            )
        self._note_closed(loader.reports.days())
        # A batch that broke off has published some indices' corrections. Judging them as of earlier would undo those.
        self._corrected_at = {code: at for code, _, at in published}
        self._outdated = {*table, *loader.codes()}

    def look(self) -> None:
        """Takes in what has been stored since it last looked."""
        if self._taken != self._loader.last_ids():
            self._take(*self._taken)

    def _take(self, chunk_id: int, report_id: int, received_at: str | None = None) -> None:
        """Lines up for judging what was stored after these; with `received_at`, only if it was received after that."""
        self._loader.reports.refresh()
        self._chunks += self._loader.chunks(chunk_id, received_at)
        for report in self._loader.reports.after(report_id, received_at):
            self._note_closed(coverage.day for coverage in report.coverage)
            if self._reports and report < self._reports[-1]:
                insort(self._reports, report)
            else:
                self._reports.append(report)
        self._taken = self._loader.last_ids()

    def _note_closed(self, days: Iterable[str]) -> None:
        self._closed_days.update(day for day in days if not self._calendar.is_open(date.fromisoformat(day)))

    def lacks_a_report(self) -> bool:
        """Whether the store has events of a file without its report. Those of a CSV cannot be judged yet."""
        self.look()
        known = {(report.received_at, report.file) for report in self._reports}
        others = {(chunk.received_at, chunk.file) for chunk in self._chunks} - known
        return not all(self._loader.reports.report(*delivery) for delivery in others)

    def late_closures(self) -> list[str]:
        """The days without trading that trackers or opening lists were dated when it was not yet known."""
        reports = self._loader.reports
        dated = (c for day in self._closed_days for c in reports.coverage(day, day) if c.series[2:] in ("T", "O"))
        return sorted({c.day for c in dated if not reports.withdrawals.of(c.received_at, c.file)})

    def business_dates(self) -> dict[str, str]:
        """As they will be after the next batch."""
        return self._loader.reports.business_dates(self._clock_of_batch(self.checkpoint.clock))

    def first_received_at(self) -> str | None:
        """Of the new events, other than those that come out of turn or are judged again."""
        return min((c.received_at for c in self._chunks if c.received_at > self.checkpoint.clock), default=None)

    def batch(
        self,
        most_bytes: int,
        context: SignalContext,
        tick: Callable[[], None] = lambda: None,
        again: Collection[str] = (),
    ) -> Iterator[Commit]:
        """Judges all that is new, which must be whole files. Calls `tick` for each index.

        The states of the indices in `again` are published even if they have not changed.
        Before the next batch, every commit must have succeeded, and its corrections and signals must be in the store.
        """
        self.look()
        before, clock = self.checkpoint, self._clock_of_batch(self.checkpoint.clock)
        chunks, self._chunks = self._chunks, []
        reports = [self._reports.popleft() for _ in range(sum(r.received_at <= clock for r in self._reports))]
        changes = self._changes(chunks, reports)
        files = [file for report in reports for file in self._loader.reports.files_of(report)]
        outdated, self._outdated = self._outdated.union(changes, self._indices_of_reports(files)), set()
        changed_from = min(self._evenings(changes, files), default="")
        self._view = cache(lambda when: View(self._loader.reports, when, self._calendar, self._bought))
        self._now = When(known_at=clock)
        has_shifted = self._events_offset > context.events_offset  # as in a copy of the topics
        self._events_offset = min(self._events_offset, context.events_offset)
        owed = self.signaller.begin(context)
        commit, states, drafts = Commit(), dict[str, bytes | None](), list[_Due]()
        for code in sorted({*outdated, *owed, *again}):
            tick()
            value, due = self._table.get(code), list[_Due]()
            if code in outdated:
                value, due = self._judge(code, changes.pop(code, []), before.clock, changed_from)
            signals = self.signaller.due(code, value, clock)
            state = {code: value} if due or code in again or value != self._table.get(code) else {}
            if state or signals:
                size = len(value or b"") + len(due) * _CORRECTION_BYTES + sum(len(s.message.value) for s in signals)
                if commit.index_count and commit.size + size > most_bytes:
                    yield self._finished(commit, states, drafts, tick)
                    commit, states, drafts = Commit(), {}, []
                states |= state
                drafts += due
                commit.signals += signals
                commit.size, commit.index_count = commit.size + size, commit.index_count + 1

        is_out_of_turn = any(report.received_at <= before.clock for report in reports)
        has_moved = chunks or is_out_of_turn or has_shifted or any(report.is_withdrawal for report in reports)
        if not states and self._table and (has_moved or before.messages is None):
            states = dict([min(self._table.items(), key=lambda item: len(item[1]))])  # only to carry the checkpoint
        messages = (before.messages or 0) + len(reports) + sum(chunk.events for chunk in chunks)
        self.checkpoint = Checkpoint(clock, messages, self.checkpoint.corrections)
        self._events_offset = context.events_offset
        commit.is_last = True
        yield self._finished(commit, states, drafts, tick)

    def _judge(
        self, code: str, changes: list[_Change], judged_until: str, changed_from: str
    ) -> tuple[bytes | None, list[_Due]]:
        ledger = self._ledger(code, changes)
        due = list(self._corrections(ledger, changes, judged_until))
        state = self._loader.state(ledger, self._view(self._now), self._memos[code])
        value = fitted(state, self._largest_state) if state else None
        self.signaller.note(code, state, changed_from)
        is_kept = len(ledger.weeks) <= _WEEKS_CACHED and len(self._ledgers) <= _LEDGERS_CACHED
        self._ledgers[code] = ledger if is_kept else Ledger(code, self._loader)
        if not state:
            del self._ledgers[code], self._memos[code]
        return value, due

    def _state_as_of(self, code: str, evening: str) -> wire.IndexState | None:
        when = self._now._replace(as_of=evening, is_whole_evening=True)
        return self._loader.state(self._ledgers[code], self._view(when))

    def _clock_of_batch(self, clock: str) -> str:
        """A report waits for its file's events, if any are to come here, and all later reports wait behind it."""
        clock = max([clock, *(chunk.received_at for chunk in self._chunks)])
        for report in self._reports:
            codes = (code for coverage in report.coverage for code in coverage.indices or ())
            if report.received_at > clock and any(map(self._is_ours, codes)):
                break
            clock = max(clock, report.received_at)
        return clock

    def _changes(self, chunks: list[Chunk], reports: list[FileReport]) -> dict[str, list[_Change]]:
        found: dict[str, list[_Change]] = defaultdict(list)

        def note(at: str, contents: Iterable[tuple[str, str | None, Iterable[str]]]) -> None:
            for day, part, codes in contents:
                change = _Change(at, day, part)
                for code in codes:
                    found[code].append(change)

        for chunk in chunks:
            note(chunk.received_at, self._loader.contents(chunk.id))
        for report in reports:
            for number in self._loader.chunks_of(report.file) if report.is_withdrawal else ():
                note(report.received_at, self._loader.contents(number))
            # A file that is sent again may take rows from an index that it has no event for.
            for other in self._loader.reports.of_other_deliveries(report):
                note(report.received_at, [(other.day, other.part, filter(self._is_ours, other.indices or ()))])
        return found

    def _evenings(self, changes: dict[str, list[_Change]], files: list[FileReport]) -> Iterator[str]:
        """Those that a batch bears on."""
        yield from (file.acceptance["evening"] for file in files if file.acceptance)
        days = {(change.part, change.day) for its in changes.values() for change in its}
        days |= {(coverage.part, coverage.day) for file in files for coverage in file.coverage}
        yield from (self._calendar.eve_of(day) if part in OF_NEXT_DAY else day for part, day in days)

    def _indices_of_reports(self, files: list[FileReport]) -> Iterator[str]:
        """A report can put an index of its family in doubt, end its forecast or retire it, all without naming it."""
        yield from (code for f in files if f.acceptance for code in f.acceptance["indices"] if self._is_ours(code))
        families = {coverage.family for file in files for coverage in file.coverage}
        for code, ledger in self._ledgers.items() if families else ():
            if any(feed.kind == "csv" or feed.kind[:2] in families for feed in ledger.feeds):
                yield code

    def _ledger(self, code: str, changes: list[_Change]) -> Ledger:
        ledger = self._ledgers.get(code)
        if not ledger or (changes and ledger.feeds != self._loader.feeds(code)):
            return Ledger(code, self._loader)
        ledger.refresh({change.day for change in changes})
        return ledger

    def _corrections(self, ledger: Ledger, changes: list[_Change], clock: str) -> Iterator[_Due]:
        code, announced = ledger.index_code, dict[str, set[str]]()
        earliest = max(clock, self._corrected_at.get(code, ""))
        for at, of_file in groupby(sorted(changes, key=itemgetter(0)), key=lambda change: max(change.at, earliest)):
            standing = Standing(ledger, self._view(When(known_at=at)))
            affected = corrections.affected(standing, {(day, part) for _, day, part in of_file if part})
            for day, parts in sorted(affected.items()):
                if day not in announced:
                    announced[day] = self._loader.announced(code, day)
                for draft in corrections.due(standing, day, parts, announced[day]):
                    corrections.note(announced[day], draft.correction)
                    yield _Due(at, draft)

    def _finished(
        self, commit: Commit, states: dict[str, bytes | None], drafts: list[_Due], tick: Callable[[], None]
    ) -> Commit:
        for at, draft in sorted(drafts, key=lambda due: (due.at, due.draft.correction["date"])):
            tick()
            found = draft.finished(self._loader)
            message = Encoded("corrections", found["index_code"], found["type"], found["id"], to_json(found))
            commit.corrections.append(Correction(at, found["reason"], message))
        self.checkpoint = self.checkpoint._replace(corrections=self.checkpoint.corrections + len(commit.corrections))
        headers = [self.checkpoint.header(), envelopes.events_offset(self._events_offset)]
        for code, value in states.items():
            commit.states.append((code.encode(), value, [*envelopes.JSON, *headers] if value else headers))
        return commit
