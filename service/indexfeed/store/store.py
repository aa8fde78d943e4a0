"""Writes the SQLite store. It holds nothing that the topics do not, so it may be deleted at any time."""

import re
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import cramjam
import orjson
from aiokafka import ConsumerRecord

from indexfeed.answers.summaries import summary_of
from indexfeed.archive.reader import parse_manifest
from indexfeed.kafka import envelopes
from indexfeed.model import Json, wire
from indexfeed.model.parts import REFERENCE_TYPES
from indexfeed.model.stored import parsed
from indexfeed.model.times import local_day
from indexfeed.portfolio.identities import stocks_in
from indexfeed.processor.inputs import facts_in
from indexfeed.state.facts import Fact
from indexfeed.state.figures import Fields
from indexfeed.state.notices import notice_of
from indexfeed.state.turns import Facts

_LAYOUT_VERSION = 4
_PACKED_ABOVE = 500
_CHUNK_BYTES = 1_000_000
CHUNK_EVENTS = 1024
"""An event is found by its chunk times this, plus its place in the chunk."""
_IN_MEMORY = "file:store?mode=memory&cache=shared"
_ISINS = re.compile(rb'"isin":"([^"]+)"')
_SCHEMA = f"""
PRAGMA journal_mode = WAL;
CREATE TABLE offsets (kind TEXT, partition INTEGER, next INTEGER, mark INTEGER, PRIMARY KEY (kind, partition));
CREATE TABLE caught_up (kind TEXT PRIMARY KEY);
CREATE TABLE seen (received_at TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE states (code TEXT PRIMARY KEY, summary BLOB, body BLOB);
CREATE TABLE holdings (
    code TEXT, rank INTEGER, isin TEXT, stock TEXT, name TEXT, alpha_code TEXT, tidm TEXT, PRIMARY KEY (code, rank)
) WITHOUT ROWID;
CREATE INDEX by_isin ON holdings (isin);
CREATE INDEX by_stock ON holdings (stock);
CREATE TABLE isins (isin TEXT PRIMARY KEY, first_chunk INTEGER);
CREATE TABLE voices (id INTEGER PRIMARY KEY, code TEXT, part TEXT, kind TEXT, traits TEXT);
CREATE INDEX of_index ON voices (code);
CREATE TABLE facts (
    voice INTEGER, day TEXT, event INTEGER, received_at TEXT, fact BLOB, PRIMARY KEY (voice, day, event)
) WITHOUT ROWID;
CREATE TABLE ex_dates (date TEXT, day TEXT, PRIMARY KEY (date, day)) WITHOUT ROWID;
CREATE TABLE chunks (id INTEGER PRIMARY KEY, body BLOB);
CREATE TABLE corrections (id TEXT PRIMARY KEY, at TEXT, body BLOB);
CREATE INDEX by_time ON corrections (at);
CREATE TABLE files (received_at TEXT, sha256 TEXT, manifest BLOB, report BLOB, PRIMARY KEY (received_at, sha256));
CREATE INDEX undecoded ON files (received_at) WHERE report IS NULL;
CREATE TABLE withdrawals (sha256 TEXT, received_at TEXT, report BLOB, PRIMARY KEY (sha256, received_at));
CREATE TABLE rejections (received_at TEXT, sha256 TEXT, body BLOB);
CREATE INDEX by_file ON rejections (received_at, sha256);
CREATE TABLE business_dates (family TEXT PRIMARY KEY, day TEXT, close_day TEXT);
PRAGMA user_version = {_LAYOUT_VERSION};
"""
HELD = ("isin", "constituent_code", "name", "alpha_code", "tidm")
"""The fields of a stock in `holdings`."""
WITHDRAWAL_OF_FILE = (
    "SELECT w.report FROM withdrawals w WHERE w.sha256 = files.sha256 AND w.received_at > files.received_at"
    " ORDER BY w.received_at LIMIT 1"
)
_REPORTS_THAT_COUNT = f"SELECT report FROM files WHERE report NOT NULL AND NOT EXISTS ({WITHDRAWAL_OF_FILE})"

Change = tuple[str, bytes]
"""A server-sent event's name and data."""


def uri_to_read(path: Path | None) -> str:
    return f"{path.resolve().as_uri()}?mode=ro" if path else _IN_MEMORY


def packed(body: bytes, *, is_rarely_read: bool = False) -> bytes:
    """With a checksum, since SQLite does not notice damage inside a value."""
    body = bytes(cramjam.zstd.compress(body, level=1)) if is_rarely_read and len(body) > _PACKED_ABOVE else body
    return zlib.crc32(body).to_bytes(4) + body


def unpacked(stored: bytes) -> bytes:
    if not isinstance(stored, bytes) or zlib.crc32(body := stored[4:]).to_bytes(4) != stored[:4]:
        raise sqlite3.DatabaseError("a value does not give its checksum")
    return body if body.startswith((b"{", b"[")) else bytes(cramjam.zstd.decompress(body))


def loaded(stored: bytes) -> Any:
    return orjson.loads(unpacked(stored))


