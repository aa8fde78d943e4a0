"""The tables as compacted topics, such as jse.table.closes: a message for each row, and a tombstone when it goes.

The compacted topic `sync` has what the three tables of `database` have, and the keys of each pair's rows.

Guarantee: rows are committed together with their notes on that topic, by a fenced writer. So whenever it is killed, the
next one knows every key that is out. An update of over 16 MiB, such as a first load, takes several transactions.
"""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator, Sequence
from contextlib import AsyncExitStack, contextmanager
from typing import Any, ClassVar

import orjson
from aiokafka import ConsumerRecord
from aiokafka.partitioner import murmur2

from indexfeed.answers.columns import columns, key_of
from indexfeed.archive.decoded import Delivery
from indexfeed.errors import SetupError
from indexfeed.kafka.batches import Outgoing
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Ends
from indexfeed.kafka.transactions import FencedWriter
from indexfeed.model import FORMAT_VERSION, Json
from indexfeed.model.stored import parsed, to_json
from indexfeed.store.database import loaded, packed
from indexfeed.store.statistics import WholeStore
from indexfeed.warehouse.destination import Change, Held, Pair, Result, SyncVersion
from indexfeed.warehouse.encodings import Encoding, Registry, as_json

_NOTES = "sync"
_MOST_BYTES = 16 * 2**20
_DELIVERIES_A_NOTE = 2_000
_HEADERS = [("format_version", str(FORMAT_VERSION).encode())]


class NotedStore(WholeStore):
    """With the last note of each key. None is ever deleted, since a reader that is behind could miss the tombstone."""

    SCHEMA: ClassVar[str] = f"{WholeStore.SCHEMA} CREATE TABLE notes (key TEXT PRIMARY KEY, body BLOB) WITHOUT ROWID;"

    def _add(self, kind: str, messages: Sequence[ConsumerRecord]) -> None:
        super()._add(kind, messages)
        notes = ((m.key.decode(), packed(m.value)) for m in messages if kind == _NOTES and m.key and parsed(m.value))
        self.db.executemany("REPLACE INTO notes VALUES (?, ?)", notes)


class TableTopics:
    """A `Destination`."""

    store: ClassVar[type[WholeStore]] = NotedStore
    own_topics: ClassVar[tuple[str, ...]] = (_NOTES,)

    def __init__(self, tables: Sequence[str], registry: str | None) -> None:
        self.name, self.tables, self._registry = "the topics", tables, registry and Registry(registry)
        self.asked_at: float | None = None
        self._encodings: dict[str, Encoding] = {}

    async def connected(self, kafka: Kafka) -> Kafka:
        kinds = [_NOTES, *(f"table.{table}" for table in self.tables)]
        self.name, self._loop = f"{kafka.settings.prefix}.table.*", asyncio.get_running_loop()
        self._kafka = await Kafka.connect(kafka.settings, create=True, wait=True, further=kinds)
        self._writer, self._ends = _Writer(self._kafka, "sync"), Ends(self._kafka, uncommitted=True)
        return self._kafka

    async def in_turn(self, work: Callable[[], Awaitable[Result]]) -> Result:
        return await self._writer.in_turn(work)

    async def aclose(self) -> None:
        await self._writer.aclose()
        await self._ends.aclose()

    @contextmanager
    def transaction(self, store: WholeStore) -> Iterator["_Transaction"]:
        for table in (table for table in self.tables if table not in self._encodings):
            topic = self._kafka.topic(f"table.{table}").name
            self._encodings[table] = self._registry.encoding(table, topic) if self._registry else as_json(table)
        ends = self._wait_for(self._ends.of(*(f"table.{table}" for table in self.tables)))
        transaction = _Transaction(store, self._kafka, self._encodings, self._commit)
        transaction.prepare({table: ends[f"table.{table}"] for table in self.tables})
        yield transaction

    def _commit(self, messages: "_Messages", size: int, position: Json) -> None:
        self._wait_for(self._writer.commit(messages, size, position))

    def _wait_for(self, work: Coroutine[Any, Any, Result]) -> Result:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()


_Messages = dict[tuple[str, int], list[Outgoing]]
"""By topic and partition."""


class _Writer(FencedWriter):
    async def _recover(self, clients: AsyncExitStack) -> None:
        """Each turn begins by reading the notes."""

    async def in_turn(self, work: Callable[[], Awaitable[Result]]) -> Result:
        return await self._run(work)

    async def commit(self, messages: _Messages, size: int, position: Json) -> None:
        async with self._transaction(size, is_divisible=False) as transaction:
            for (kind, partition), own in messages.items():
                offsets = await transaction.write(self._kafka.topic(kind), partition, own)
                if kind != _NOTES:
                    position["tables"][kind.removeprefix("table.")]["ends"][partition] = offsets[-1] + 1
            await transaction.write(self._kafka.topic(_NOTES), 0, [_note("position", position)])


