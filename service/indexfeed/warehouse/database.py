"""The schema `indexfeed` in PostgreSQL. Nothing outside it is touched, and the password is never shown.

Beside the tables of `export` it has three of its own, which change in the same transaction as the rows:

    sync_position   one row: a number that rises with every change, and what the rows were made by
    sync_files      the deliveries and withdrawals that the rows reflect
    sync_days       for each table, index and day, digests of what its rows were made from, and of the rows
"""

import csv
import io
import re
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, ClassVar

import psycopg
from psycopg import errors
from psycopg.conninfo import conninfo_to_dict

from indexfeed.answers.columns import columns, key_of
from indexfeed.archive.decoded import Delivery
from indexfeed.errors import SetupError
from indexfeed.kafka.connection import Kafka
from indexfeed.model import FORMAT_VERSION
from indexfeed.store.statistics import WholeStore
from indexfeed.warehouse import definitions
from indexfeed.warehouse.destination import Away, Change, Held, Pair, Result, SyncVersion

_LOCK = 0x696E6478_66656564
_DEFAULTS = {"application_name": "indexfeed sync", "connect_timeout": 10, "keepalives_idle": 30, "keepalives_count": 3}
_GONE = "unnest(%s::text[], %s::date[]) AS gone (code, day)"
_FOR_GOOD = re.compile(r"password|pg_hba|does not exist|permission denied|certificate|invalid \w+", re.I)
_PASSING = psycopg.OperationalError, psycopg.InterfaceError, errors.ReadOnlySqlTransaction, errors.UniqueViolation
"""A failover leaves a server read-only for a moment. A row that someone has added is found by the next count."""


def name_of(url: str) -> str:
    """For messages. Raises `SetupError` without quoting the URL, which may hold a password."""
    try:
        parts = conninfo_to_dict(url)
    except psycopg.Error:
        parts = {"host": "@"}
    if any("@" in str(parts.get(name, "")) for name in ("host", "port", "dbname")):
        raise SetupError(
            "expected `topics`, or a URL such as postgresql://USER@HOST/DATABASE; give the password in PGPASSWORD"
        )
    return f"the database {parts.get('dbname') or 'of libpq'}" + f" at {parts.get('host')}" * ("host" in parts)


