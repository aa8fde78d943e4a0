"""Reads the store. Each call opens it anew, so it sees one moment."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import lru_cache
from pathlib import Path

import orjson

from indexfeed.answers.past import Past, When
from indexfeed.answers.summaries import Summary
from indexfeed.model import Json, wire
from indexfeed.model.stored import ID_DIGITS
from indexfeed.state.notices import Notices, notice_of
from indexfeed.store.store import HELD, WITHDRAWAL_OF_FILE, loaded, unpacked, uri_to_read
from indexfeed.trading_days import Calendar

_CHUNKS_SEARCHED = 500
"""Some evenings' worth, in case the first file that gave an ISIN has been withdrawn."""


class Queries:
    def __init__(self, path: Path | None, calendar: Calendar) -> None:
        self._uri = uri_to_read(path)
        self.calendar = calendar
        self._read: tuple[object, Notices] = None, Notices()
        self._known_at = lru_cache(maxsize=2)(Notices.known_at)

    def summaries(self) -> list[Summary]:
        with self._open() as db:
            return [loaded(summary) for (summary,) in db.execute("SELECT summary FROM states ORDER BY code")]

    def state(self, code: str) -> tuple[bytes, Summary] | None:
        with self._open() as db:
            row = db.execute("SELECT body, summary FROM states WHERE code = ?", (code,)).fetchone()
        return (unpacked(row[0]), loaded(row[1])) if row else None

    @contextmanager
    def past(self, when: When, *, only_series: bool = False) -> Iterator[Past]:
        """Which closes and divisors stand depends on no report but a withdrawal's and a CSV's, which has its title."""
        with self._open() as db:
            notices = _notices_in(db, containing=b'"csv"') if only_series else self._notices(db)
            yield Past(db, when, self._known_at(notices, when.known_at) if when.known_at else notices, self.calendar)

    def stocks(self) -> list[Json]:
        """Each record of a stock in any state, with its `index_code`. Within an index the most current come first."""
        with self._open() as db:
            rows = db.execute("SELECT code, isin, stock, name, alpha_code, tidm FROM holdings ORDER BY code, rank")
            return [
                {name: value for name, value in zip(("index_code", *HELD), row, strict=True) if value} for row in rows
            ]

    def corrections(self, since: str, limit: int) -> list[bytes]:
        """Newest first."""
        with self._open() as db:
            query = "SELECT body FROM corrections WHERE at >= ? ORDER BY at DESC, id LIMIT ?"
            return [unpacked(body) for (body,) in db.execute(query, (since, limit))]

    def _notices(self, db: sqlite3.Connection) -> Notices:
        """Kept until another report comes."""
        first = "SELECT min(received_at) FROM files"
        version = db.execute(f"SELECT partition, next, ({first}) FROM offsets WHERE kind = 'reports'").fetchall()
        read, notices = self._read
        if read != version:
            self._read = version, (notices := _notices_in(db))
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
        query = "SELECT body FROM chunks WHERE id >= (SELECT first_chunk FROM isins WHERE isin = ?) LIMIT ?"
        for (body,) in db.execute(query, (isin, _CHUNKS_SEARCHED)):
            for value in unpacked(body).split(b"\n"):
                if b'"isin":"%b"' % isin.encode() in value:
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


def _notices_in(db: sqlite3.Connection, containing: bytes = b"{") -> Notices:
    query = "SELECT report FROM files WHERE instr(report, ?) UNION ALL SELECT report FROM withdrawals"
    return Notices(notice for (report,) in db.execute(query, (containing,)) if (notice := notice_of(loaded(report))))
