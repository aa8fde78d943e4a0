"""A folder of this machine, which may be a network volume."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from indexfeed.delivery.sources.base import Entry, Keep, Source, Unavailable, Version, kind_of


class Folder(Source):
    def __init__(self, path: Path) -> None:
        self._path = path

    def __str__(self) -> str:
        return f"the inbox {self._path}"

    def root(self) -> str:
        if not os.path.isdir(root := os.path.realpath(self._path)):  # noqa: PTH112 - it never raises
            raise Unavailable("missing", "it is missing")
        return root

    def entries(self, folder: str) -> Iterator[Entry]:
        with os.scandir(folder) as listing:
            for found in list(listing):
                with suppress(FileNotFoundError):
                    yield _entry(found.name, found.stat(follow_symlinks=False))

    def entry(self, path: str) -> Entry:
        return _entry(path.rpartition("/")[2], os.lstat(path))

    def resolved(self, link: str) -> str:
        return os.path.realpath(link)

    def read(self, path: str, size: int, most: int, keep: Keep) -> None:
        # The flags keep a link or a pipe that has just taken the file's place from being followed or awaited.
        descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        with os.fdopen(descriptor, "rb") as stream:
            keep(stream.read(min(most, os.fstat(descriptor).st_size)))


def version_of(status: os.stat_result) -> Version:
    """It leaves out inode and device, which a remount or a reuse makes meaningless."""
    return Version(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _entry(name: str, status: os.stat_result) -> Entry:
    return Entry(name, kind_of(status.st_mode), version_of(status))
