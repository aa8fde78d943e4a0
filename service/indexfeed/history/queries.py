"""Reads the store, and answers as-of questions. Each call opens it anew, so it sees one moment."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import groupby, islice
from pathlib import Path

import orjson

from indexfeed.history.store import WITHDRAWAL_OF_FILE, loaded, unpacked, uri_to_read
from indexfeed.history.summaries import Summary
from indexfeed.model import Json, wire
from indexfeed.model.stored import ID_DIGITS
from indexfeed.model.times import days_after
from indexfeed.state.current import Current
from indexfeed.state.facts import Fact
from indexfeed.state.ledger import EVENINGS, REMEMBERED_DAYS, Ledger
from indexfeed.state.notices import Notices, notice_of
from indexfeed.state.standing import Standing
from indexfeed.trading_days import Calendar

_LAST_DAY = "2999-12-31"
_EVENTS_SEARCHED = 5_000
"""Some evenings' worth, in case the first file that gave an ISIN has been withdrawn."""


class Queries:
    def __init__(self, path: Path | None, calendar: Calendar) -> None:
        self._uri = uri_to_read(path)
        self._calendar = calendar
        self._read: tuple[object, Notices] = None, Notices()

    def summaries(self) -> list[Summary]:
        with self._open() as db:
            return [loaded(summary) for (summary,) in db.execute("SELECT summary FROM states ORDER BY code")]

    def state(self, code: str) -> tuple[bytes, Summary] | None:
        with self._open() as db:
            row = db.execute("SELECT body, summary FROM states WHERE code = ?", (code,)).fetchone()
        return (unpacked(row[0]), loaded(row[1])) if row else None

    def codes(self) -> list[str]:
        """Of all indices that have ever had an event."""
        with self._open() as db:
            return [code for (code,) in db.execute("SELECT DISTINCT code FROM voices ORDER BY code")]

    def state_as_of(self, code: str, day: str) -> wire.IndexState | None:
        """The fold of the files dated up to `day`, their later corrections and withdrawals included."""
        with self._open() as db:
            notices = self._notices(db).up_to(min(day, _LAST_DAY), self._calendar)
            ledger = self._ledger(db, code, day, notices)
            ledger.prune()
            return (
                Current(ledger, notices, lambda row: _event(db, row)).state() if ledger.days or ledger.names else None
            )

    def closes(self, code: str, first: str, last: str) -> list[bytes]:
        """The close that stands on each day, oldest first."""
        with self._open() as db:
            notices = self._notices(db)
            ledger = self._ledger(db, code, _LAST_DAY, notices, closes_since=first)
            standing = Standing(ledger, notices)
            closes = (standing.on(day).standing.get("close") for day in sorted(ledger.days) if first <= day <= last)
            return [_event(db, max(ledger.bodies[close].items())[1]) for close in closes if close]

    def _ledger(
        self, db: sqlite3.Connection, code: str, day: str, notices: Notices, closes_since: str = _LAST_DAY
    ) -> Ledger[int]:
        """Of just the facts that a ledger would not forget: each voice's first, and its latest months."""

        def facts(voice: int, order: str) -> Iterator[tuple[Fact, int]]:
            # A fixed-width tracker applies to a day after its file's, but never weeks after.
            query = (
                f"SELECT fact, event FROM facts WHERE voice = ? AND day <= ? AND file_date <= ? ORDER BY day {order}"
            )
            for fields, row in db.execute(query, (voice, days_after(min(day, _LAST_DAY), 30), day)):
                fact = Fact(*loaded(fields))
                if not notices.is_withdrawn(fact.received_at, fact.file):
                    yield fact, row

        ledger = Ledger[int](code, self._calendar)
        for voice, part, kind in db.execute("SELECT id, part, kind FROM voices WHERE code = ?", (code,)).fetchall():
            for fact, row in islice(facts(voice, "ASC"), 1):
                ledger.add(fact, row, notices)
            first = ""
            for count, (each, of_day) in enumerate(groupby(facts(voice, "DESC"), key=lambda found: found[0].day)):
                first = first or min(days_after(each, -REMEMBERED_DAYS), closes_since if part == "close" else each)
                # Only their reports tell one CSV service from another, so all of their facts are taken.
                if count > EVENINGS and each < first and kind != "csv":
                    break
                for fact, row in of_day:
                    ledger.add(fact, row, notices)
        return ledger

    def _notices(self, db: sqlite3.Connection) -> Notices:
        """Kept until another report comes."""
        first = "SELECT min(received_at) FROM files"
        version = db.execute(f"SELECT partition, next, ({first}) FROM offsets WHERE kind = 'reports'").fetchall()
        read, notices = self._read
        if read != version:
            rows = db.execute("SELECT report FROM files WHERE report NOT NULL UNION ALL SELECT report FROM withdrawals")
            notices = Notices(notice for (report,) in rows if (notice := notice_of(loaded(report))))
            self._read = version, notices
        return notices

    def stock_of(self, isin: str) -> tuple[set[str], list[wire.IndexState]]:
        """The constituent codes that go with an ISIN, and the states that mention either."""
        with self._open() as db:
            held = [stock for (stock,) in db.execute("SELECT stock FROM holdings WHERE isin = ?", (isin,))]
            stocks = set(filter(None, held or self._earlier_stocks(db, isin)))
            holders = f"SELECT code FROM holdings WHERE isin = ? OR stock IN ({','.join('?' * len(stocks))})"
            rows = db.execute(f"SELECT body FROM states WHERE code IN ({holders}) ORDER BY code", (isin, *stocks))
            return stocks, [loaded(body) for (body,) in rows]

    def _earlier_stocks(self, db: sqlite3.Connection, isin: str) -> list[str | None]:
        """The constituent code is a stock's lasting key, by which an ISIN that it once had still finds it."""
        query = "SELECT body FROM events WHERE id >= (SELECT first_event FROM isins WHERE isin = ?) LIMIT ?"
        for (body,) in db.execute(query, (isin, _EVENTS_SEARCHED)):
            if b'"isin":"%b"' % isin.encode() in (value := unpacked(body)):
                event = orjson.loads(value)
                source, rows = event["source"], event.get("members") or event.get("amendments") or [event]
                if not self._notices(db).is_withdrawn(source["received_at"], source["sha256"][:ID_DIGITS]):
                    return [row.get("constituent_code") for row in rows if row.get("isin") == isin]
        return []

    def files(self, limit: int, before: str, only_rejected: bool, rejections_each: int) -> list[Json]:
        """Newest first, each as `indexfeed files` prints it."""
        query = (
            f"SELECT received_at, sha256, manifest, report, ({WITHDRAWAL_OF_FILE}) FROM files"
            " WHERE manifest IS NOT NULL AND received_at < ?"
            + (" AND received_at IN (SELECT received_at FROM rejections)" if only_rejected else "")
            + " ORDER BY received_at DESC LIMIT ?"
        )
        of_file = "SELECT body FROM rejections WHERE received_at = ? AND sha256 = ? LIMIT ?"
        with self._open() as db:
            return [
                loaded(manifest)
                | ({"report": loaded(report)} if report else {})
                | ({"withdrawn": loaded(withdrawn)} if withdrawn else {})
                | {"rejections": [loaded(body) for (body,) in db.execute(of_file, (at, sha256, rejections_each))]}
                for at, sha256, manifest, report, withdrawn in db.execute(query, (before, limit)).fetchall()
            ]

    def business_dates(self) -> dict[str, str]:
        """By family, the day of its newest close; or of its newest file, if no close has ever come."""
        with self._open() as db:
            return dict(db.execute("SELECT family, iif(close_day = '', day, close_day) FROM business_dates"))

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        with closing(sqlite3.connect(self._uri, uri=True)) as db:
            db.execute("BEGIN")
            yield db


def _event(db: sqlite3.Connection, row: int) -> bytes:
    return unpacked(db.execute("SELECT body FROM events WHERE id = ?", (row,)).fetchone()[0])
