"""What every source offers."""

import stat
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

Kind = Literal["file", "folder", "link", "other", "unknown"]
"""Other things are passed over, and unknown ones complained of."""
Reason = Literal["unreachable", "busy", "login", "untrusted", "missing", "disk"]
Keep = Callable[[bytes], object]
"""Takes each piece of a file as it comes."""


class Unavailable(Exception):
    """The whole source cannot be used now."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason


class CutShort(OSError):
    """A listing has ended before the folder did."""


class Version(NamedTuple):
    size: int
    modified_ns: int
    changed_ns: int
    """A server has only one time."""


class Entry(NamedTuple):
    name: str
    kind: Kind
    version: Version


class Source(ABC):
    """Only ever reads. It is called from one thread, and no call waits for ever on a server.

    Paths are absolute. A call raises `OSError` if its path cannot be read, and `Unavailable` if nothing can.
    """

    origin: str | None = None
    """A server's URL."""
    time_step: float = 0
    """A write within so many seconds of the one before may leave a file's times as they were."""
    most_entries: float = float("inf")

    @abstractmethod
    def root(self) -> str:
        """The folder to read, with links resolved."""

    @abstractmethod
    def entries(self, folder: str) -> Iterable[Entry]:
        """May stop after `most_entries` and one more. Raises `CutShort` after the last, if there are others."""

    @abstractmethod
    def entry(self, path: str) -> Entry:
        """As it is now. A link is not followed."""

    @abstractmethod
    def resolved(self, link: str) -> str: ...

    @abstractmethod
    def read(self, path: str, size: int, most: int, keep: Keep) -> None:
        """From the start, never resumed. `size` is the listed one, which may be wrong."""

    def rest(self) -> None:  # noqa: B027
        """Give up any connection. The next call makes a new one."""


def kind_of(mode: int) -> Kind:
    kinds: dict[int, Kind] = {stat.S_IFREG: "file", stat.S_IFDIR: "folder", stat.S_IFLNK: "link"}
    return kinds.get(stat.S_IFMT(mode), "other")
