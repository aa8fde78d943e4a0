"""Reads the cache. Each call is one transaction, so it sees one moment."""

import sqlite3
import threading
from collections.abc import Collection, Hashable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from itertools import islice
from math import inf
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, cast

import orjson

from indexfeed.answers.cache import HELD
from indexfeed.answers.summaries import Summary
from indexfeed.errors import SetupError
from indexfeed.formats.limits import MIB
from indexfeed.kafka.cursor import Offsets
from indexfeed.model import Json, wire
from indexfeed.settings import Settings
from indexfeed.state import words
from indexfeed.state.view import View, When
from indexfeed.store.database import identity, loaded, unpacked
from indexfeed.store.loader import Loader
from indexfeed.store.reports import StoredReports
from indexfeed.trading_days import Calendar

_CHUNKS_SEARCHED = 500
"""Some evenings' worth, in case the first file that gave an ISIN has been withdrawn."""

given_up: ContextVar[threading.Event | None] = ContextVar("given_up", default=None)
"""Once that is set, the queries of this context raise `sqlite3.OperationalError`."""


class AnswerQuota:
    """The stored bytes that one answer may be made of. Parsed, they take several times as much."""

    def __init__(self, most_bytes: float, advice: str) -> None:
        self._most_bytes, self._advice, self._spent = most_bytes, advice, 0

    def spend(self, body: bytes) -> bytes:
        self._spent += len(body)
        if self._spent > self._most_bytes:
            raise SetupError(f"the answer is larger than the limit of {self._most_bytes / MIB:.0f} MiB; {self._advice}")
        return body


class NeedsHistory(Exception):
    """The question is about the past, and the cache has only tonight."""


class Waits(NamedTuple):
    received_at: str
    file_date: str
    is_decoded: bool


