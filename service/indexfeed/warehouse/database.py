"""The schema `indexfeed` in PostgreSQL. Nothing outside it is touched, and the password is never shown.

Beside the tables of `export` it has three of its own, which change in the same transaction as the rows:

    sync_position   one row: a number that rises with every change, and what the rows were made by
    sync_files      the deliveries and withdrawals that the rows reflect
    sync_days       for each table, index and day, digests of what its rows were made from, and of the rows
"""

import csv
import datetime as dt
import io
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import psycopg
from psycopg.conninfo import conninfo_to_dict

from indexfeed.answers.columns import TABLES, columns
from indexfeed.archive.decoded import Delivery
from indexfeed.errors import SetupError
from indexfeed.model import FORMAT_VERSION

Pair: TypeAlias = tuple[str, str]
"""An index and a day. A table that is not by index has an empty code."""

_LOCK = 0x696E6478_66656564
_KINDS = {str: "text", int: "bigint", bool: "boolean", dt.date: "date", dt.datetime: "timestamptz", Decimal: "numeric"}
"""`numeric` without a scale keeps every digit. With one, it would round in silence."""
_OWN_TABLES = {
    "sync_position": "format_version integer, version bigint, made_by text, synced_at timestamptz",
    "sync_files": "received_at timestamptz, sha256 text, PRIMARY KEY (received_at, sha256)",
    "sync_days": "table_name text, date date, index_code text, inputs text, digest text, row_count integer,"
    " PRIMARY KEY (table_name, date, index_code)",
}
_DEFAULTS = {"application_name": "indexfeed sync", "connect_timeout": 10, "keepalives_idle": 30, "keepalives_count": 3}
_GONE = "unnest(%s::text[], %s::date[]) AS gone (code, day)"
_FOR_GOOD = re.compile(r"password|pg_hba|does not exist|permission denied|certificate|invalid \w+", re.I)


class SyncVersion(NamedTuple):
    version: int
    made_by: str


class Held(NamedTuple):
    inputs: str
    digest: str
    row_count: int


class Away(Exception):
    """The database cannot be used now, but may be later."""


def name_of(url: str) -> str:
    """For messages. Raises `SetupError` without quoting the URL, which may hold a password."""
    try:
        parts = conninfo_to_dict(url)
    except psycopg.Error:
        parts = {"host": "@"}
    if any("@" in str(parts.get(name, "")) for name in ("host", "port", "dbname")):
        raise SetupError("expected a URL such as postgresql://USER@HOST/DATABASE; give the password in PGPASSWORD")
    return f"the database {parts.get('dbname') or 'of libpq'}" + f" at {parts.get('host')}" * ("host" in parts)


class Database:
    """For one thread at a time."""

    def __init__(self, url: str) -> None:
        self.name = name_of(url)
        self._url = url
        self._connection: psycopg.Connection[tuple[object, ...]] | None = None

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    @contextmanager
    def transaction(self) -> Iterator["Transaction"]:
        """One at a time, among all that sync to this database. Raises `Away`, or `SetupError` for what will last."""
        try:
            if not self._connection:
                options: dict[str, Any] = _DEFAULTS | conninfo_to_dict(self._url) | {"client_encoding": "UTF8"}
                self._connection = psycopg.connect(autocommit=True, **options)
            with self._connection.transaction(), self._connection.cursor() as cursor:
                # So that what follows the lock sees all that its last holder has done.
                cursor.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
                cursor.execute("SELECT pg_advisory_xact_lock(%s)", (_LOCK,))
                yield Transaction(cursor)
        except psycopg.Error as error:
            self.close()
            words = f"{self.name} cannot be used: {' '.join(str(error).split())}"
            is_passing = isinstance(error, psycopg.OperationalError | psycopg.InterfaceError)
            raise (Away if is_passing and not _FOR_GOOD.search(str(error)) else SetupError)(words) from None


