"""Brings a destination up to what a store holds, replacing only the pairs of index and day whose rows differ.

Guarantee: an update counts only files whose report, and so all of whose events, are in the store. It is one transaction
of the destination, so a reader sees each file whole or not at all.
"""

import hashlib
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from heapq import merge
from itertools import groupby, repeat
from operator import itemgetter
from typing import NamedTuple

import orjson

from indexfeed.answers import readiness, tables
from indexfeed.answers.columns import TABLES, columns, key_of
from indexfeed.answers.exporting import spread
from indexfeed.answers.verdicts import Clock
from indexfeed.archive.copying import Progress
from indexfeed.archive.decoded import Delivery
from indexfeed.errors import SetupError
from indexfeed.formats.limits import MIB
from indexfeed.model import Json
from indexfeed.model.times import days_after
from indexfeed.settings import Settings
from indexfeed.state.current import RULES
from indexfeed.state.precedence import NEARBY_DAYS
from indexfeed.state.view import FIRST_DAY, LAST_DAY, View, When
from indexfeed.state.words import SIMULATED
from indexfeed.store import statistics
from indexfeed.store.loader import Loader, Stands
from indexfeed.store.statistics import WholeStore
from indexfeed.warehouse.destination import Change, Destination, Held, Pair, SyncVersion, Transaction

log = logging.getLogger(__name__)

_ROWS = 1
"""Raise it with any change to the rows that the same events give. Every row is then compared."""
_MOST_FILES = 1000
"""With more new ones, it is quicker to look at all days than to find theirs."""
_SENT_BYTES = 4 * MIB
_COUNT_SECONDS = 3_600
"""So often all rows are counted, which takes seconds."""
_REACH_DAYS = NEARBY_DAYS + 7
"""A file bears on what stands a fortnight around it, and a list on the tickers of the trading days beside it."""


class Behind(Exception):
    """The destination reflects files that the store lacks."""

    def __init__(self, deliveries: set[Delivery]) -> None:
        self.deliveries = deliveries


class Updated(NamedTuple):
    files: int
    rows: int


class _Piece(NamedTuple):
    """The rows of one pair, not yet made."""

    inputs: str
    events: Callable[[], Iterable[bytes]]


class _OfReportedFiles(View):
    def has_file(self, received_at: str, file: str) -> bool:
        return bool(self.report(received_at, file)) and super().has_file(received_at, file)