class Queries:
    def __init__(
        self, cache: Path | sqlite3.Connection, settings: Settings, most_bytes: float = inf, *, has_history: bool = True
    ) -> None:
        """With a path, any thread may ask while another fills the cache. `most_bytes` bounds an answer's list."""
        self.most_bytes = most_bytes
        self._cache = cache
        self.settings = settings
        """The service's, once they are known."""
        self._has_history = has_history

    @property
    def calendar(self) -> Calendar:
        return self.settings.calendar

    def moment(self) -> Hashable:
        """Changes whenever the cache does."""
        with self._open() as db:
            return identity(db), *db.execute("SELECT * FROM offsets")

    def summaries(self) -> list[Summary]:
        with self._open() as db:
            return [loaded(summary) for (summary,) in db.execute("SELECT summary FROM states ORDER BY code")]

    def signals(self, first: str) -> list[wire.AnySignal]:
        """Of this evening and later ones, without their members. Each index's come oldest first."""
        query = "SELECT body FROM signals INDEXED BY by_evening WHERE day >= ? ORDER BY sequence, offset"
        with self._open() as db:
            return [loaded(body) for (body,) in db.execute(query, (first,))]

    def state(self, code: str) -> tuple[bytes, Summary] | None:
        with self._open() as db:
            row = db.execute("SELECT body, summary FROM states WHERE code = ?", (code,)).fetchone()
        return (unpacked(row[0]), loaded(row[1])) if row else None

    def states(self, codes: Collection[str] | None = None) -> Iterator[wire.IndexState]:
        """One at a time, since together they may not fit the memory."""
        with self._open() as db:
            for code, body in db.execute("SELECT code, body FROM states ORDER BY code"):
                if codes is None or code in codes:
                    yield loaded(body)

    @contextmanager
    def facts(self, when: When) -> Iterator[tuple[Loader, View]]:
        with self._open(of_the_past=True) as db:
            yield (loader := Loader(db)), View(loader.reports, when, self.calendar, self.settings.bought)

    def stocks(self) -> Iterator[Json]:
        """Each record of a stock in any state, with `index_code` and `is_member`. The most current come first."""
        with self._open() as db:
            for code, _, *row in db.execute("SELECT * FROM holdings ORDER BY code, rank"):
                fields = zip(("index_code", *HELD, "is_member"), (code, *row), strict=True)
                yield {name: value for name, value in fields if value}

    def corrections(self, since: str, limit: int, codes: Collection[str], *, only_news: bool) -> list[bytes]:
        """Newest first. Without `codes`, of all indices."""
        of_codes = f"AND code IN ({','.join('?' * len(codes))})" if codes else ""
        query = f"SELECT body FROM corrections WHERE at >= ? {of_codes} ORDER BY at DESC, code, day, partition, offset"
        with self._open() as db, closing(db.execute(query, (since, *codes))) as rows:
            bodies = (unpacked(body) for (body,) in rows)
            chosen = islice((b for b in bodies if not only_news or words.is_news(orjson.loads(b))), limit)
            return list(map(AnswerQuota(self.most_bytes, "lower `limit`").spend, chosen))

    def first_received_at(self) -> str | None:
        with self._open(of_the_past=True) as db:
            return cast(str | None, db.execute("SELECT min(received_at) FROM reports").fetchone()[0])

    def stock_of(self, isin: str) -> tuple[set[str], list[str]]:
        """The constituent codes that go with an ISIN, and the indices whose states mention either."""
        with self._open() as db:
            held = [stock for (stock,) in db.execute("SELECT stock FROM holdings WHERE isin = ?", (isin,))]
            stocks = set(filter(None, held or self._earlier_stocks(db, isin)))
            holders = f"SELECT DISTINCT code FROM holdings WHERE isin = ? OR stock IN ({','.join('?' * len(stocks))})"
            return stocks, sorted(code for (code,) in db.execute(holders, (isin, *stocks)))

    def _earlier_stocks(self, db: sqlite3.Connection, isin: str) -> list[str | None]:
        """The constituent code is a stock's lasting key, by which an ISIN that it once had still finds it."""
        if not self._has_history:
            raise NeedsHistory
        query = "SELECT body FROM chunks WHERE id >= (SELECT first_chunk FROM isins WHERE isin = ?) LIMIT ?"
        for (body,) in db.execute(query, (isin, _CHUNKS_SEARCHED)):
            for value in unpacked(body).split(b"\n"):
                if b'"isin":"%b"' % isin.encode() in value:
                    event = orjson.loads(value)
                    source, rows = event["source"], event.get("members") or event.get("amendments") or [event]
                    if not StoredReports(db).withdrawals.of(source["received_at"], source["sha256"]):
                        return [row.get("constituent_code") for row in rows if row.get("isin") == isin]
        return []

    def files(self, limit: int, before: str, only_rejected: bool, rejections_each: int, since: str = "") -> list[Json]:
        """Newest first, each as `indexfeed files` prints it."""
        which = "received_at < ? AND received_at >= ?"
        which += " AND received_at IN (SELECT received_at FROM rejections)" * only_rejected
        found = self._files(f"{which} ORDER BY received_at DESC LIMIT ?", (before, since, limit), rejections_each)
        quota = AnswerQuota(self.most_bytes / 2, "lower `limit` or `rejections`")
        return [entry for entry in found if quota.spend(orjson.dumps(entry))]

    def each_file(self) -> Iterator[Json]:
        """Oldest first, with all their rejections."""
        return self._files("1 ORDER BY received_at", (), -1)

    def _files(self, which: str, values: tuple[object, ...], rejections_each: int) -> Iterator[Json]:
        of_file = "SELECT body FROM rejections WHERE received_at = ? AND sha256 = ? LIMIT ?"
        with self._open() as db:
            withdrawals = StoredReports(db).withdrawals
            for at, sha256, manifest in db.execute(
                f"SELECT received_at, sha256, body FROM manifests WHERE {which}", values
            ):
                entry = loaded(manifest)
                if report := _report(db, at, sha256, "FileDecoded"):
                    entry["report"] = report
                if withdrawn_at := withdrawals.of(at, sha256):
                    entry["withdrawn"] = _report(db, withdrawn_at, sha256, "FileWithdrawn")
                entry["rejections"] = [loaded(body) for (body,) in db.execute(of_file, (at, sha256, rejections_each))]
                yield entry

    def files_from(self, offsets: Offsets) -> list[Waits]:
        """Those at these offsets of the manifests and after them, oldest first."""
        query = (
            "SELECT received_at, day, EXISTS (SELECT 1 FROM reports r WHERE r.received_at = m.received_at)"
            " FROM manifests m WHERE partition = ? AND offset >= ?"
        )
        with self._open() as db:
            rows = [row for place in offsets.items() for row in db.execute(query, place)]
        return [Waits(at, day or "", bool(is_decoded)) for at, day, is_decoded in sorted(rows, key=itemgetter(0))]

    def business_dates(self, judged: Offsets) -> dict[str, str]:
        """By family, the day of its newest close; or of its newest file, if no close has come.

        A file from the offsets `judged` on does not count yet: an open transaction may hide it from every subscriber.
        """
        first_waiting = min((file.received_at for file in self.files_from(judged)), default="9")
        with self._open() as db:
            last = db.execute("SELECT max(received_at) FROM reports WHERE received_at < ?", (first_waiting,)).fetchone()
            return StoredReports(db).business_dates(last[0] or "")

    @contextmanager
    def _open(self, *, of_the_past: bool = False) -> Iterator[sqlite3.Connection]:
        if of_the_past and not self._has_history:
            raise NeedsHistory
        if isinstance(self._cache, sqlite3.Connection):
            yield self._cache
            return
        with closing(sqlite3.connect(f"{self._cache.absolute().as_uri()}?mode=ro", uri=True)) as db:
            if event := given_up.get():
                db.set_progress_handler(event.is_set, 200)
            db.execute("BEGIN")
            yield db


def _report(db: sqlite3.Connection, received_at: str, sha256: str, kind: str) -> Json | None:
    query = "SELECT body FROM reports WHERE received_at = ? AND sha256 = ? AND type = ?"
    row = db.execute(query, (received_at, sha256, kind)).fetchone()
    return loaded(row[0]) if row else None
