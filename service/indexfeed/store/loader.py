"""Hands a store's facts to the rules: for the live state, `as_of`, `known_at`, the tables and `verify` alike."""

import io
import logging
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from sys import intern
from typing import Any, NamedTuple

import orjson

from indexfeed.model import wire
from indexfeed.model.parts import PARTS, as_close, bound_up_with
from indexfeed.model.times import days_after
from indexfeed.state import corrections, current
from indexfeed.state.facts import Fact, Feed
from indexfeed.state.ledger import Ledger
from indexfeed.state.recent import Recent
from indexfeed.state.signals import Published
from indexfeed.state.standing import Standing
from indexfeed.state.view import FIRST_DAY, View
from indexfeed.state.weights import with_weights
from indexfeed.store.database import loaded, unpacked
from indexfeed.store.reports import StoredReports, last_id
from indexfeed.store.store import CHUNK_EVENTS

log = logging.getLogger(__name__)

_CHUNKS_CACHED = 24
"""Enough for the files behind one family's states: an evening's, and a fortnight's trackers."""


class Chunk(NamedTuple):
    """Some events of one file, or all of them."""

    id: int
    received_at: str
    file: str
    events: int


class Stands(NamedTuple):
    """An event that stands. They sort by day, and then as they are stored."""

    day: str
    place: int
    is_borrowed: bool
    feed: Feed
    received_at: str
    line: int


