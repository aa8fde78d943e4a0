"""Brings the database up to what a store holds, replacing only the pairs of index and day whose rows differ.

Guarantee: an update is one transaction, and counts only files whose report, and so all of whose events, are in
the store. So a reader sees each file whole or not at all, and an update that is cut off has changed nothing.
"""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from heapq import merge
from itertools import groupby, repeat
from operator import itemgetter
from typing import NamedTuple

import orjson

from indexfeed.answers import tables
from indexfeed.answers.columns import TABLES, columns
from indexfeed.answers.exporting import spread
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
from indexfeed.store.store import Store
from indexfeed.warehouse.database import Database, Held, Pair, SyncVersion, Transaction, as_csv

log = logging.getLogger(__name__)

_ROWS = 1
"""Raise it with any change to the rows that the same events give. Every row is then compared."""
_MOST_FILES = 1000
"""With more new ones, it is quicker to look at all days than to find theirs."""
_SENT_BYTES = 4 * MIB
_REACH_DAYS = NEARBY_DAYS + 7
"""A file bears on what stands a fortnight around it, and a list on the tickers of the trading days beside it."""


class Behind(Exception):
    """The database reflects files that the store lacks."""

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
    def __init__(self, store: Store, database: Database, settings: Settings, topics: str) -> None:
        """`topics` tells these topics from others with the same files, which a replay may have decoded otherwise."""
        self._loader = Loader(store.db)
        self._database = database
        self._settings = settings
        self._made_by = _digest(topics, RULES, _ROWS, settings.closures, [list(columns(table)) for table in TABLES])
        self._position: SyncVersion | None = None
        self._last_report = 0
        """The id in the store of the last one that the database reflected at that position."""

    def update(self, progress: Progress) -> Updated:
        reports, (_, last_report) = self._loader.reports, self._loader.last_ids()
        reports.refresh()
        if not self._position and any(report.is_simulated for report in reports.after(last_report - _MOST_FILES)):
            log.warning(SIMULATED)
        with self._database.transaction() as transaction:
            transaction.prepare()
        with self._database.transaction() as transaction:
            position = transaction.position()
            is_known = position == self._position
            new = _lacking(
                reports.deliveries(self._last_report * is_known), () if is_known else transaction.deliveries()
            )
            if self._position and position.made_by not in (self._made_by, ""):
                raise SetupError(f"another sync, of other topics or another release, now fills {self._database.name}")
            is_trusted = position.made_by == self._made_by
            for table in () if self._position and is_trusted else transaction.check_counts():
                log.warning("indexfeed.%s does not have the rows that were written to it; filling it again", table)
                transaction.empty(table)
                is_trusted = False
            periods = self._periods(new) if is_trusted and len(new) <= _MOST_FILES else [(FIRST_DAY, LAST_DAY)]
            rows = sum(self._update(transaction, table, *period, progress) for period in periods for table in TABLES)
            if periods or new:
                position = SyncVersion(position.version + 1, self._made_by)
                transaction.advance(position, new)
                transaction.add_indices()
            transaction.note_up_to_date()
        self._position, self._last_report = position, last_report
        return Updated(len(new), rows)

    def _periods(self, deliveries: list[Delivery]) -> list[tuple[str, str]]:
        """The days whose rows these files may change."""
        loader, days = self._loader, set[str]()
        for report in (report for delivery in deliveries for report in loader.reports.of_delivery(*delivery)):
            days.update(coverage.day for coverage in loader.reports.coverage_of(report))
            days.update(day for chunk in loader.chunks_of(report.file) for day, _, _ in loader.contents(chunk))
            days.update(statistics.days_of_file(loader.db, report.file))
        periods = _joined((days_after(day, -_REACH_DAYS), days_after(day, _REACH_DAYS)) for day in days)
        # A dividend stands only under the last tracker that gives it, however much later that is.
        earlier = {day for period in periods for day in loader.other_tracker_days(*period)}
        return _joined([*periods, *((day, day) for day in earlier)])

    def _update(self, transaction: Transaction, table: str, first: str, last: str, progress: Progress) -> int:
        """Returns the number of rows that it has written."""
        view = _OfReportedFiles(self._loader.reports, When(), self._settings.calendar, self._settings.bought)
        tell = partial(progress, table) if last == LAST_DAY else lambda *_: None
        pieces_of = self._of_parts if TABLES[table].parts else self._statistics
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
            pairs = defaultdict[Pair, list[Stands]](list)
            for stands in window.standing:
                pairs[stands.feed.index_code, stands.day].append(stands)
            yield window.last, {pair: self._piece(window, standing) for pair, standing in pairs.items()}

    def _piece(self, window: tables.Window, standing: list[Stands]) -> _Piece:
        standing.sort(key=lambda stands: (stands.received_at, stands.line))  # places differ from store to store
        inputs = [(s.received_at, s.line, s.is_borrowed) for own in standing for s in (own, *window.openings_for(own))]
        return _Piece(_digest(self._made_by, inputs), partial(map, window.as_json, standing))

    def _statistics(
        self, view: View, table: str, first: str, last: str, tell: tables.Tell
    ) -> Iterator[tuple[str, dict[Pair, _Piece]]]:
        event_type = TABLES[table].event.__name__
        for done, day in enumerate(days := statistics.days(self._loader.db, event_type, first, last), 1):
            pairs = defaultdict[Pair, list[Json]](list)
            for event in statistics.standing(self._loader.db, view, event_type, day):
                pairs[event.get("index_code", ""), day].append(event)
            yield day, {pair: self._statistics_piece(table, events) for pair, events in pairs.items()}
            tell(done, len(days))

    def _statistics_piece(self, table: str, events: list[Json]) -> _Piece:
        inputs = _digest(self._made_by, [(event["id"], event["source"]["received_at"]) for event in events])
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
    names, gone = list(columns(table)), held.keys() - pieces.keys()
    noted, outdated, unsent, count = dict[Pair, Held](), set(gone), bytearray(), 0

    def send() -> None:
        transaction.delete(table, outdated)
        transaction.insert(table, bytes(unsent))
        outdated.clear()
        unsent.clear()

    for pair, piece in pieces.items():
        if (before := held.get(pair)) and before.inputs == piece.inputs:
            continue
        rows = list(spread(piece.events()))
        text = as_csv(map(row.get, names) for row in rows)
        noted[pair] = Held(piece.inputs, hashlib.sha256(text).hexdigest()[:32], len(rows))
        if not before or before.digest != noted[pair].digest:
            outdated.update([pair] if before else ())
            unsent += text
            count += len(rows)
        if len(unsent) > _SENT_BYTES:
            send()
    send()
    transaction.note(table, gone | (noted.keys() & held.keys()), noted)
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
