"""Writes the SQLite store. It holds nothing that the topics do not, so it may be deleted at any time."""

import re
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import cramjam
import orjson
from aiokafka import ConsumerRecord

from indexfeed.archive.reader import parse_manifest
from indexfeed.history.summaries import summary_of
from indexfeed.model import Json, wire
from indexfeed.model.parts import LISTS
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
CREATE TABLE offsets (kind TEXT, partition INTEGER, next INTEGER, PRIMARY KEY (kind, partition));
CREATE TABLE states (code TEXT PRIMARY KEY, summary BLOB, body BLOB);
CREATE TABLE holdings (code TEXT, isin TEXT, stock TEXT, PRIMARY KEY (code, isin, stock)) WITHOUT ROWID;
CREATE INDEX by_isin ON holdings (isin);
CREATE INDEX by_stock ON holdings (stock);
CREATE TABLE isins (isin TEXT PRIMARY KEY, stock TEXT, received_at TEXT, file TEXT);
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

Change = tuple[str, bytes]
"""A server-sent event's name and data."""


def uri_to_read(path: Path | None) -> str:
    return f"{path.resolve().as_uri()}?mode=ro" if path else _IN_MEMORY


def unpacked(body: bytes) -> bytes:
    return body if body.startswith(b"{") else bytes(cramjam.zstd.decompress(body))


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

    def first_manifest(self) -> Json | None:
        row = self._db.execute("SELECT manifest FROM files WHERE manifest IS NOT NULL LIMIT 1").fetchone()
        return dict(orjson.loads(row[0])) if row else None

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
            ends = {record.partition: record.offset + 1 for record in records}
            self._db.executemany("REPLACE INTO offsets VALUES (?, ?, ?)", [(kind, *end) for end in ends.items()])
        return changes

    def _states(self, records: list[ConsumerRecord]) -> Iterator[Change]:
        for key, record in {record.key: record for record in records if record.key}.items():
            code = key.decode(errors="replace")
            for table in ("states", "holdings"):
                self._db.execute(f"DELETE FROM {table} WHERE code = ?", (code,))
            state = parsed(record.value)
            if state and "checks" in state:
                summary = orjson.dumps(summary_of(state))
                self._db.execute("INSERT INTO states VALUES (?, ?, ?)", (code, summary, record.value))
                held = {(code, s.get("isin", ""), s.get("constituent_code", "")) for s in stocks_in(state)}
                self._db.executemany("INSERT INTO holdings VALUES (?, ?, ?)", held)
                yield "state", summary
            else:
                yield "removal", orjson.dumps({"index_code": code})

    def _events(self, records: list[ConsumerRecord]) -> Iterable[Change]:
        for fact, event in facts_in(records):
            body = bytes(cramjam.zstd.compress(event, level=1)) if len(event) > _PACKED_ABOVE else event
            row = self._db.execute("INSERT INTO events (body) VALUES (?)", (body,)).lastrowid
            place = self._voice_of(fact), fact.day, row, fact.file_date
            self._db.execute("INSERT INTO facts VALUES (?, ?, ?, ?, ?)", (*place, orjson.dumps(tuple(fact))))
            if new := set(_ISINS.findall(event)) - self._isins:
                self._note_isins(fact, orjson.loads(event))
                self._isins |= new
        return ()

    def _voice_of(self, fact: Fact) -> int | None:
        """Facts of one voice differ in nothing but their day and file, so that the newest outrank the rest."""
        traits = f"{fact.is_whole:d}{fact.is_in_rand:d}{fact.is_named:d}{bool(fact.name):d} {fact.effective_date}"
        voice = fact.index_code, fact.part, fact.kind, traits
        if voice not in self._voices:
            insert = "INSERT INTO voices (code, part, kind, traits) VALUES (?, ?, ?, ?)"
            self._voices[voice] = self._db.execute(insert, voice).lastrowid
        return self._voices[voice]

    def _note_isins(self, fact: Fact, event: Json) -> None:
        """The constituent code is a stock's lasting key, by which an ISIN that it once had still finds it."""
        stocks = event.get("members") or event.get("amendments") or [event]
        self._db.executemany(
            "INSERT OR IGNORE INTO isins VALUES (?, ?, ?, ?)",
            [(s["isin"], s.get("constituent_code"), fact.received_at, fact.file) for s in stocks if "isin" in s],
        )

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
                row = source["received_at"], source["sha256"], record.value
                self._db.execute("INSERT INTO rejections VALUES (?, ?, ?)", row)
            elif (notice := notice_of(parsed(record.value))) and notice.is_withdrawal:
                row = notice.sha256, notice.received_at, record.value
                self._db.execute("REPLACE INTO withdrawals VALUES (?, ?, ?)", row)
                self._db.execute("DELETE FROM business_dates")
                standing = f"SELECT report FROM files WHERE report IS NOT NULL AND NOT EXISTS ({WITHDRAWAL_OF_FILE})"
                for (body,) in self._db.execute(standing):
                    self._note_business_dates(orjson.loads(body))
                yield "withdrawal", record.value
            elif notice:
                self._set_file("report", report["source"], record.value)
                self._note_business_dates(report)
                yield "report", record.value

    def _set_file(self, column: str, delivery: wire.Manifest | wire.Source, body: bytes) -> None:
        self._db.execute(
            f"INSERT INTO files (received_at, sha256, {column}) VALUES (?1, ?2, ?3)"
            f" ON CONFLICT (received_at, sha256) DO UPDATE SET {column} = ?3",
            (delivery["received_at"], delivery["sha256"], body),
        )

    def _note_business_dates(self, report: Json) -> None:
        # A CSV tracker bears tomorrow's date, and must not pass for tomorrow's files.
        received = local_day(report["source"]["received_at"])
        has_closes = "IndexClosed" in report["event_counts"]
        self._db.executemany(
            "INSERT INTO business_dates VALUES (?1, ?2, iif(?3, ?2, ''))"
            " ON CONFLICT (family) DO UPDATE SET day = max(day, ?2), close_day = max(close_day, excluded.close_day)",
            [(family, min(day, received.isoformat()), has_closes) for family, day in report["families"].items()],
        )
