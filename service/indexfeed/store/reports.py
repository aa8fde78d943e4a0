"""The files' reports in a store, looked up by time, file, series and day. None is kept in memory for long."""

import sqlite3
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import orjson

from indexfeed.model import wire
from indexfeed.model.stored import ID_DIGITS, parsed
from indexfeed.model.times import local_day
from indexfeed.state.reports import Coverage, FileReport, Withdrawals, report_of
from indexfeed.store.database import append, loaded, packed

SCHEMA = """
    CREATE TABLE reports (
        id INTEGER PRIMARY KEY, received_at TEXT, sha256 TEXT, type TEXT, accepts TEXT, is_amended INTEGER, body BLOB);
    CREATE INDEX amended ON reports (id) WHERE is_amended = 1;
    CREATE INDEX by_delivery ON reports (received_at, sha256);
    CREATE INDEX by_hash ON reports (sha256);
    CREATE INDEX withdrawals ON reports (type) WHERE type = 'FileWithdrawn';
    CREATE INDEX acceptances ON reports (accepts) WHERE accepts > '';
    CREATE TABLE coverage (
        series TEXT, day TEXT, received_at TEXT, part TEXT, family TEXT, is_doubted INTEGER, body BLOB);
    CREATE INDEX by_series ON coverage (series, day, received_at);
    CREATE INDEX by_day ON coverage (day, received_at);
    CREATE INDEX doubts ON coverage (is_doubted, day) WHERE is_doubted = 1;
    CREATE TABLE family_days (family TEXT, has_closes INTEGER, day TEXT, received_at TEXT, body BLOB);
    CREATE INDEX by_family ON family_days (family, has_closes, day);
"""
_CACHED = 256
KEYS = {
    "reports": "id, received_at, sha256, type, accepts, is_amended",
    "coverage": "series, day, received_at, part, family, is_doubted",
    "family_days": "family, has_closes, day, received_at",
}


def add(db: sqlite3.Connection, values: Iterable[bytes]) -> None:
    """Passes over what is no file's report, and over one that a copy of the topic repeats."""
    for value in values:
        if not (found := report_of(report := parsed(value))):
            continue
        key = found.received_at, found.sha256, report["type"]
        if db.execute("SELECT 1 FROM reports WHERE received_at = ? AND sha256 = ? AND type = ?", key).fetchone():
            continue
        accepts = found.acceptance["evening"] if found.acceptance else ""
        body = packed(value.lstrip(), is_rarely_read=True)
        append(db, "reports", [(last_id(db) + 1, *key, accepts, int("layouts" in report), body)])
        append(db, "coverage", list(map(_coverage_row, found.coverage)))
        append(db, "family_days", [] if found.is_withdrawal else list(_family_days(report, found)))


def last_id(db: sqlite3.Connection) -> int:
    """Also the number of reports."""
    return int(db.execute("SELECT ifnull(max(id), 0) FROM reports").fetchone()[0])


def last_before_amended(db: sqlite3.Connection, after: int) -> int:
    """The id before the next report of a file that was read with amended layouts; without one, the last."""
    (found,) = db.execute("SELECT min(id) FROM reports WHERE is_amended = 1 AND id > ?", (after,)).fetchone()
    return found - 1 if found else last_id(db)


def whole(db: sqlite3.Connection, after: int, most: int) -> list[tuple[int, Any]]:
    """The next reports as they were published, each with its id."""
    rows = db.execute("SELECT id, body FROM reports WHERE id > ? ORDER BY id LIMIT ?", (after, most))
    return [(id_, loaded(body)) for id_, body in rows]


def _coverage_row(c: Coverage) -> tuple[Any, ...]:
    is_doubted = int(bool(c.doubted or c.all_doubted))
    return c.series, c.day, c.received_at, c.part, c.family, is_doubted, packed(orjson.dumps(tuple(c)))


def _family_days(report: wire.FileDecoded, file: FileReport) -> Iterator[tuple[Any, ...]]:
    has_closes, body = int("IndexClosed" in report["event_counts"]), packed(orjson.dumps([file.file]))
    for family, day in report["families"].items():
        # A CSV tracker bears tomorrow's date, and must not pass for tomorrow's files.
        arrived = local_day(file.received_at).isoformat() if file.received_at else day
        yield family, has_closes, min(day, arrived), file.received_at, body


