"""The store of the API and the commands. Beside the facts, it has the states, their stocks, and the files."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import orjson

from indexfeed.answers.summaries import summary_of
from indexfeed.archive.reader import delivery_of, parse_manifest
from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.model import Json
from indexfeed.model.parts import SIGNAL_TYPES
from indexfeed.model.stored import parsed
from indexfeed.model.times import local_day
from indexfeed.portfolio.identities import members_of, stocks_in
from indexfeed.state.figures import Fields
from indexfeed.state.reports import report_of
from indexfeed.store.database import packed
from indexfeed.store.disk_quota import DiskQuota
from indexfeed.store.filling import is_filled_from
from indexfeed.store.statistics import WholeStore
from indexfeed.store.store import Message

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
        CREATE INDEX by_delivery ON reports (received_at, sha256);
        CREATE INDEX withdrawals ON reports (type) WHERE type = 'FileWithdrawn';
        CREATE TABLE manifests (
            received_at TEXT, sha256 TEXT, partition INTEGER, offset INTEGER, day TEXT, body BLOB,
            PRIMARY KEY (received_at, sha256)
        );
        CREATE INDEX by_position ON manifests (partition, offset);
        CREATE TABLE rejections (received_at TEXT, sha256 TEXT, body BLOB);
        CREATE INDEX by_file ON rejections (received_at, sha256);
        CREATE TABLE family_days (
            family TEXT, has_closes INTEGER, day TEXT, received_at TEXT, sha256 TEXT,
            PRIMARY KEY (family, has_closes, day, received_at, sha256)
        ) WITHOUT ROWID;
    """

    def __init__(self, path: Path | None = None, *, afresh: bool = False, quota: DiskQuota | None = None) -> None:
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
        super().__init__(path, afresh=afresh, quota=quota)
        self.changes: list[Change] = []
        """What the last `add` brought, for those who listen."""
        self._isins = {isin.encode() for (isin,) in self.db.execute("SELECT isin FROM isins")}
        self._held: dict[str, int] = {}
        """For each index, a hash of its rows in `holdings`."""

    async def is_filled_from(self, kafka: Kafka, kinds: Iterable[str]) -> bool:
        """If only the states are no longer where they were, it forgets them, as compaction alone can do that."""
        if not await is_filled_from(kafka, self, ["state"]):
            self._held = {}
            with self.db:
                for rows in ("states", "holdings", "offsets WHERE kind = 'state'", "caught_up WHERE kind = 'state'"):
                    self.db.execute(f"DELETE FROM {rows}")
        return await is_filled_from(kafka, self, [kind for kind in kinds if kind != "state"])

    def caught_up(self, broker: str | None = None) -> set[str]:
        """The topics that have ever been read to their end; with `broker`, only if that was at this address."""
        return {kind for kind, at in self.db.execute("SELECT kind, broker FROM caught_up") if broker in (None, at)}

    def undecoded(self) -> int:
        """Roughly how many files have no report yet."""
        query = "SELECT (SELECT count(*) FROM manifests) - (SELECT count(*) FROM reports)"
        return int(self.db.execute(query).fetchone()[0])

    def note_caught_up(self, kind: str, broker: str | None) -> None:
        with self.db:
            self.db.execute("REPLACE INTO caught_up VALUES (?, ?)", (kind, broker))

    def _add(self, kind: str, messages: Sequence[Message]) -> None:
        super()._add(kind, messages)
        notes = {"state": self._states, "files": self._manifests, "reports": self._reports}
        notes |= dict.fromkeys(("corrections", "readiness"), _announced)
        self.changes = list(notes[kind](messages)) if kind in notes else []

    def _add_events(self, chunk: int, lines: bytes) -> None:
        super()._add_events(chunk, lines)
        for isin in set(_ISINS.findall(lines)) - self._isins:
            self.db.execute("INSERT INTO isins VALUES (?, ?)", (isin.decode(), chunk))
            self._isins.add(isin)

    def _states(self, messages: Sequence[Message]) -> Iterator[Change]:
        for key, message in {message.key: message for message in messages if message.key}.items():
            code = key.decode(errors="replace")
            state = parsed(message.value)
            if state and "checks" in state:
                summary = orjson.dumps(summary_of(state))
                row = code, packed(summary), packed((message.value or b"").lstrip())
                self.db.execute("REPLACE INTO states VALUES (?, ?, ?)", row)
                self._hold(code, stocks_in(state), members_of(state))
                yield "state", summary
            else:
                self.db.execute("DELETE FROM states WHERE code = ?", (code,))
                self._hold(code, (), ())
                yield "removal", orjson.dumps({"index_code": code})

    def _hold(self, code: str, stocks: Iterable[Fields], members: Iterable[Fields]) -> None:
        present = set(map(id, members))
        held = tuple(dict.fromkeys((*map(stock.get, HELD), id(stock) in present) for stock in stocks))
        if self._held.get(code) != (digest := hash(held)):
            self.db.execute("DELETE FROM holdings WHERE code = ?", (code,))
            rows = ((code, rank, *stock) for rank, stock in enumerate(held))
            self.db.executemany("INSERT INTO holdings VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
            self._held[code] = digest

    def _manifests(self, messages: Sequence[Message]) -> Iterator[Change]:
        for manifest in filter(None, map(parse_manifest, messages)):
            if "withdrawal" not in manifest:
                row = *delivery_of(manifest), *manifest["position"].values(), manifest.get("file_date")
                body = orjson.dumps(manifest)
                self.db.execute("REPLACE INTO manifests VALUES (?, ?, ?, ?, ?, ?)", (*row, packed(body)))
                yield "file", body

    def _reports(self, messages: Sequence[Message]) -> Iterator[Change]:
        for value in (message.value or b"" for message in messages):
            report = parsed(value)
            if report and report.get("type") == "RecordRejected":
                row = report["source"]["received_at"], report["source"]["sha256"], packed(value)
                self.db.execute("INSERT INTO rejections VALUES (?, ?, ?)", row)
            elif (found := report_of(report)) and found.is_withdrawal:
                yield "withdrawal", value
            elif found:
                self._add_family_days(report)
                yield "report", value

    def _add_family_days(self, report: Json) -> None:
        source, types = report["source"], report["event_counts"].keys()
        delivery = source["received_at"], source["sha256"]
        # A CSV tracker bears tomorrow's date, and must not pass for tomorrow's files.
        received = local_day(source["received_at"]).isoformat()
        for family, day in report["families"].items():
            row = family, "IndexClosed" in types, min(day, received), *delivery
            self.db.execute("REPLACE INTO family_days VALUES (?, ?, ?, ?, ?)", row)


def _announced(messages: Sequence[Message]) -> Iterator[Change]:
    for message in messages:
        if (kind := envelopes.type_of(message.headers)) in ("CorrectionApplied", *SIGNAL_TYPES):
            yield "readiness" if kind in SIGNAL_TYPES else "correction", message.value or b""
