"""Creates what the schema `indexfeed` lacks, which also brings one of an earlier release up to date.

Each step asks first, since a user may not be allowed to create.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeAlias

from indexfeed.answers.columns import TABLES, columns, key_of
from indexfeed.errors import SetupError

Ask: TypeAlias = Callable[..., list[Any]]

_KINDS = {str: "text", int: "bigint", bool: "boolean", dt.date: "date", dt.datetime: "timestamptz", Decimal: "numeric"}
"""`numeric` without a scale keeps every digit. With one, it would round in silence."""
_OWN_TABLES = {
    "sync_position": "format_version integer, version bigint, made_by text, synced_at timestamptz",
    "sync_files": "received_at timestamptz, sha256 text, PRIMARY KEY (received_at, sha256)",
    "sync_days": "table_name text, date date, index_code text, inputs text, digest text, row_count integer,"
    " PRIMARY KEY (table_name, date, index_code)",
}
_BRIEFLY = "SET LOCAL lock_timeout = '1s'"
"""An ALTER TABLE that waits for one long query makes all other readers wait behind it."""
_WITHOUT_A_KEY = (
    "SELECT relname, relreplident FROM pg_class c WHERE relnamespace = 'indexfeed'::regnamespace AND relkind = 'r'"
    " AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisprimary)"
)
_INDICES = "SELECT indexname FROM pg_indexes WHERE schemaname = 'indexfeed'"


def prepare(ask: Ask, tables: Sequence[str]) -> None:
    ask(_BRIEFLY)
    if not ask("SELECT 1 FROM pg_namespace WHERE nspname = 'indexfeed'"):
        ask("CREATE SCHEMA indexfeed")
    present = defaultdict[str, dict[str, str]](dict)
    for table, column, kind in ask(
        "SELECT relname, attname, format_type(atttypid, atttypmod) FROM pg_attribute"
        " JOIN pg_class c ON c.oid = attrelid AND attnum > 0 AND NOT attisdropped"
        " WHERE relnamespace = 'indexfeed'::regnamespace AND relkind IN ('r', 'p')"
    ):
        present[table][column] = kind.replace("timestamp with time zone", "timestamptz")
    for table in sorted(present.keys() & TABLES.keys()) if present.keys().isdisjoint(_OWN_TABLES) else ():
        raise SetupError(f"indexfeed.{table} was not made by `indexfeed sync`; drop it, or use another database")
    for table in (table for table in _OWN_TABLES if table not in present):
        ask(f"CREATE TABLE indexfeed.{table} ({_OWN_TABLES[table]})")
    if "tables" not in present["sync_position"]:
        ask("ALTER TABLE indexfeed.sync_position ADD tables text, ADD PRIMARY KEY (format_version)")
    for table in tables:
        _add_columns(ask, table, present[table])
    # In a database with a publication, no row can be deleted from a table that has neither this nor a primary key.
    for table in (table for table, identity in ask(_WITHOUT_A_KEY) if table in tables and identity == "d"):
        ask(f"ALTER TABLE indexfeed.{table} REPLICA IDENTITY FULL")


def _add_columns(ask: Ask, table: str, present: Mapping[str, str]) -> None:
    wanted = {column: _KINDS[kind] for column, kind in columns(table).items()}
    for column, kind in present.items():
        if wanted.get(column, kind) != kind:
            raise SetupError(f"indexfeed.{table}.{column} is {kind}, which may round; change it to {wanted[column]}")
    if not (lacking := [f'"{column}" {kind}' for column, kind in wanted.items() if column not in present]):
        return
    if present:
        ask(f"ALTER TABLE indexfeed.{table} ADD " + ", ADD ".join(lacking))
    else:
        ask(f"CREATE TABLE indexfeed.{table} ({', '.join(lacking)})")
    # The next update fills it anew.
    ask("UPDATE indexfeed.sync_days SET inputs = '', digest = '' WHERE table_name = %s", table)
    ask("UPDATE indexfeed.sync_position SET version = version + 1, made_by = ''")


def add_indices(ask: Ask, tables: Sequence[str]) -> None:
    """After a first load, which is quicker without them. Readers go on meanwhile."""
    present = {name for (name,) in ask(_INDICES)}
    for table in tables:
        others = [["date"]] * (table in ("closes", "dividends"))
        others += [[stock, "date"] for stock in ("constituent_code", "isin") if stock in columns(table)]
        wanted = {f"{table}_pkey": key_of(table)} | {"_".join([table, *its]): its for its in others}
        for name, its in ((name, its) for name, its in wanted.items() if name not in present):
            ask(f"CREATE {'UNIQUE' * name.endswith('_pkey')} INDEX {name} ON indexfeed.{table} ({', '.join(its)})")
            ask(f"ANALYZE indexfeed.{table} ({', '.join(its)})")


def add_primary_keys(ask: Ask, tables: Sequence[str]) -> None:
    """Of the indices that are there already."""
    ask(_BRIEFLY)
    for table in (table for table, _ in ask(_WITHOUT_A_KEY) if table in tables):
        if (f"{table}_pkey",) in ask(_INDICES):
            ask(f"ALTER TABLE indexfeed.{table} ADD PRIMARY KEY USING INDEX {table}_pkey, REPLICA IDENTITY DEFAULT")