def mark_of(record: ConsumerRecord) -> int:
    """Tells a message from another that has come to have its offset."""
    return zlib.crc32(record.value or b"", record.timestamp % 2**32)


def _chunks(facts: Iterable[tuple[Fact, bytes]]) -> Iterator[Facts]:
    chunk: Facts = []
    size = 0
    for fact, event in facts:
        if chunk and (size + len(event) > _CHUNK_BYTES or len(chunk) == CHUNK_EVENTS):
            yield chunk
            chunk, size = [], 0
        chunk.append((fact, event))
        size += len(event)
    yield chunk


class Store:
    """For one thread at a time."""

    def __init__(self, path: Path | None, *, afresh: bool) -> None:
        """Without a path, it is in memory."""
        is_new = path is None or afresh or not path.exists()
        if path and is_new:
            path.parent.mkdir(parents=True, exist_ok=True)
            for suffix in ("", "-wal", "-shm"):
                path.with_name(path.name + suffix).unlink(missing_ok=True)
        self._db = sqlite3.connect(path or _IN_MEMORY, uri=not path, check_same_thread=False)
        if is_new:
            self._db.executescript(_SCHEMA)
        elif self._db.execute("PRAGMA user_version").fetchone()[0] != _LAYOUT_VERSION:
            self._db.close()
            raise sqlite3.DatabaseError("the cache is of another release")
        self._db.executescript("PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 4000000")
        self._db.execute("PRAGMA cache_size = -16000")  # kilobytes: room for the newest page of each voice
        self._isins = {isin.encode() for (isin,) in self._db.execute("SELECT isin FROM isins")}
        self._held: dict[str, int] = {}
        """For each index, a hash of its rows in `holdings`."""
        self._voices: dict[object, int | None] = {
            tuple(voice): id_ for id_, *voice in self._db.execute("SELECT * FROM voices")
        }

    def close(self) -> None:
        self._db.close()

    def offsets(self, kind: str) -> dict[int, int]:
        return dict(self._db.execute("SELECT partition, next FROM offsets WHERE kind = ?", (kind,)))

    def marks(self, kind: str) -> dict[int, int]:
        return dict(self._db.execute("SELECT partition, mark FROM offsets WHERE kind = ?", (kind,)))

    def caught_up(self) -> set[str]:
        """The topics that have ever been read to their end."""
        return {kind for (kind,) in self._db.execute("SELECT kind FROM caught_up")}

    def undecoded(self) -> int:
        """How many files have no report yet."""
        return int(self._db.execute("SELECT count(*) FROM files WHERE report IS NULL").fetchone()[0])

    def note_caught_up(self, kind: str) -> None:
        with self._db:
            self._db.execute("REPLACE INTO caught_up VALUES (?)", (kind,))

    def forget_states(self) -> None:
        self._held = {}
        with self._db:
            for rows in ("states", "holdings", "offsets WHERE kind = 'state'", "caught_up WHERE kind = 'state'"):
                self._db.execute(f"DELETE FROM {rows}")

    def store(self, kind: str, records: list[ConsumerRecord]) -> list[Change]:
        """Store messages together with the offsets after them."""
        storers: dict[str, Callable[[list[ConsumerRecord]], Iterable[Change]]] = {
            "state": self._states,
            "events": self._events,
            "files": self._manifests,
            "reports": self._reports,
            "corrections": self._corrections,
        }
        with self._db:
            changes = list(storers[kind](records))
            for last in {record.partition: record for record in records}.values():
                row = kind, last.partition, last.offset + 1, mark_of(last)
                self._db.execute("REPLACE INTO offsets VALUES (?, ?, ?, ?)", row)
        return changes

    def _states(self, records: list[ConsumerRecord]) -> Iterator[Change]:
        for key, record in {record.key: record for record in records if record.key}.items():
            code = key.decode(errors="replace")
            state = parsed(record.value)
            if state and "checks" in state:
                summary = orjson.dumps(summary_of(state))
                row = code, packed(summary), packed(record.value.lstrip())
                self._db.execute("REPLACE INTO states VALUES (?, ?, ?)", row)
                self._hold(code, stocks_in(state))
                yield "state", summary
            else:
                self._db.execute("DELETE FROM states WHERE code = ?", (code,))
                self._hold(code, ())
                yield "removal", orjson.dumps({"index_code": code})

    def _hold(self, code: str, stocks: Iterable[Fields]) -> None:
        held = tuple(dict.fromkeys(tuple(map(stock.get, HELD)) for stock in stocks))
        if self._held.get(code) != (digest := hash(held)):
            self._db.execute("DELETE FROM holdings WHERE code = ?", (code,))
            rows = ((code, rank, *stock) for rank, stock in enumerate(held))
            self._db.executemany("INSERT INTO holdings VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
            self._held[code] = digest

    def _events(self, records: list[ConsumerRecord]) -> Iterable[Change]:
        for _, of_file in groupby(facts_in(records), key=lambda found: found[0].received_at):
            for chunk in _chunks(of_file):
                self._add_chunk(chunk)
        for received_at in {envelopes.time_of(record.headers) for record in records}:
            if self._db.execute("INSERT OR IGNORE INTO seen VALUES (?)", (received_at,)).rowcount:
                for (report,) in self._db.execute(
                    f"{_REPORTS_THAT_COUNT} AND received_at = ?", (received_at,)
                ).fetchall():
                    self._note_business_dates(loaded(report))
        return ()

    def _add_chunk(self, chunk: Facts) -> None:
        """A file's lists repeat each other's stocks, so together they pack into a thirtieth."""
        body = b"\n".join([event.replace(b"\n", b" ").lstrip() for _, event in chunk])
        row = (
            self._db.execute("INSERT INTO chunks (body) VALUES (?)", (packed(body, is_rarely_read=True),)).lastrowid
            or 0
        )
        facts = [
            (self._voice_of(fact), fact.day, place, fact.received_at, packed(orjson.dumps(tuple(fact))))
            for place, (fact, _) in enumerate(chunk, row * CHUNK_EVENTS)
        ]
        self._db.executemany("INSERT INTO facts VALUES (?, ?, ?, ?, ?)", facts)
        ex_dates = {(fact.subject[:10], fact.day) for fact, _ in chunk if fact.part == "dividends"}
        self._db.executemany("INSERT OR IGNORE INTO ex_dates VALUES (?, ?)", ex_dates)
        for isin in set(_ISINS.findall(body)) - self._isins:
            self._db.execute("INSERT INTO isins VALUES (?, ?)", (isin.decode(), row))
            self._isins.add(isin)

    def _corrections(self, records: list[ConsumerRecord]) -> Iterator[Change]:
        for record in records:
            if (correction := parsed(record.value) or {}).get("type") == "CorrectionApplied":
                row = correction["id"], envelopes.time_of(record.headers), packed(record.value)
                self._db.execute("REPLACE INTO corrections VALUES (?, ?, ?)", row)
                yield "correction", record.value

    def _voice_of(self, fact: Fact) -> int | None:
        """Facts of one voice differ in nothing but their day and file, so that the newest outrank the rest."""
        traits = f"{fact.is_whole:d}{fact.is_in_rand:d}{fact.is_named:d}{bool(fact.name):d} {fact.effective_date}"
        voice = fact.index_code, fact.part, fact.kind, traits
        if voice not in self._voices:
            insert = "INSERT INTO voices (code, part, kind, traits) VALUES (?, ?, ?, ?)"
            self._voices[voice] = self._db.execute(insert, voice).lastrowid
        return self._voices[voice]

    def _manifests(self, records: list[ConsumerRecord]) -> Iterator[Change]:
        for manifest in filter(None, map(parse_manifest, records)):
            if "withdrawal" not in manifest:
                self._set_file("manifest", manifest, body := orjson.dumps(manifest))
                yield "file", body

    def _reports(self, records: list[ConsumerRecord]) -> Iterator[Change]:
        for record in records:
            report = parsed(record.value) or {}
            if report.get("type") == "RecordRejected":
                source = report["source"]
                row = source["received_at"], source["sha256"], packed(record.value)
                self._db.execute("INSERT INTO rejections VALUES (?, ?, ?)", row)
            elif (notice := notice_of(parsed(record.value))) and notice.is_withdrawal:
                row = notice.sha256, notice.received_at, packed(record.value)
                self._db.execute("REPLACE INTO withdrawals VALUES (?, ?, ?)", row)
                self._db.execute("DELETE FROM business_dates")
                for (body,) in self._db.execute(_REPORTS_THAT_COUNT):
                    self._note_business_dates(loaded(body))
                yield "withdrawal", record.value
            elif notice:
                self._set_file("report", report["source"], record.value)
                self._note_business_dates(report)
                yield "report", record.value

    def _set_file(self, column: str, delivery: wire.Manifest | wire.Source, body: bytes) -> None:
        self._db.execute(
            f"INSERT INTO files (received_at, sha256, {column}) VALUES (?1, ?2, ?3)"
            f" ON CONFLICT (received_at, sha256) DO UPDATE SET {column} = ?3",
            (delivery["received_at"], delivery["sha256"], packed(body)),
        )

    def _note_business_dates(self, report: Json) -> None:
        """Only once its events can be read: an open transaction may hold them back from every subscriber."""
        is_seen = self._db.execute("SELECT 1 FROM seen WHERE received_at = ?", (report["source"]["received_at"],))
        if not is_seen.fetchone() and report["event_counts"].keys() - REFERENCE_TYPES:
            return
        # A CSV tracker bears tomorrow's date, and must not pass for tomorrow's files.
        received = local_day(report["source"]["received_at"])
        has_closes = "IndexClosed" in report["event_counts"]
        self._db.executemany(
            "INSERT INTO business_dates VALUES (?1, ?2, iif(?3, ?2, ''))"
            " ON CONFLICT (family) DO UPDATE SET day = max(day, ?2), close_day = max(close_day, excluded.close_day)",
            [(family, min(day, received.isoformat()), has_closes) for family, day in report["families"].items()],
        )
