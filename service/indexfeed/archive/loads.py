"""How many files share a transaction. Under backlog many do, since each costs tens of milliseconds."""

from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

from indexfeed.formats.limits import MIB

TRANSACTION_BYTES = 2 * MIB
TRANSACTION_FILES = 200
_SHAREABLE_BYTES = 4 * MIB

Entry = TypeVar("Entry")


class Load(Generic[Entry]):
    """Files that are worked on together, oldest first."""

    def __init__(self, full_at: int = TRANSACTION_BYTES) -> None:
        self.entries: list[Entry] = []
        self._size = 0
        self._full_at = full_at

    @property
    def is_full(self) -> bool:
        return self._size >= self._full_at or len(self.entries) >= TRANSACTION_FILES

    @property
    def is_shareable(self) -> bool:
        """Whether it may go to another process, or beside other loads. A large one would take too much memory."""
        return self._size <= _SHAREABLE_BYTES

    def add(self, entry: Entry, size: int) -> None:
        self.entries.append(entry)
        self._size += size


def loads_of(
    entries: Iterable[Entry], size_of: Callable[[Entry], int], full_at: int = TRANSACTION_BYTES
) -> Iterator[Load[Entry]]:
    load = Load[Entry](full_at)
    for entry in entries:
        load.add(entry, size_of(entry))
        if load.is_full:
            yield load
            load = Load(full_at)
    if load.entries:
        yield load