class Database:
    """A `Destination`."""

    store: ClassVar[type[WholeStore]] = WholeStore
    own_topics: ClassVar[tuple[str, ...]] = ()

    def __init__(self, url: str, tables: Sequence[str]) -> None:
        self.name, self.tables = name_of(url), tables
        self.asked_at: float | None = None
        self._url = url
        self._connection: psycopg.Connection[tuple[object, ...]] | None = None

    async def connected(self, kafka: Kafka) -> Kafka:
        return kafka

    async def in_turn(self, work: Callable[[], Awaitable[Result]]) -> Result:
        return await work()

    async def aclose(self) -> None:
        self._close()

    def _close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    @contextmanager
    def transaction(self, store: WholeStore) -> Iterator["Transaction"]:
        """Definitions change in short transactions of their own, since that shuts readers out."""
        with self._turn() as transaction:
            definitions.prepare(transaction.rows, self.tables)
        with self._turn() as transaction:
            yield transaction
            query = "UPDATE indexfeed.sync_position SET synced_at = clock_timestamp(), tables = %s"
            transaction.rows(query, " ".join(self.tables))
        with suppress(Away), self._turn() as transaction:
            definitions.add_primary_keys(transaction.rows, self.tables)

    @contextmanager
    def asking(self) -> Iterator[None]:
        self.asked_at = time.monotonic()
        try:
            yield
        finally:
            self.asked_at = None

    @contextmanager
    def _turn(self) -> Iterator["Transaction"]:
        """One at a time, among all that sync to this database."""
        try:
            self.asked_at = time.monotonic()
            if not self._connection:
                options: dict[str, Any] = _DEFAULTS | conninfo_to_dict(self._url) | {"client_encoding": "UTF8"}
                # Behind a pooler, a prepared statement would outlive the transaction on someone else's connection.
                self._connection = psycopg.connect(autocommit=True, prepare_threshold=None, **options)
            with self._connection.transaction(), self._connection.cursor() as cursor:
                # So that what follows the lock sees all that its last holder has done.
                (transaction := Transaction(self, cursor)).rows("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
                transaction.rows("SELECT pg_advisory_xact_lock(%s)", _LOCK)
                yield transaction
                self.asked_at = time.monotonic()
        except psycopg.Error as error:
            self._close()
            words = f"{self.name} cannot be used: {' '.join(str(error).split())}"
            is_passing = isinstance(error, _PASSING) and not _FOR_GOOD.search(str(error))
            raise (Away if is_passing else SetupError)(words) from None
        finally:
            self.asked_at = None


class Transaction:
    def __init__(self, database: Database, cursor: psycopg.Cursor[Any]) -> None:
        self._database, self._cursor = database, cursor

    def rows(self, query: str, *values: object) -> list[Any]:
        with self._database.asking():
            self._cursor.execute(query.encode(), values or None)
            return self._cursor.fetchall() if self._cursor.description else []

    def position(self) -> SyncVersion:
        query = "SELECT format_version, version, made_by FROM indexfeed.sync_position"
        first = "INSERT INTO indexfeed.sync_position VALUES (%s, 0, '') RETURNING format_version, version, made_by"
        format_version, *position = max(self.rows(query) or self.rows(first, FORMAT_VERSION))
        if format_version > FORMAT_VERSION:
            raise SetupError(f"the database was filled in format {format_version}; upgrade indexfeed")
        return SyncVersion(*position)

    def deliveries(self) -> Iterator[Delivery]:
        in_words = """to_char(received_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')"""
        query = f'SELECT {in_words}, sha256 FROM indexfeed.sync_files ORDER BY received_at, sha256 COLLATE "C"'
        with self._database.asking():
            yield from self._cursor.stream(query.encode())

    def empty_spoilt_tables(self, *, is_thorough: bool) -> list[str]:
        noted = "FROM indexfeed.sync_days WHERE table_name = %s AND row_count > 0"
        counts = f"SELECT (SELECT count(*) FROM indexfeed.{{}}) <> (SELECT coalesce(sum(row_count), 0) {noted})"
        query = counts if is_thorough else f"SELECT EXISTS (TABLE indexfeed.{{}}) <> EXISTS (SELECT {noted})"
        spoilt = [table for table in self._database.tables if self.rows(query.format(table), table)[0][0]]
        for table in spoilt:
            self.rows(f"DELETE FROM indexfeed.{table}")  # after TRUNCATE, a reader's open snapshot would see no rows
            self.rows("DELETE FROM indexfeed.sync_days WHERE table_name = %s", table)
        return spoilt

    def held(self, table: str, first: str, last: str) -> dict[Pair, Held]:
        query = "SELECT index_code, to_char(date, 'YYYY-MM-DD'), inputs, digest, row_count FROM indexfeed.sync_days"
        found = self.rows(f"{query} WHERE table_name = %s AND date BETWEEN %s AND %s", table, first, last)
        return {(code, day): Held(*rest) for code, day, *rest in found}

    def replace(self, table: str, changes: Sequence[Change]) -> None:
        *code, day = key_of(table)[: 1 + ("index_code" in columns(table))]
        alike = " AND ".join([f"t.{day} = gone.day", *["t.index_code = gone.code"] * bool(code)])
        if outdated := [change.pair for change in changes if change.before and change.rows is not None]:
            self.rows(f"DELETE FROM indexfeed.{table} t USING {_GONE} WHERE {alike}", *_as_arrays(outdated))
        names = ", ".join(f'"{column}"' for column in columns(table))
        self._copy(f"{table} ({names})", (row for change in changes for row in change.rows or ()))
        if noted := [change.pair for change in changes if change.before]:
            alike = "table_name = %s AND date = gone.day AND index_code = gone.code"
            self.rows(f"DELETE FROM indexfeed.sync_days USING {_GONE} WHERE {alike}", *_as_arrays(noted), table)
        notes = ((table, day, code, *now) for (code, day), _, now, _ in changes if now)
        self._copy("sync_days", notes, ", FORCE_NOT_NULL (index_code)")

    def advance(self, position: SyncVersion, deliveries: Sequence[Delivery]) -> None:
        self._copy("sync_files", deliveries)
        self.rows("UPDATE indexfeed.sync_position SET version = %s, made_by = %s", *position)
        definitions.add_indices(self.rows, self._database.tables)

    def _copy(self, into: str, rows: Iterable[Iterable[object]], options: str = "") -> None:
        csv.writer(text := io.StringIO()).writerows(rows)
        if content := text.getvalue().encode():
            query = f"COPY indexfeed.{into} FROM STDIN (FORMAT csv{options})".encode()
            with self._database.asking(), self._cursor.copy(query) as copy:
                copy.write(content)


def _as_arrays(pairs: Sequence[Pair]) -> list[list[str]]:
    return [[code for code, _ in pairs], [day for _, day in pairs]]