class Transaction:
    def __init__(self, cursor: psycopg.Cursor[Any]) -> None:
        self._cursor = cursor

    def _rows(self, query: str, *values: object) -> list[Any]:
        self._cursor.execute(query.encode(), values or None)
        return self._cursor.fetchall() if self._cursor.description else []

    def prepare(self) -> None:
        """Creates the tables and columns that are lacking. It asks first, since a user may not be allowed to create."""
        if not self._rows("SELECT 1 FROM pg_namespace WHERE nspname = 'indexfeed'"):
            self._rows("CREATE SCHEMA indexfeed")
        present: dict[str, dict[str, str]] = {}
        for table, column, kind in self._rows(
            "SELECT relname, attname, format_type(atttypid, atttypmod) FROM pg_attribute"
            " JOIN pg_class c ON c.oid = attrelid AND attnum > 0 AND NOT attisdropped"
            " WHERE relnamespace = 'indexfeed'::regnamespace AND relkind IN ('r', 'p')"
        ):
            present.setdefault(table, {})[column] = kind.replace("timestamp with time zone", "timestamptz")
        if "sync_position" not in present:
            for table in sorted(present.keys() & TABLES.keys()):
                raise SetupError(
                    f"indexfeed.{table} was not made by `indexfeed sync`; drop it, or use another database"
                )
            for table, definition in _OWN_TABLES.items():
                self._rows(f"CREATE TABLE indexfeed.{table} ({definition})")
            self._rows("INSERT INTO indexfeed.sync_position VALUES (%s, 0, '', NULL)", FORMAT_VERSION)
        for table in TABLES:
            self._prepare(table, present.get(table))

    def _prepare(self, table: str, present: Mapping[str, str] | None) -> None:
        wanted = {column: _KINDS[kind] for column, kind in columns(table).items()}
        for column, kind in (present or {}).items():
            if wanted.get(column, kind) != kind:
                raise SetupError(
                    f"indexfeed.{table}.{column} is {kind}, which may round; change it to {wanted[column]}"
                )
        lacking = [f'"{column}" {kind}' for column, kind in wanted.items() if column not in (present or ())]
        if present is None:
            self._rows(f"CREATE TABLE indexfeed.{table} ({', '.join(lacking)})")
        elif lacking:
            self._rows(f"ALTER TABLE indexfeed.{table} ADD " + ", ADD ".join(lacking))
        if lacking:
            self.distrust(table)

    def check_counts(self) -> list[str]:
        """Returns the tables that someone else has added rows to or taken rows from."""
        noted = dict(self._rows("SELECT table_name, sum(row_count) FROM indexfeed.sync_days GROUP BY 1"))
        return [t for t in TABLES if self._rows(f"SELECT count(*) FROM indexfeed.{t}")[0][0] != noted.get(t, 0)]

    def distrust(self, table: str) -> None:
        """The next update fills it anew."""
        self._rows("UPDATE indexfeed.sync_days SET inputs = '', digest = '' WHERE table_name = %s", table)
        self._rows("UPDATE indexfeed.sync_position SET version = version + 1, made_by = ''")

    def add_indices(self) -> None:
        """After a first load, which is quicker without them."""
        present = {name for (name,) in self._rows("SELECT indexname FROM pg_indexes WHERE schemaname = 'indexfeed'")}
        for table in TABLES:
            wanted = dict.fromkeys([_key_of(table), *[("date",)] * (table in ("closes", "dividends"))])
            wanted |= {(stock, "date"): None for stock in ("constituent_code", "isin") if stock in columns(table)}
            for its in wanted:
                if (name := "_".join((table, *its))) not in present:
                    self._rows(f"CREATE INDEX {name} ON indexfeed.{table} ({', '.join(its)})")
                    self._rows(f"ANALYZE indexfeed.{table} ({', '.join(its)})")

    def position(self) -> SyncVersion:
        ((format_version, *position),) = self._rows(
            "SELECT format_version, version, made_by FROM indexfeed.sync_position"
        )
        if format_version > FORMAT_VERSION:
            raise SetupError(f"the database was filled in format {format_version}; upgrade indexfeed")
        return SyncVersion(*position)

    def deliveries(self) -> Iterator[Delivery]:
        """In order. Read them all before anything else is asked."""
        in_words = """to_char(received_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')"""
        query = f'SELECT {in_words}, sha256 FROM indexfeed.sync_files ORDER BY received_at, sha256 COLLATE "C"'
        return self._cursor.stream(query.encode())

    def advance(self, position: SyncVersion, deliveries: Iterable[Delivery]) -> None:
        self._copy("sync_files", as_csv(deliveries))
        self._rows("UPDATE indexfeed.sync_position SET version = %s, made_by = %s", *position)

    def note_up_to_date(self) -> None:
        self._rows("UPDATE indexfeed.sync_position SET synced_at = clock_timestamp()")

    def held(self, table: str, first: str, last: str) -> dict[Pair, Held]:
        query = "SELECT index_code, to_char(date, 'YYYY-MM-DD'), inputs, digest, row_count FROM indexfeed.sync_days"
        found = self._rows(f"{query} WHERE table_name = %s AND date BETWEEN %s AND %s", table, first, last)
        return {(code, day): Held(*rest) for code, day, *rest in found}

    def empty(self, table: str) -> None:
        """Not by TRUNCATE, after which a reader's open snapshot would see no rows."""
        self._rows(f"DELETE FROM indexfeed.{table}")
        self._rows("DELETE FROM indexfeed.sync_days WHERE table_name = %s", table)

    def delete(self, table: str, pairs: Collection[Pair]) -> None:
        if pairs:
            *code, day = _key_of(table)
            alike = " AND ".join([f"t.{day} = gone.day", *["t.index_code = gone.code"] * bool(code)])
            self._rows(f"DELETE FROM indexfeed.{table} t USING {_GONE} WHERE {alike}", *_as_arrays(pairs))

    def insert(self, table: str, rows: bytes) -> None:
        """`rows` are CSV, with the table's columns."""
        names = ", ".join(f'"{column}"' for column in columns(table))
        self._copy(f"{table} ({names})", rows)

    def note(self, table: str, gone: Collection[Pair], new: Mapping[Pair, Held]) -> None:
        if gone:
            alike = "table_name = %s AND date = gone.day AND index_code = gone.code"
            self._rows(f"DELETE FROM indexfeed.sync_days USING {_GONE} WHERE {alike}", *_as_arrays(gone), table)
        rows = as_csv((table, day, code, *held) for (code, day), held in new.items())
        self._copy("sync_days", rows, ", FORCE_NOT_NULL (index_code)")

    def _copy(self, into: str, rows: bytes, options: str = "") -> None:
        if rows:
            with self._cursor.copy(f"COPY indexfeed.{into} FROM STDIN (FORMAT csv{options})".encode()) as copy:
                copy.write(rows)


def as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    csv.writer(out := io.StringIO()).writerows(rows)
    return out.getvalue().encode()


def _key_of(table: str) -> tuple[str, ...]:
    """The columns that make a pair."""
    return (*["index_code"] * ("index_code" in columns(table)), "tracker_date" if table == "dividends" else "date")


def _as_arrays(pairs: Collection[Pair]) -> list[list[str]]:
    return [[code for code, _ in pairs], [day for _, day in pairs]]
