"""Writes the SQLite cache. It holds nothing that the topics do not, so it may be deleted at any time."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import cramjam
import orjson
from aiokafka import ConsumerRecord

from indexfeed.archive.reader import parse_manifest
from indexfeed.kafka import envelopes
from indexfeed.model import Json, wire
from indexfeed.model.stored import parsed
from indexfeed.model.times import local_day
from indexfeed.state import ranking
from indexfeed.state.fold import LISTS

_LAYOUT_VERSION = 1
_PACKED_ABOVE = 2_000
_SCHEMA = f"""
PRAGMA journal_mode = WAL;
CREATE TABLE offsets (kind TEXT, partition INTEGER, next INTEGER, PRIMARY KEY (kind, partition));
CREATE TABLE states (code TEXT PRIMARY KEY, summary BLOB, body BLOB);
CREATE TABLE holdings (code TEXT, isin TEXT, PRIMARY KEY (code, isin)) WITHOUT ROWID;
CREATE INDEX holders ON holdings (isin);
CREATE TABLE events (code TEXT, part TEXT, day TEXT, file_date TEXT, rank TEXT, body BLOB);
CREATE INDEX by_day ON events (code, part, day, file_date, rank);
CREATE TABLE files (received_at TEXT, sha256 TEXT, manifest BLOB, report BLOB, PRIMARY KEY (received_at, sha256));
CREATE TABLE rejections (received_at TEXT, sha256 TEXT, body BLOB);
CREATE INDEX by_file ON rejections (received_at, sha256);
CREATE TABLE business_dates (family TEXT PRIMARY KEY, day TEXT, close_day TEXT);
PRAGMA user_version = {_LAYOUT_VERSION};
"""

Change = tuple[str, bytes]
"""A server-sent event's name and data."""


def unpacked(body: bytes) -> bytes:
    return body if body.startswith(b"{") else bytes(cramjam.zstd.decompress(body))


def stocks_in(state: Json) -> Iterator[Json]:
    for part in LISTS:
        yield from state.get(part, {}).get("members", ())
    yield from (*state["amendments"], *state["dividends"], *state.get("forecast", {}).get("amendments", ()))


class Cache:
    """For one thread at a time."""

    def __init__(self, path: Path, *, afresh: bool) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        if afresh or not path.exists():
            for suffix in ("", "-wal", "-shm"):
                path.with_name(path.name + suffix).unlink(missing_ok=True)
        is_new = not path.exists()
        self._db = sqlite3.connect(path, check_same_thread=False)
        if is_new:
            self._db.executescript(_SCHEMA)
        elif self._db.execute("PRAGMA user_version").fetchone()[0] != _LAYOUT_VERSION:
            self._db.close()
            raise sqlite3.DatabaseError("the cache is of another release")
        self._db.execute("PRAGMA synchronous = NORMAL")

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
            if "checks" in (state := (parsed(record.value) or {})):
                summary = orjson.dumps(_summary(state))
                self._db.execute("INSERT INTO states VALUES (?, ?, ?)", (code, summary, record.value))
                isins = {stock["isin"] for stock in stocks_in(state) if "isin" in stock}
                self._db.executemany("INSERT INTO holdings VALUES (?, ?)", [(code, isin) for isin in isins])
                yield "state", summary

    def _events(self, records: list[ConsumerRecord]) -> Iterable[Change]:
        rows = []
        for record in records:
            if envelopes.type_of(record.headers) in ranking.STATELESS_TYPES or not (
                event := (parsed(record.value) or {})
            ):
                continue
            body = record.value
            body = bytes(cramjam.zstd.compress(body, level=1)) if len(body) > _PACKED_ABOVE else body
            with suppress(KeyError):  # not an event of ours
                place = ranking.account_date(event), event["source"]["file_date"], ranking.rank(event)
                parts = ranking.part_of(event), ranking.gives_name(event) and "name"
                rows += [(event["index_code"], part, *place, body) for part in parts if part]
        self._db.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?)", rows)
        return ()

    def _manifests(self, records: list[ConsumerRecord]) -> Iterator[Change]:
        for manifest in filter(None, map(parse_manifest, records)):
            self._set_file("manifest", manifest, body := orjson.dumps(manifest))
            yield "file", body

    def _reports(self, records: list[ConsumerRecord]) -> Iterator[Change]:
        for record in records:
            report = parsed(record.value) or {}
            if report.get("type") == "RecordRejected":
                source = report["source"]
                row = source["received_at"], source["sha256"], record.value
                self._db.execute("INSERT INTO rejections VALUES (?, ?, ?)", row)
            elif report.get("type") == "FileDecoded":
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


def _summary(state: Json) -> Json:
    close = state.get("close", {})
    summary: Json = {key: state[key] for key in ("index_code", "name") if key in state}
    summary |= {key: close[key] for key in ("date", "level", "change_pct", "constituent_count") if key in close}
    return summary | {"failed_checks": [check for check in state["checks"] if check["status"] == "failed"]}
