"""Keeps the data folder below a size. Kubernetes does not refuse a write beyond a volume's limit; it evicts the pod."""

import os
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from indexfeed.settings import Settings


class DiskQuota(NamedTuple):
    folder: Path
    most_bytes: int

    @classmethod
    def of(cls, settings: Settings) -> "DiskQuota | None":
        return cls(settings.data_dir, settings.data_limit) if settings.data_limit else None

    def check(self, db: sqlite3.Connection, coming_bytes: int) -> None:
        """Raises as SQLite does on a full disk. What comes is written twice: to the log, and then to the database."""
        if not self._has_room(coming_bytes):
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            if not self._has_room(coming_bytes):
                error = sqlite3.OperationalError(f"{self.folder} is near INDEXFEED_DATA_LIMIT")
                error.sqlite_errorcode = sqlite3.SQLITE_FULL
                raise error

    def _has_room(self, coming_bytes: int) -> bool:
        used = 0
        for folder, _, names in os.walk(self.folder):
            for name in names:
                with suppress(OSError):
                    used += Path(folder, name).stat().st_size * (2 if name.endswith("-wal") else 1)
        return used + 2 * coming_bytes < 0.9 * self.most_bytes