class StoredReports:
    """The rules' `Reports`. Call `refresh` when reports have been added."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.refresh()

    def refresh(self) -> None:
        query = "SELECT received_at, sha256 FROM reports INDEXED BY withdrawals WHERE type = 'FileWithdrawn'"
        self.withdrawals = Withdrawals(self._db.execute(query))
        self._report = lru_cache(_CACHED)(self._read_report)
        self._is_resent = lru_cache(8 * _CACHED)(self._read_is_resent)
        self._listed = lru_cache(_CACHED)(lambda *days, **equal: list(self.coverage(*days, **equal)))

    def report(self, received_at: str, file: str) -> FileReport | None:
        return self._report(received_at, file)

    def coverage(self, first: str, last: str, *, newest_first: bool = False, **equal: object) -> Iterator[Coverage]:
        which = "".join(f" AND {name} = {'1' if value is True else '?'}" for name, value in equal.items())
        order = "day DESC, received_at DESC" if newest_first else "day, received_at"
        query = f"SELECT body FROM coverage WHERE day BETWEEN ? AND ?{which} ORDER BY {order}"
        for (body,) in self._db.execute(query, (first, last, *(v for v in equal.values() if v is not True))):
            yield Coverage._make([tuple(field) if type(field) is list else field for field in loaded(body)])

    def listed_coverage(self, first: str, last: str, **equal: object) -> list[Coverage]:
        return self._listed(first, last, **equal)

    def is_resent(self, series: str, day: str) -> bool:
        return self._is_resent(series, day)

    def _read_is_resent(self, series: str, day: str) -> bool:
        query = "SELECT min(received_at) < max(received_at) FROM coverage WHERE series = ? AND day = ?"
        return bool(self._db.execute(query, (series, day)).fetchone()[0])

    def acceptances(self, evening: str) -> list[FileReport]:
        return list(self._where("accepts > '' AND accepts = ? ORDER BY received_at", evening))

    def after(self, id_: int, received_at: str | None = None) -> Iterator[FileReport]:
        """Those that were stored after this one; with `received_at`, only if they were received after that."""
        if received_at is None:
            return self._where("id > ? ORDER BY id", id_)
        return self._where("+id > ? AND received_at > ? ORDER BY received_at", id_, received_at)

    def deliveries(self, after: int) -> Iterator[tuple[str, str]]:
        """Of files and withdrawals, in order: those that were first reported after the report with this id."""
        alike = "r.received_at = reports.received_at AND r.sha256 = reports.sha256 AND r.id < reports.id"
        first = f"id > ? AND NOT EXISTS (SELECT 1 FROM reports r WHERE {alike})"
        return self._db.execute(
            f"SELECT received_at, sha256 FROM reports WHERE {first} ORDER BY +received_at, sha256", (after,)
        )

    def of_delivery(self, received_at: str, sha256: str) -> Iterator[FileReport]:
        return self._where("received_at = ? AND sha256 = ?", received_at, sha256)

    def files_of(self, report: FileReport) -> list[FileReport]:
        """What a report brings; or of a withdrawal, what it takes back."""
        if report.is_withdrawal:
            return list(self._where("sha256 = ? AND type = 'FileDecoded'", report.sha256))
        return [report]

    def coverage_of(self, report: FileReport) -> list[Coverage]:
        return [coverage for file in self.files_of(report) for coverage in file.coverage]

    def of_other_deliveries(self, report: FileReport) -> set[Coverage]:
        """What they say of the same series and days. A resend may take that away."""
        return {
            other
            for own in self.coverage_of(report)
            if self.is_resent(own.series, own.day)
            for other in self.coverage(own.day, own.day, series=own.series)
            if other.received_at != own.received_at
        }

    def days(self, first: str = "", last: str = "9") -> Iterator[str]:
        query = "SELECT DISTINCT day FROM coverage WHERE day BETWEEN ? AND ?"
        return (day for (day,) in self._db.execute(query, (first, last)))

    def business_dates(self, known_at: str) -> dict[str, str]:
        """By family, the day of its newest close; or of its newest file, if no close has come."""
        query = (
            "SELECT day, received_at, body FROM family_days WHERE family = ? AND received_at <= ?"
            " ORDER BY has_closes DESC, day DESC"
        )
        next_family = "SELECT min(family) FROM family_days WHERE family > ?"
        found, family = {}, ""
        while family := self._db.execute(next_family, (family,)).fetchone()[0]:
            rows = self._db.execute(query, (family, known_at))
            if day := next((day for day, at, body in rows if not self.withdrawals.of(at, *loaded(body))), None):
                found[family] = day
        return found

    def _read_report(self, received_at: str, file: str) -> FileReport | None:
        which = f"received_at = ? AND substr(sha256, 1, {ID_DIGITS}) = ? AND +type = 'FileDecoded'"
        return next(self._where(which, received_at, file), None)

    def _where(self, which: str, *values: object) -> Iterator[FileReport]:
        rows = self._db.execute(f"SELECT body FROM reports WHERE {which}", values)
        return (report for (body,) in rows if (report := report_of(loaded(body))))