class Loader:
    """The `Source` of ledgers, and the `History` of signals. For one thread at a time, and the store must not change
    during a call."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db
        self.reports = StoredReports(db)
        self._ids: dict[Feed, int] = {}
        self._chunk = lru_cache(maxsize=_CHUNKS_CACHED)(self._read_chunk)

    def codes(self) -> list[str]:
        """Of all indices that have ever had an event."""
        return [code for (code,) in self.db.execute("SELECT DISTINCT code FROM feeds ORDER BY code")]

    def state(self, ledger: Ledger, view: View, memo: current.Memo | None = None) -> wire.IndexState | None:
        """None if no file that counts names the index. A fault of the rules gives a state that says so."""
        try:
            recent = Recent(Standing(ledger, view))
            return None if recent.is_empty else current.state_of(recent, memo or current.Memo())
        except sqlite3.Error:
            raise
        except Exception as error:
            log.exception("cannot make the state of %s", ledger.index_code)
            days = [fact.day for feed in ledger.feeds if (fact := next(self.newest_first(feed, view), None))]
            return current.failed_state(ledger.index_code, max(days, default=FIRST_DAY), error)

    def standing(self, code: str, view: View, parts: Collection[str], first: str, last: str) -> list[Stands]:
        """The events of these parts that stand, of the days from `first` to `last`; a dividend's is its tracker's."""
        ledger = Ledger(code, self, {other for part in parts for other in bound_up_with(part)})
        span = self.span(ledger.feeds, first, last)
        found = Standing(ledger, view).between(*span, parts) if span else ()
        return [
            Stands(fact.day, fact.place, is_borrowed, fact.feed, fact.received_at, fact.line)
            for fact, is_borrowed in found
        ]

    def due(self, ledger: Ledger, view: View, announced: set[str]) -> Iterator[wire.CorrectionApplied]:
        """The corrections that all of an index's history calls for, beyond those that are `announced`."""
        standing, span = Standing(ledger, view), self.span(ledger.feeds, FIRST_DAY, view.last_day)
        for day in ledger.days(*span) if span else ():
            yield from (draft.correction for draft in corrections.due(standing, day, PARTS, announced))

    def shown(self, stands: Stands) -> Any:
        """An event as a state shows it."""
        event = as_close(orjson.loads(self.body(stands.place)))
        return with_weights(event) if event["type"] == "ConstituentsListed" and not stands.is_borrowed else event

    def span(self, feeds: Iterable[Feed], first: str, last: str) -> tuple[str, str] | None:
        """The first and last day from `first` to `last` on which any of these feeds has a fact."""
        within = "FROM facts WHERE feed = ?1 AND day BETWEEN ?2 AND ?3"
        query = f"SELECT (SELECT min(day) {within}), (SELECT max(day) {within})"
        days = [
            day for feed in feeds for day in self.db.execute(query, (self._ids[feed], first, last)).fetchone() if day
        ]
        return (min(days), max(days)) if days else None

    def feeds(self, code: str) -> list[Feed]:
        rows = self.db.execute("SELECT id, body FROM feeds WHERE code = ?", (code,))
        self._ids |= (found := {Feed(*loaded(body)): id_ for id_, body in rows})
        return list(found)

    def facts(self, feeds: Iterable[Feed], first: str, last: str) -> list[Fact]:
        by_id = {self._ids[feed]: feed for feed in feeds}
        query = f"SELECT feed, body FROM facts WHERE feed IN ({','.join(map(str, by_id))}) AND day BETWEEN ? AND ?"
        return [_fact(body, by_id[id_]) for id_, body in self.db.execute(query, (first, last)).fetchall()]

    def newest_first(self, feed: Feed, view: View) -> Iterator[Fact]:
        # A fixed-width tracker applies to a day after its file's, but never weeks after.
        query = "SELECT body FROM facts WHERE feed = ? AND day <= ? AND received_at <= ? ORDER BY day DESC"
        for (body,) in self.db.execute(query, (self._ids[feed], days_after(view.last_day, 30), view.known_at)):
            if view.counts(fact := _fact(body, feed)):
                yield fact

    def tracker_days(self, ex_date: str, last: str = "") -> list[str]:
        """With `last`, for all ex-dates from `ex_date` to that."""
        rows = self.db.execute("SELECT body FROM ex_dates WHERE date BETWEEN ? AND ?", (ex_date, last or ex_date))
        return [loaded(body)[1] for (body,) in rows]

    def other_tracker_days(self, first: str, last: str) -> list[str]:
        """The days whose trackers share an ex-date with a tracker of these days."""
        query = "SELECT body FROM ex_dates WHERE date IN (SELECT date FROM ex_dates WHERE day BETWEEN ? AND ?)"
        return [loaded(body)[1] for (body,) in self.db.execute(query, (first, last))]

    def event(self, fact: Fact) -> bytes:
        return self.body(fact.place)

    def body(self, place: int) -> bytes:
        return self._chunk(place // CHUNK_EVENTS)[place % CHUNK_EVENTS]

    def chunks(self, after: int, received_at: str | None) -> list[Chunk]:
        """Those with a greater id, which were stored later; with `received_at`, only if received after that."""
        query = "SELECT chunk, received_at, file, events FROM contents WHERE chunk > ?1"
        query += " AND (?2 IS NULL OR received_at > ?2) ORDER BY chunk"
        return list(map(Chunk._make, self.db.execute(query, (after, received_at))))

    def last_ids(self) -> tuple[int, int]:
        """Of the chunks and the reports."""
        return self.db.execute("SELECT ifnull(max(chunk), 0) FROM contents").fetchone()[0], last_id(self.db)

    def message_count(self, received_at: str) -> int:
        """Of the events and reports that had been received by then."""
        counts = "(SELECT total(events) FROM contents {0}) + (SELECT count(*) FROM reports {0})"
        return int(self.db.execute(f"SELECT {counts.format('WHERE received_at <= ?1')}", (received_at,)).fetchone()[0])

    def chunks_of(self, file: str) -> list[int]:
        """Of every delivery of a file."""
        return [chunk for (chunk,) in self.db.execute("SELECT chunk FROM contents WHERE file = ?", (file,))]

    def contents(self, chunk: int) -> list[tuple[str, str | None, list[str]]]:
        """Each day and part that a chunk has events of, with their indices."""
        contents: list[Any] = loaded(self._value("SELECT body FROM contents WHERE chunk = ?", chunk))
        return contents

    def announced(self, code: str, day: str) -> set[str]:
        """What the corrections of one day come to; see `corrections.note`."""
        found: set[str] = set()
        for (body,) in self.db.execute(
            "SELECT body FROM corrections WHERE code = ? AND day = ? ORDER BY partition, offset", (code, day)
        ):
            corrections.note(found, loaded(body))
        return found

    def corrections_by_index(self) -> list[tuple[str, int, str]]:
        """Each index that has corrections, with their number and the time of the last."""
        return self.db.execute("SELECT code, count(*), max(at) FROM corrections GROUP BY code").fetchall()

    def last_signal(self, code: str) -> Published | None:
        return next(self._signals("code = ? ORDER BY sequence DESC, offset DESC LIMIT 1", code), None)

    def signals_of(self, code: str, evening: str) -> list[Published]:
        return list(self._signals("day = ? AND code = ? ORDER BY sequence, offset", evening, code))

    def signalled_evenings(self, code: str, first: str) -> list[str]:
        query = "SELECT DISTINCT day FROM signals INDEXED BY by_evening WHERE day >= ? AND code = ?"
        return [day for (day,) in self.db.execute(query, (first, code))]

    def _signals(self, which: str, *keys: str) -> Iterator[Published]:
        rows = self.db.execute(f"SELECT at, body, is_aborted FROM signals WHERE {which}", keys).fetchall()
        return (Published(at, loaded(body), bool(is_aborted)) for at, body, is_aborted in rows)

    def _read_chunk(self, number: int) -> list[bytes]:
        body = unpacked(self._value("SELECT body FROM chunks WHERE id = ?", number))
        return io.BytesIO(body).readlines()  # several times as quick as `split` on long lines

    def _value(self, query: str, key: int) -> bytes:
        """Empty if the row is gone, which then fails its checksum."""
        row = self.db.execute(query, (key,)).fetchone()
        return row[0] if row else b""


def _fact(body: bytes, feed: Feed) -> Fact:
    day, place, received_at, file, file_date, *rest = loaded(body)
    # All indices of a file share these texts.
    return Fact._make((intern(day), place, intern(received_at), intern(file), intern(file_date), *rest, feed))
