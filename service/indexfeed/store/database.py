"""The SQLite file under a store.

Guarantee: damage raises `sqlite3.DatabaseError`, and is never read as a fact. SQLite itself notices only a broken
structure. So each value has a checksum that is tested when it is read, and the keys of each table have one that is
tested when the file is opened. The indexes are then compared with their tables.
"""

import random
import sqlite3
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import cramjam
import orjson

_COMPRESSED_ABOVE = 500


def packed(body: bytes, *, is_rarely_read: bool = False) -> bytes:
    """JSON, or lines of it, behind a checksum."""
    body = bytes(cramjam.zstd.compress(body, level=1)) if is_rarely_read and len(body) > _COMPRESSED_ABOVE else body
    return zlib.crc32(body).to_bytes(4) + body


def unpacked(stored: bytes) -> bytes:
    if not isinstance(stored, bytes) or zlib.crc32(body := stored[4:]).to_bytes(4) != stored[:4] or not body:
        raise sqlite3.DatabaseError("a value does not give its checksum")
    return body if body.startswith((b"{", b"[")) else bytes(cramjam.zstd.decompress(body))


def loaded(stored: bytes) -> Any:
    return orjson.loads(unpacked(stored))


def is_full(error: Exception) -> bool:
    """Whether SQLite failed for want of room on its disk."""
    code = getattr(error, "sqlite_errorcode", 0)
    return code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)


def connect(path: Path | None, schema: str, keys: Mapping[str, str]) -> sqlite3.Connection:
    """`keys` names the tables that only `append` writes, each with its columns other than a last, packed one.

    Without a path, the database is gone when it is closed. A file with another schema counts as damaged.
    """
    layout = zlib.crc32(schema.encode()) >> 1
    db = sqlite3.connect(path or "", check_same_thread=False)
    try:
        if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            db.executescript(
                f"PRAGMA journal_mode = WAL; BEGIN; {schema};"
                " CREATE TABLE checksums (name TEXT PRIMARY KEY, total INTEGER);"
                f" PRAGMA user_version = {layout}; PRAGMA application_id = {random.getrandbits(31)}; COMMIT"
            )
        if db.execute("PRAGMA user_version").fetchone()[0] != layout:
            raise sqlite3.DatabaseError("it is of another release or role")
        totals = dict(db.execute("SELECT name, total FROM checksums"))
        for table, columns in keys.items():
            if _stored_checksum(db, table, columns) != totals.get(table, 0):
                raise sqlite3.DatabaseError(f"the table {table} does not give its checksum")
        for (table,) in db.execute(
            "SELECT DISTINCT tbl_name FROM sqlite_master WHERE type = 'index' AND sql > ''"
        ).fetchall():
            if db.execute(f"PRAGMA integrity_check({table})").fetchone()[0] != "ok":
                raise sqlite3.DatabaseError(f"an index of the table {table} does not agree with it")
        db.executescript(
            "PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 3000; PRAGMA journal_size_limit = 16000000"
        )
        # Kilobytes: room for the newest page of each feed. A temporary database needs no folder while it fits.
        db.execute(f"PRAGMA cache_size = -{8_000 if path else 24_000}")
    except BaseException as error:
        db.close()
        if isinstance(error, UnicodeDecodeError):
            raise sqlite3.DatabaseError("its schema is garbled") from None
        raise
    return db


def identity(db: sqlite3.Connection) -> int:
    """A number that tells a database from one that has been made anew in its place."""
    return int(db.execute("PRAGMA application_id").fetchone()[0])


def append(db: sqlite3.Connection, table: str, rows: Sequence[tuple[Any, ...]]) -> None:
    """Each row's last column must be `packed`."""
    if rows:
        db.executemany(f"INSERT INTO {table} VALUES ({','.join('?' * len(rows[0]))})", rows)
        db.execute(
            "INSERT INTO checksums VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET total = total + ?2",
            (table, _checksum("\n".join([" ".join(map(str, row[:-1])) for row in rows]).encode())),
        )


def _checksum(keys: bytes) -> int:
    """Of a line for each row. It is a sum, so the order of the rows does not matter."""
    return sum(map(zlib.crc32, keys.split(b"\n")))


def _stored_checksum(db: sqlite3.Connection, table: str, columns: str) -> int:
    line, first = columns.replace(", ", " || ' ' || "), columns.partition(",")[0]
    groups = db.execute(f"SELECT CAST(group_concat({line}, char(10)) AS BLOB) FROM {table} GROUP BY {first}")
    return sum(_checksum(keys or b"?") for (keys,) in groups)
