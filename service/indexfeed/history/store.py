"""Writes the SQLite store. It holds nothing that the topics do not, so it may be deleted at any time."""

import re
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import cramjam
import orjson
from aiokafka import ConsumerRecord

from indexfeed.archive.reader import parse_manifest
from indexfeed.history.summaries import summary_of
from indexfeed.kafka import envelopes
from indexfeed.model import Json, wire
from indexfeed.model.parts import LISTS, REFERENCE_TYPES
from indexfeed.model.stored import parsed
from indexfeed.model.times import local_day
from indexfeed.processor.inputs import facts_in
from indexfeed.state.facts import Fact
from indexfeed.state.notices import notice_of

_LAYOUT_VERSION = 2
_PACKED_ABOVE = 2_000
_IN_MEMORY = "file:store?mode=memory&cache=shared"
_ISINS = re.compile(rb'"isin":"([^"]+)"')
_SCHEMA = f"""
PRAGMA journal_mode = WAL;
CREATE TABLE offsets (kind TEXT, partition INTEGER, next INTEGER, mark INTEGER, PRIMARY KEY (kind, partition));
CREATE TABLE caught_up (kind TEXT PRIMARY KEY);
CREATE TABLE seen (received_at TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE states (code TEXT PRIMARY KEY, summary BLOB, body BLOB);
CREATE TABLE holdings (code TEXT, isin TEXT, stock TEXT, PRIMARY KEY (code, isin, stock)) WITHOUT ROWID;
CREATE INDEX by_isin ON holdings (isin);
CREATE INDEX by_stock ON holdings (stock);
CREATE TABLE isins (isin TEXT PRIMARY KEY, first_event INTEGER);
CREATE TABLE voices (id INTEGER PRIMARY KEY, code TEXT, part TEXT, kind TEXT, traits TEXT);
CREATE INDEX of_index ON voices (code);
CREATE TABLE facts (voice INTEGER, day TEXT, event INTEGER, file_date TEXT, fact BLOB, PRIMARY KEY (voice, day, event))
    WITHOUT ROWID;
CREATE TABLE events (id INTEGER PRIMARY KEY, body BLOB);
CREATE TABLE files (received_at TEXT, sha256 TEXT, manifest BLOB, report BLOB, PRIMARY KEY (received_at, sha256));
CREATE TABLE withdrawals (sha256 TEXT, received_at TEXT, report BLOB, PRIMARY KEY (sha256, received_at));
CREATE TABLE rejections (received_at TEXT, sha256 TEXT, body BLOB);
CREATE INDEX by_file ON rejections (received_at, sha256);
CREATE TABLE business_dates (family TEXT PRIMARY KEY, day TEXT, close_day TEXT);
PRAGMA user_version = {_LAYOUT_VERSION};
"""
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


def stocks_in(state: Json) -> Iterator[Json]:
    for part in LISTS:
        yield from state.get(part, {}).get("members", ())
    yield from (*state["amendments"], *state["dividends"], *state.get("forecast", {}).get("amendments", ()))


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
        self._db.execute("PRAGMA synchronous = NORMAL")
        self._isins = {isin.encode() for (isin,) in self._db.execute("SELECT isin FROM isins")}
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

    def note_caught_up(self, kind: str) -> None:
        with self._db:
            self._db.execute("REPLACE INTO caught_up VALUES (?)", (kind,))

    def forget_states(self) -> None:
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
            for table in ("states", "holdings"):
                self._db.execute(f"DELETE FROM {table} WHERE code = ?", (code,))
            state = parsed(record.value)
            if state and "checks" in state:
                summary = orjson.dumps(summary_of(state))
                self._db.execute(
                    "INSERT INTO states VALUES (?, ?, ?)", (code, packed(summary), packed(record.value.lstrip()))
                )
                held = {(code, s.get("isin", ""), s.get("constituent_code", "")) for s in stocks_in(state)}
                self._db.executemany("INSERT INTO holdings VALUES (?, ?, ?)", held)
                yield "state", summary
            else:
                yield "removal", orjson.dumps({"index_code": code})

    def _events(self, records: list[ConsumerRecord]) -> Iterable[Change]:
        for fact, event in facts_in(records):
            body = packed(event.lstrip(), is_rarely_read=True)
            row = self._db.execute("INSERT INTO events (body) VALUES (?)", (body,)).lastrowid
            place = self._voice_of(fact), fact.day, row, fact.file_date
            self._db.execute("INSERT INTO facts VALUES (?, ?, ?, ?, ?)", (*place, packed(orjson.dumps(tuple(fact)))))
            for isin in set(_ISINS.findall(event)) - self._isins:
                self._db.execute("INSERT INTO isins VALUES (?, ?)", (isin.decode(), row))
                self._isins.add(isin)
        for received_at in {envelopes.time_of(record.headers) for record in records}:
            if self._db.execute("INSERT OR IGNORE INTO seen VALUES (?)", (received_at,)).rowcount:
                for (report,) in self._db.execute(
                    f"{_REPORTS_THAT_COUNT} AND received_at = ?", (received_at,)
                ).fetchall():
                    self._note_business_dates(loaded(report))
        return ()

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
