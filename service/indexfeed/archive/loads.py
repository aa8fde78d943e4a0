"""How many files share a transaction. Under backlog many do, since each costs tens of milliseconds."""

from typing import Generic, TypeVar

from indexfeed.formats.limits import MIB

TRANSACTION_BYTES = 2 * MIB
TRANSACTION_FILES = 200

Entry = TypeVar("Entry")


class Load(Generic[Entry]):
    """Files that wait for one transaction, oldest first."""

    def __init__(self) -> None:
        self._entries: list[Entry] = []
        self.size = 0

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def is_full(self) -> bool:
        return self.size >= TRANSACTION_BYTES or len(self) >= TRANSACTION_FILES

    def add(self, entry: Entry, size: int) -> None:
        self._entries.append(entry)
        self.size += size

    def take(self) -> list[Entry]:
        taken, self._entries, self.size = self._entries, [], 0
        return taken
