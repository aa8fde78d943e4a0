"""Reads the cache. Each call opens it anew, so it sees one moment and outlives a rebuild."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import orjson

from indexfeed.history.store import unpacked
from indexfeed.model import Json
from indexfeed.state.fold import LISTS, REMEMBERED_DAYS, SERIES, days_before, fold
from indexfeed.trading_days import Calendar

_UP_TO = "FROM events WHERE code = ? AND part = ? AND file_date <= ?"


class Queries:
    def __init__(self, path: Path, calendar: Calendar) -> None:
        self._uri = f"{path.resolve().as_uri()}?mode=ro"
        self._calendar = calendar

    def summaries(self) -> list[bytes]:
        with self._open() as db:
            return [summary for (summary,) in db.execute("SELECT summary FROM states ORDER BY code")]

    def state(self, code: str) -> bytes | None:
        with self._open() as db:
            row = db.execute("SELECT body FROM states WHERE code = ?", (code,)).fetchone()
        return row[0] if row else None

    def state_as_of(self, code: str, day: str) -> Json | None:
        """The fold of all events from files dated up to `day`, made from just those that can win."""
        with self._open() as db:

            def events(part: str, rows: str, *more: str) -> list[Json]:
                query = f"SELECT body FROM events WHERE rowid IN (SELECT id FROM ({rows}))"
                return [orjson.loads(unpacked(body)) for (body,) in db.execute(query, (code, part, day, *more))]

            best_of_two_days = f"SELECT rowid AS id, max(rank) {_UP_TO} GROUP BY day ORDER BY day DESC LIMIT 2"
            found = [event for part in SERIES for event in events(part, best_of_two_days)]
            newest = max((event["date"] for event in found), default=None)
            for part in (*LISTS, "forecast", "name"):
                found += events(part, f"SELECT rowid AS id, max(rank) {_UP_TO}")
            for part, days in REMEMBERED_DAYS.items():
                found += events(part, f"SELECT rowid AS id {_UP_TO} AND day >= ?", days_before(newest, days))
        return fold(None, found, self._calendar)

    def closes(self, code: str, first: str, last: str) -> list[bytes]:
        """The winning close of each day, oldest first."""
        query = (
            "SELECT body, max(rank) FROM events WHERE code = ? AND part = 'close' AND day BETWEEN ? AND ?"
            " GROUP BY day ORDER BY day"
        )
        with self._open() as db:
            return [unpacked(body) for body, _ in db.execute(query, (code, first, last))]

    def states_holding(self, isin: str) -> list[Json]:
        query = "SELECT body FROM states WHERE code IN (SELECT code FROM holdings WHERE isin = ?) ORDER BY code"
        with self._open() as db:
            return [orjson.loads(body) for (body,) in db.execute(query, (isin,))]

    def files(self, limit: int, before: str, only_rejected: bool, rejections_each: int) -> list[Json]:
        """Newest first, each as `indexfeed files` prints it."""
        query = (
            "SELECT received_at, sha256, manifest, report FROM files WHERE manifest IS NOT NULL AND received_at < ?"
            + (" AND received_at IN (SELECT received_at FROM rejections)" if only_rejected else "")
            + " ORDER BY received_at DESC LIMIT ?"
        )
        of_file = "SELECT body FROM rejections WHERE received_at = ? AND sha256 = ? LIMIT ?"
        with self._open() as db:
            return [
                orjson.loads(manifest)
                | ({"report": orjson.loads(report)} if report else {})
                | {"rejections": [orjson.loads(body) for (body,) in db.execute(of_file, (at, sha256, rejections_each))]}
                for at, sha256, manifest, report in db.execute(query, (before, limit)).fetchall()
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
