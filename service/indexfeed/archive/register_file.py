"""Where the register keeps what it knows of each file, so that years of them take no memory."""

import sqlite3

from indexfeed.errors import SetupError


class RegisterFile:
    """A temporary database, which SQLite deletes however the process ends. Any thread may use it."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        self._db.executescript(
            "PRAGMA journal_mode = OFF; CREATE TABLE marks (subject BLOB PRIMARY KEY, mark BLOB) WITHOUT ROWID;"
            " CREATE TABLE heads (day TEXT, head TEXT, size INTEGER, manifest BLOB); CREATE INDEX by_day ON heads (day)"
        )

    def ask(self, query: str, *values: object) -> list[bytes]:
        """The first column of each row."""
        try:
            return [row[0] for row in self._db.execute(query, values).fetchall()]
        except sqlite3.OperationalError as error:
            raise SetupError(f"cannot keep the register of files ({error}); set TMPDIR to a folder with room") from None