class _Transaction:
    """The position has, for each table, its `encoding`, where its partitions `end`, and its `generation`. That rises
    when its topic is made anew, which voids the notes of its pairs."""

    def __init__(
        self,
        store: WholeStore,
        kafka: Kafka,
        encodings: dict[str, Encoding],
        commit: Callable[[_Messages, int, Json], None],
    ) -> None:
        self._db, self._kafka, self._encodings, self._commit = store.db, kafka, encodings, commit
        self._position: Json = next(self._notes("position"), {"version": 0, "made_by": "", "tables": {}})
        self._unsent: _Messages = defaultdict(list)
        self._size = 0

    def prepare(self, ends: dict[str, dict[int, int]]) -> None:
        before = orjson.dumps(self._position)
        for table, own in ends.items():
            noted, topic = self._position["tables"].get(table), self._kafka.topic(f"table.{table}")
            encoding = f"{self._encodings[table].name} on {topic.partitions} partitions"
            is_lost = noted and any(own.get(partition, 0) < end for partition, end in enumerate(noted["ends"]))
            if noted and noted["encoding"] == encoding and not is_lost:
                continue
            if any(own.values()):
                why = "has lost messages" if is_lost else "has messages that sync has no note of"
                if noted and not is_lost:
                    why = f"has its rows as {noted['encoding']}, not {encoding}. If --registry is right"
                raise SetupError(f"{topic.name} {why}: delete it, and it is filled anew")
            generation = noted["generation"] + 1 if noted else 0
            self._position["tables"][table] = {"encoding": encoding, "ends": [0] * len(own), "generation": generation}
        if orjson.dumps(self._position) != before:
            self.advance(SyncVersion(self._position["version"] + 1, ""), ())

    def position(self) -> SyncVersion:
        return SyncVersion(self._position["version"], self._position["made_by"])

    def deliveries(self) -> Iterable[Delivery]:
        return sorted((at, sha256) for note in self._notes("files ", "files~") for at, sha256 in note["deliveries"])

    def empty_spoilt_tables(self, *, is_thorough: bool) -> list[str]:
        """`prepare` has seen to those."""
        return []

    def held(self, table: str, first: str, last: str) -> dict[Pair, Held]:
        notes = self._of_pairs(table, first, f"{last}~")
        return {(note["index_code"], note["date"]): Held(*note["held"]) for note in notes if note["held"]}

    def replace(self, table: str, changes: Sequence[Change]) -> None:
        encoding, kind = self._encodings[table], f"table.{table}"
        places = [list(columns(table)).index(name) for name in key_of(table)]
        for (code, day), _, now, rows in changes:
            keys = [tuple(key) for note in self._of_pairs(table, f"{day} {code}") for key in note["keys"]]
            if rows is not None:
                new = {tuple(row[at] for at in places): encoding.value(row) for row in rows}
                for key, value in (dict.fromkeys(keys) | new).items():
                    self._send(kind, (encoding.key(key), value, _HEADERS))
                keys = list(new)
            note = {"index_code": code, "date": day, "held": now and list(now), "keys": keys}
            self._send(_NOTES, _note(f"rows {table} {day} {code}", note | {"generation": self._generation(table)}))
            if self._size > _MOST_BYTES:
                self._flush()

    def advance(self, position: SyncVersion, deliveries: Sequence[Delivery]) -> None:
        for at in range(0, len(deliveries), _DELIVERIES_A_NOTE):
            some = list(map(list, deliveries[at : at + _DELIVERIES_A_NOTE]))
            self._send(_NOTES, _note(f"files {' '.join(some[0])}", {"deliveries": some}))
        self._position |= position._asdict()
        self._flush()

    def _generation(self, table: str) -> int | None:
        return int(noted["generation"]) if (noted := self._position["tables"].get(table)) else None

    def _of_pairs(self, table: str, first: str, last: str = "") -> Iterator[Json]:
        notes = self._notes(f"rows {table} {first}", f"rows {table} {last or first}")
        return (note for note in notes if note["generation"] == self._generation(table))

    def _notes(self, first: str, last: str = "") -> Iterator[Json]:
        rows = self._db.execute("SELECT body FROM notes WHERE key BETWEEN ? AND ?", (first, last or first))
        return (loaded(body) for (body,) in rows)

    def _send(self, kind: str, message: Outgoing) -> None:
        """To the partition that the Java client would choose."""
        count = 1 if kind == _NOTES else self._kafka.topic(kind).partitions
        self._unsent[kind, (murmur2(message[0]) & 0x7FFFFFFF) % count if count > 1 else 0].append(message)
        self._size += len(message[0]) + len(message[1] or b"")

    def _flush(self) -> None:
        self._commit(self._unsent, self._size, self._position)
        self._unsent, self._size = defaultdict(list), 0


def _note(key: str, fields: Json) -> Outgoing:
    return key.encode(), to_json(fields | {"format_version": FORMAT_VERSION}), []
