"""Writes events, reports, corrections and signals into a store, each together with the offset after it."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import ClassVar, NamedTuple, TypeAlias

import orjson
from aiokafka import ConsumerRecord

from indexfeed.kafka import envelopes
from indexfeed.kafka.looking_back import fingerprint
from indexfeed.model.messages import parse_message
from indexfeed.model.parts import SIGNAL_TYPES, STATELESS_TYPES
from indexfeed.model.stored import Encoded, parsed
from indexfeed.state import digest
from indexfeed.state.facts import Fact, Feed, ex_date_of, fact_of
from indexfeed.store import reports
from indexfeed.store.database import append, connect, loaded, packed
from indexfeed.store.disk_quota import DiskQuota

log = logging.getLogger(__name__)

CHUNK_EVENTS = 1024
"""A chunk is some events of one file. An event's place is its chunk times this, plus its number in the chunk."""
_CHUNK_BYTES = 1_000_000
_Chunk: TypeAlias = list[tuple[Fact, bytes]]


class _Unpublished(NamedTuple):
    value: bytes
    headers: list[tuple[str, bytes]]
    key: bytes = b""
    topic: str = ""
    partition: int = 0
    offset: int = 0
    timestamp: int = 0


class Store:
    """For one thread at a time. After an error of SQLite, close it and open it again.

    Any change to the text of `SCHEMA` makes existing files be rebuilt, so raise its number when only a value changes.
    """

    SCHEMA: ClassVar[str] = f"""
        -- 9
        {reports.SCHEMA}
        CREATE TABLE offsets (
            kind TEXT, partition INTEGER, next INTEGER, fingerprint INTEGER, PRIMARY KEY (kind, partition));
        CREATE TABLE chunks (id INTEGER PRIMARY KEY, body BLOB);
        CREATE TABLE contents (chunk INTEGER PRIMARY KEY, received_at TEXT, file TEXT, events INTEGER, body BLOB);
        CREATE INDEX chunks_by_file ON contents (file);
        CREATE TABLE feeds (code TEXT, id INTEGER, body BLOB, PRIMARY KEY (code, id)) WITHOUT ROWID;
        CREATE TABLE facts (
            feed INTEGER, day TEXT, place INTEGER, received_at TEXT, body BLOB, PRIMARY KEY (feed, day, place)
        ) WITHOUT ROWID;
        CREATE TABLE ex_dates (date TEXT, day TEXT, body BLOB, PRIMARY KEY (date, day)) WITHOUT ROWID;
        CREATE TABLE corrections (
            code TEXT, day TEXT, partition INTEGER, offset INTEGER, at TEXT, body BLOB,
            PRIMARY KEY (code, day, partition, offset)
        ) WITHOUT ROWID;
        CREATE TABLE signals (
            code TEXT, sequence INTEGER, partition INTEGER, offset INTEGER, day TEXT, at TEXT, is_aborted INTEGER,
            body BLOB, PRIMARY KEY (code, sequence, partition, offset)
        ) WITHOUT ROWID;
        CREATE INDEX by_evening ON signals (day, code);
        CREATE INDEX by_offset ON signals (partition, offset);
    """
    _KEYS: ClassVar[dict[str, str]] = {
        "chunks": "id",
        "contents": "chunk, received_at, file, events",
        "feeds": "code, id",
        "facts": "feed, day, place, received_at",
        "ex_dates": "date, day",
        **reports.KEYS,
        "corrections": "code, day, partition, offset, at",
        "signals": "code, sequence, partition, offset, day, at, is_aborted",
    }

    def __init__(self, path: Path | None = None, quota: DiskQuota | None = None) -> None:
        """Without a path, it is temporary. Raises `sqlite3.DatabaseError` if the file is damaged or of another kind."""
        self.db = connect(path, self.SCHEMA, self._KEYS)
        self._quota = quota if path else None
        self.on_skipped: Callable[[ConsumerRecord], None] = lambda _: None
        """Told of each message on the events topic that is no event."""
        self._recall()

    def close(self) -> None:
        self.db.close()

    def offsets(self, kind: str) -> dict[int, int]:
        """Of the next message, for each partition that has given any."""
        return {partition: offset + 1 for partition, (offset, _) in self.last_taken(kind).items()}

    def last_taken(self, kind: str) -> dict[int, tuple[int, int]]:
        """The offset and fingerprint of each partition's last message."""
        rows = self.db.execute("SELECT partition, next - 1, fingerprint FROM offsets WHERE kind = ?", (kind,))
        return {partition: (offset, mark) for partition, offset, mark in rows}

    def add(self, kind: str, messages: Sequence[ConsumerRecord]) -> None:
        """All of them or none. `kind` is their topic.

        Or it is `heard`, for signals that are read uncommitted after all committed ones among them have been added.
        """
        if self._quota:
            self._quota.check(self.db, sum(len(message.value or b"") for message in messages))
        try:
            with self.db:
                self._add(kind, messages)
                for last in {message.partition: message for message in messages}.values():
                    row = kind, last.partition, last.offset + 1, fingerprint(last)
                    self.db.execute("REPLACE INTO offsets VALUES (?, ?, ?, ?)", row)
        except Exception:
            self._recall()  # or rows that were rolled back would never be written again
            raise

    def add_unpublished(self, messages: Sequence[Encoded]) -> None:
        """One file's, straight from the decoder."""
        for kind in ("events", "reports"):
            records = (_Unpublished(m.value, [("ce_type", m.type.encode())]) for m in messages if m.topic == kind)
            self.add(kind, list(records))

    def keep_only_states(self, keys: Collection[bytes]) -> None:
        """Forgets all other states, if it keeps any."""

    def _recall(self) -> None:
        self._feeds = {Feed(*loaded(body)): id_ for id_, body in self.db.execute("SELECT id, body FROM feeds")}

    def _add(self, kind: str, messages: Sequence[ConsumerRecord]) -> None:
        if kind == "events":
            for _, of_file in groupby(self._facts(messages), key=lambda found: (found[0].received_at, found[0].file)):
                for chunk in _chunks(of_file):
                    self._add_chunk(chunk)
        elif kind == "reports":
            reports.add(self.db, (m.value or b"" for m in messages if envelopes.type_of(m.headers) != "RecordRejected"))
        elif kind == "corrections":
            self._add_corrections(messages)
        elif kind == "readiness":
            self._add_signals(messages, are_aborted=False)
        elif kind == "heard":
            query = "SELECT 1 FROM signals WHERE partition = ? AND offset = ?"
            aborted = [m for m in messages if not self.db.execute(query, (m.partition, m.offset)).fetchone()]
            self._add_signals(aborted, are_aborted=True)

    def _facts(self, messages: Iterable[ConsumerRecord]) -> Iterator[tuple[Fact, bytes]]:
        for message in messages:
            event_type = envelopes.type_of(message.headers)
            if not (value := message.value) or event_type in STATELESS_TYPES:
                continue
            try:
                if fact := fact_of(value):
                    if not event_type:  # not from a decoder, so the rest of it may be anything
                        parse_message(value)
                    yield fact, value
            except ValueError as error:
                log.error("cannot use the message %.200r: %.200s", value, error)
                self.on_skipped(message)

    def _add_chunk(self, chunk: _Chunk) -> None:
        number, first = self.db.execute("SELECT ifnull(max(id), 0) + 1 FROM chunks").fetchone()[0], chunk[0][0]
        self._add_events(number, b"\n".join([event.replace(b"\n", b" ").lstrip() for _, event in chunk]))
        facts, indices = [], defaultdict[tuple[str, str | None], dict[str, None]](dict)
        for place, (fact, _) in enumerate(chunk, number * CHUNK_EVENTS):
            body = packed(orjson.dumps((fact.day, place, *fact[2:-1])))
            facts.append((self._id_of(fact.feed), fact.day, place, fact.received_at, body))
            indices[fact.day, fact.feed.part][fact.feed.index_code] = None
        append(self.db, "facts", facts)
        contents = packed(orjson.dumps([(*key, list(codes)) for key, codes in indices.items()]))
        append(self.db, "contents", [(number, first.received_at, first.file, len(chunk), contents)])
        ex_dates = {(ex_date_of(f.subject), f.day) for f, _ in chunk if f.feed.part == "dividends"}
        query = "SELECT 1 FROM ex_dates WHERE date = ? AND day = ?"
        new = [pair for pair in ex_dates if not self.db.execute(query, pair).fetchone()]
        append(self.db, "ex_dates", [(*pair, packed(orjson.dumps(pair))) for pair in new])

    def _add_events(self, chunk: int, lines: bytes) -> None:
        """A file's lists repeat each other's stocks, so together they compress to a thirtieth."""
        append(self.db, "chunks", [(chunk, packed(lines, is_rarely_read=True))])

    def _id_of(self, feed: Feed) -> int:
        if (id_ := self._feeds.get(feed)) is None:
            id_ = self._feeds[feed] = len(self._feeds)
            append(self.db, "feeds", [(feed.index_code, id_, packed(orjson.dumps(tuple(feed))))])
        return id_

    def _add_corrections(self, messages: Iterable[ConsumerRecord]) -> None:
        rows = []
        for message in messages:
            if (correction := parsed(message.value) or {}).get("type") == "CorrectionApplied":
                key = correction["index_code"], correction["date"], message.partition, message.offset
                rows.append((*key, envelopes.time_of(message.headers), packed((message.value or b"").lstrip())))
        append(self.db, "corrections", rows)

    def _add_signals(self, messages: Iterable[ConsumerRecord], *, are_aborted: bool) -> None:
        rows = []
        for message in messages:
            if (signal := parsed(message.value) or {}).get("type") in SIGNAL_TYPES:
                signal.pop("members", None)
                signal |= digest.upgraded(signal.get("digest", ""))
                key = signal["index_code"], signal["sequence"], message.partition, message.offset, signal["date"]
                rows.append((*key, envelopes.time_of(message.headers), int(are_aborted), packed(orjson.dumps(signal))))
        append(self.db, "signals", rows)


def _chunks(facts: Iterable[tuple[Fact, bytes]]) -> Iterator[_Chunk]:
    chunk: _Chunk = []
    size = 0
    for fact, event in facts:
        if chunk and (size + len(event) > _CHUNK_BYTES or len(chunk) == CHUNK_EVENTS):
            yield chunk
            chunk, size = [], 0
        chunk.append((fact, event))
        size += len(event)
    yield chunk
