"""The store of the API and the commands. Beside the facts, it has the states, their stocks, and the files."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import orjson
from aiokafka import ConsumerRecord

from indexfeed.answers.summaries import summary_of
from indexfeed.archive.reader import Archived, delivery_of, parse_manifest
from indexfeed.kafka import envelopes
from indexfeed.model.parts import SIGNAL_TYPES
from indexfeed.model.stored import parsed
from indexfeed.portfolio.identities import members_of, stocks_in
from indexfeed.state.figures import Fields
from indexfeed.store.database import packed
from indexfeed.store.disk_quota import DiskQuota
from indexfeed.store.statistics import WholeStore

_ISINS = re.compile(rb'"isin":"([^"]+)"')
HELD = ("isin", "constituent_code", "name", "alpha_code", "tidm")
"""The fields of a stock in `holdings`."""

Change: TypeAlias = tuple[str, bytes]
"""A server-sent event's name and data."""


class Cache(WholeStore):
    SCHEMA = f"""{WholeStore.SCHEMA}
        CREATE TABLE caught_up (kind TEXT PRIMARY KEY, broker TEXT);
        CREATE TABLE states (code TEXT PRIMARY KEY, summary BLOB, body BLOB);
        CREATE TABLE holdings (
            code TEXT, rank INTEGER, isin TEXT, stock TEXT, name TEXT, alpha_code TEXT, tidm TEXT, is_member INTEGER,
            PRIMARY KEY (code, rank)
        ) WITHOUT ROWID;
        CREATE INDEX by_isin ON holdings (isin);
        CREATE INDEX by_stock ON holdings (stock);
        CREATE TABLE isins (isin TEXT PRIMARY KEY, first_chunk INTEGER);
        CREATE INDEX by_time ON corrections (at);
        CREATE TABLE manifests (
            received_at TEXT, sha256 TEXT, partition INTEGER, offset INTEGER, day TEXT, body BLOB,
            PRIMARY KEY (received_at, sha256)
        );
        CREATE INDEX by_position ON manifests (partition, offset);
        CREATE TABLE rejections (received_at TEXT, sha256 TEXT, body BLOB);
        CREATE INDEX by_file ON rejections (received_at, sha256);
    """

    def __init__(self, path: Path | None = None, quota: DiskQuota | None = None) -> None:
        super().__init__(path, quota)
        self.changes: list[Change] = []
        """What the last `add` brought, for those who listen."""
        self._isins = {isin.encode() for (isin,) in self.db.execute("SELECT isin FROM isins")}
        self._held: dict[str, int] = {}
        """For each index, a hash of its rows in `holdings`."""

    def keep_only_states(self, keys: Collection[bytes]) -> None:
        with self.db:
            for (code,) in self.db.execute("SELECT code FROM states").fetchall():
                if code.encode() not in keys:
                    self._drop(code)

    def caught_up(self, broker: str | None = None) -> set[str]:
        """The topics that have ever been read to their end; with `broker`, only if that was at this address."""
        return {kind for kind, at in self.db.execute("SELECT kind, broker FROM caught_up") if broker in (None, at)}

    def is_last_file_undecoded(self) -> bool:
        query = "SELECT NOT EXISTS (SELECT 1 FROM reports r WHERE r.received_at = m.received_at) FROM manifests m"
        return any(self.db.execute(f"{query} ORDER BY received_at DESC LIMIT 1").fetchone() or ())

    def note_caught_up(self, kind: str, broker: str | None) -> None:
        with self.db:
            self.db.execute("REPLACE INTO caught_up VALUES (?, ?)", (kind, broker))

    def _add(self, kind: str, messages: Sequence[ConsumerRecord]) -> None:
        super()._add(kind, messages)
        notes = {"state": self._states, "files": self._manifests, "reports": self._reports}
        notes |= dict.fromkeys(("corrections", "readiness"), _announced)
        self.changes = list(notes[kind](messages)) if kind in notes else []

    def _add_events(self, chunk: int, lines: bytes) -> None:
        super()._add_events(chunk, lines)
        for isin in set(_ISINS.findall(lines)) - self._isins:
            self.db.execute("INSERT INTO isins VALUES (?, ?)", (isin.decode(), chunk))
            self._isins.add(isin)

    def _states(self, messages: Sequence[ConsumerRecord]) -> Iterator[Change]:
        for key, message in {message.key: message for message in messages if message.key}.items():
            code = key.decode(errors="replace")
            state = parsed(message.value)
            if state and "checks" in state:
                summary = orjson.dumps(summary_of(state))
                row = code, packed(summary), packed((message.value or b"").lstrip(), is_rarely_read=True)
                self.db.execute("REPLACE INTO states VALUES (?, ?, ?)", row)
                self._hold(code, stocks_in(state), members_of(state))
                yield "state", summary
            else:
                self._drop(code)
                yield "removal", orjson.dumps({"index_code": code})

    def _drop(self, code: str) -> None:
        self.db.execute("DELETE FROM states WHERE code = ?", (code,))
        self._hold(code, (), ())

    def _hold(self, code: str, stocks: Iterable[Fields], members: Iterable[Fields]) -> None:
        present = set(map(id, members))
        held = tuple(dict.fromkeys((*map(stock.get, HELD), id(stock) in present) for stock in stocks))
        if self._held.get(code) != (digest := hash(held)):
            self.db.execute("DELETE FROM holdings WHERE code = ?", (code,))
            rows = ((code, rank, *stock) for rank, stock in enumerate(held))
            self.db.executemany("INSERT INTO holdings VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
            self._held[code] = digest

    def _manifests(self, messages: Sequence[ConsumerRecord]) -> Iterator[Change]:
        return (("file", body) for body in self.add_manifests(filter(None, map(parse_manifest, messages))))

    def add_manifests(self, manifests: Iterable[Archived]) -> list[bytes]:
        """Returns them as JSON."""
        files = {orjson.dumps(manifest): manifest for manifest in manifests if "withdrawal" not in manifest}
        rows = (
            (*delivery_of(m), *m["position"].values(), m.get("file_date"), packed(body)) for body, m in files.items()
        )
        self.db.executemany("REPLACE INTO manifests VALUES (?, ?, ?, ?, ?, ?)", rows)
        return list(files)

    def _reports(self, messages: Sequence[ConsumerRecord]) -> Iterator[Change]:
        for value in (message.value or b"" for message in messages):
            report = parsed(value)
            if report and report.get("type") == "RecordRejected":
                row = report["source"]["received_at"], report["source"]["sha256"], packed(value)
                self.db.execute("INSERT INTO rejections VALUES (?, ?, ?)", row)
            elif report and report.get("type") in ("FileDecoded", "FileWithdrawn"):
                yield "report" if report["type"] == "FileDecoded" else "withdrawal", value


def _announced(messages: Sequence[ConsumerRecord]) -> Iterator[Change]:
    for message in messages:
        if (kind := envelopes.type_of(message.headers)) in ("CorrectionApplied", *SIGNAL_TYPES):
            yield "readiness" if kind in SIGNAL_TYPES else "correction", message.value or b""