class Updater:
    def __init__(self, store: WholeStore, destination: Destination, settings: Settings, topics: str) -> None:
        """`topics` tells these topics from others with the same files, which a replay may have decoded otherwise."""
        self._store, self._loader = store, Loader(store.db)
        self._destination = destination
        self._settings = settings
        self._rules = _digest(topics, RULES, _ROWS, settings.closures, [list(columns(table)) for table in TABLES])
        self._made_by = _digest(self._rules, settings.parts, list(destination.tables))
        self._position: SyncVersion | None = None
        self._last_report = 0
        """The id in the store of the last one that the destination reflected at that position."""
        self._count_at = 0.0

    def update(self, progress: Progress) -> Updated:
        reports, (_, last_report) = self._loader.reports, self._loader.last_ids()
        reports.refresh()
        if not self._position and any(report.is_simulated for report in reports.after(last_report - _MOST_FILES)):
            log.warning(SIMULATED)
        count_at, self._count_at = self._count_at, 0  # after a failure, they are counted again
        with self._destination.transaction(self._store) as transaction:
            position = transaction.position()
            is_known = position == self._position
            new = _lacking(
                reports.deliveries(self._last_report * is_known), () if is_known else transaction.deliveries()
            )
            if self._position and position.made_by not in (self._made_by, ""):
                others = "of other topics, other tables or another release"
                raise SetupError(f"another sync, {others}, now fills {self._destination.name}")
            is_trusted = position.made_by == self._made_by
            is_thorough = not is_trusted or time.monotonic() > count_at
            for table in transaction.empty_spoilt_tables(is_thorough=is_thorough):
                log.warning("indexfeed.%s does not have the rows that were written to it; filling it again", table)
                is_trusted = False
            for table in (table for table in TABLES if table not in self._destination.tables and not self._position):
                if transaction.held(table, days_after(Clock(self._settings).due, -366), LAST_DAY):
                    log.warning("the table %s is not chosen, so its rows will go out of date; drop it", table)
            periods = self._periods(new) if is_trusted and len(new) <= _MOST_FILES else [(FIRST_DAY, LAST_DAY)]
            chosen = self._destination.tables
            rows = sum(self._update(transaction, table, *period, progress) for table in chosen for period in periods)
            if periods or new:
                position = SyncVersion(position.version + 1, self._made_by)
                transaction.advance(position, new)
        self._position, self._last_report = position, last_report
        self._count_at = time.monotonic() + _COUNT_SECONDS if is_thorough else count_at
        return Updated(len(new), rows)

    def _periods(self, deliveries: list[Delivery]) -> list[tuple[str, str]]:
        """The days whose rows these files may change."""
        loader, days = self._loader, set[str]()
        for report in (report for delivery in deliveries for report in loader.reports.of_delivery(*delivery)):
            days.update(coverage.day for coverage in loader.reports.coverage_of(report))
            days.update(day for chunk in loader.chunks_of(report.file) for day, _, _ in loader.contents(chunk))
            days.update(file.acceptance["evening"] for file in loader.reports.files_of(report) if file.acceptance)
            days.update(statistics.days_of_file(loader.db, report.file))
        periods = _joined((days_after(day, -_REACH_DAYS), days_after(day, _REACH_DAYS)) for day in days)
        # A dividend stands only under the last tracker that gives it, however much later that is.
        earlier = {day for period in periods for day in loader.other_tracker_days(*period)}
        return _joined([*periods, *((day, day) for day in earlier)])

    def _update(self, transaction: Transaction, table: str, first: str, last: str, progress: Progress) -> int:
        """Returns the number of rows that it has written."""
        view = _OfReportedFiles(self._loader.reports, When(), self._settings.calendar, self._settings.bought)
        tell = partial(progress, table) if last == LAST_DAY else lambda *_: None
        pieces_of = (
            self._of_parts if TABLES[table].parts else self._readiness if table == "readiness" else self._statistics
        )
        count, start = 0, first
        for end, pieces in pieces_of(view, table, first, last, tell):
            count += _replace(transaction, table, pieces, transaction.held(table, start, end))
            start = days_after(end, 1)
        return count + _replace(transaction, table, {}, transaction.held(table, start, last))

    def _of_parts(
        self, view: View, table: str, first: str, last: str, tell: tables.Tell
    ) -> Iterator[tuple[str, dict[Pair, _Piece]]]:
        """The pieces up to each of some days."""
        loader, parts = self._loader, TABLES[table].parts
        feeds = [feed for code in loader.codes() for feed in loader.feeds(code) if feed.part in parts]
        span = loader.span(feeds, first, last)
        for window in tables.windows(loader, view, tables.Choice(table, (), *span), tell) if span else ():
            yield window.last, {pair: self._piece(window, own) for pair, own in window.by_index_and_day.items()}

    def _piece(self, window: tables.Window, standing: list[Stands]) -> _Piece:
        inputs = [(s.received_at, s.line, s.is_borrowed) for own in standing for s in (own, *window.openings_for(own))]
        return _Piece(_digest(self._rules, inputs), partial(map, window.as_json, standing))

    def _statistics(
        self, view: View, table: str, first: str, last: str, tell: tables.Tell
    ) -> Iterator[tuple[str, dict[Pair, _Piece]]]:
        for day, by_index in tables.statistics_by_day(self._loader, view, tables.Choice(table, (), first, last), tell):
            yield day, {(code, day): self._statistics_piece(table, events) for code, events in by_index.items()}

    def _readiness(
        self, view: View, table: str, first: str, last: str, tell: tables.Tell
    ) -> Iterator[tuple[str, dict[Pair, _Piece]]]:
        def events(code: str, day: str) -> Iterable[bytes]:
            return map(orjson.dumps, judge.rows(code, day))

        judge, codes = readiness.Judge(self._loader, view), self._loader.codes()
        for done, day in enumerate(days := judge.evenings(first, last), 1):
            inputs = _digest(self._rules, self._settings.parts, judge.inputs(day))
            yield day, {(code, day): _Piece(inputs, partial(events, code, day)) for code in codes}
            tell(done, len(days))

    def _statistics_piece(self, table: str, events: list[Json]) -> _Piece:
        inputs = _digest(self._rules, [(event["id"], event["source"]["received_at"]) for event in events])
        return _Piece(inputs, lambda: (orjson.dumps(tables.flat_event(TABLES[table], event)) for event in events))


def _lacking(ours: Iterable[Delivery], theirs: Iterable[Delivery]) -> list[Delivery]:
    """Both are in order. Raises `Behind` unless all of theirs are among ours."""
    only: tuple[list[Delivery], list[Delivery]] = [], []
    for delivery, its in groupby(merge(zip(ours, repeat(0)), zip(theirs, repeat(1))), key=itemgetter(0)):
        if len(sides := [side for _, side in its]) == 1:
            only[sides[0]].append(delivery)
    if only[1]:
        raise Behind(set(only[1]))
    return only[0]


def _replace(transaction: Transaction, table: str, pieces: dict[Pair, _Piece], held: dict[Pair, Held]) -> int:
    names, key, size, count = list(columns(table)), itemgetter(*key_of(table)), 0, 0
    unsent = [Change(pair, before, None, []) for pair, before in held.items() if pair not in pieces]
    for pair, piece in pieces.items():
        if (before := held.get(pair)) and before.inputs == piece.inputs:
            continue
        rows = [list(map(row.get, names)) for row in {key(row): row for row in spread(piece.events())}.values()]
        now = Held(piece.inputs, hashlib.sha256(text := orjson.dumps(rows)).hexdigest()[:32], len(rows))
        is_changed = not before or before.digest != now.digest
        unsent.append(Change(pair, before, now, rows if is_changed else None))
        size, count = size + len(text) * is_changed, count + len(rows) * is_changed
        if size > _SENT_BYTES:
            transaction.replace(table, unsent)
            unsent, size = [], 0
    if unsent:
        transaction.replace(table, unsent)
    return count


def _joined(periods: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """Those that overlap or lie close together become one."""
    found: list[tuple[str, str]] = []
    for first, last in sorted(periods):
        if found and first <= days_after(found[-1][1], _REACH_DAYS):
            first, last = found[-1][0], max(last, found.pop()[1])
        found.append((first, last))
    return found


def _digest(*facts: object) -> str:
    return hashlib.sha256(orjson.dumps(facts)).hexdigest()[:32]
