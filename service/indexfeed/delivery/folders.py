"""Finds files on disk, and reads them. Only ever reads."""

import hashlib
import os
import stat
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from indexfeed.errors import SetupError
from indexfeed.formats import glance, limits
from indexfeed.formats.containers import is_packed, unpack

_TEMPORARY_ENDINGS = (".part", ".filepart", ".partial", ".tmp", ".temp", ".crdownload", ".swp", "~")

Complain = Callable[[Path, str], None]


class Changed(OSError):
    """The file is no longer as it was when it was found."""


class Version(NamedTuple):
    size: int
    modified_ns: int
    changed_ns: int

    @classmethod
    def of(cls, status: os.stat_result) -> "Version":
        return cls(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@dataclass(frozen=True)
class Found:
    path: Path
    name: str
    version: Version
    fingerprint: str
    """Changes with any write. It leaves out inode and device, which a remount or a reuse makes meaningless."""

    @classmethod
    def of(cls, path: Path, name: str, status: os.stat_result) -> "Found":
        version = Version.of(status)
        facts = os.fsencode(" ".join(map(str, (name, *version))))
        return cls(path, name, version, hashlib.blake2b(facts, digest_size=12).hexdigest())

    def content(self, most: int = limits.FILE_BYTES + 1) -> bytes:
        # The flags keep a link or a pipe that has just taken the file's place from being followed or awaited.
        descriptor = os.open(self.path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        with os.fdopen(descriptor, "rb") as stream:
            content = stream.read(min(most, os.fstat(descriptor).st_size))
            if Found.of(self.path, self.name, os.fstat(descriptor)) != self:
                raise Changed("it changed while it was read")
        return content


def is_temporary(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower().endswith(_TEMPORARY_ENDINGS)


def walk(
    root: Path, below: Path, complain: Complain, on_folder: Callable[[Path], None] | None = None
) -> Iterator[Found]:
    """The files at or under `below`, named from `root`, which must be a resolved path."""
    name = "" if below == root else below.relative_to(root).as_posix()
    if not any(map(is_temporary, name.split("/"))):
        yield from _walk(root, below, name, complain, on_folder)


def _walk(
    root: Path, path: Path, name: str, complain: Complain, on_folder: Callable[[Path], None] | None
) -> Iterator[Found]:
    try:
        status = path.lstat()
        if stat.S_ISLNK(status.st_mode):
            target = Path(os.path.realpath(path))
            if not target.is_relative_to(root):
                complain(path, "it is a link that leads outside the folder")
            elif target.is_file():
                yield Found.of(target, name, target.stat())
        elif stat.S_ISREG(status.st_mode):
            yield Found.of(path, name, status)
        elif stat.S_ISDIR(status.st_mode):
            if on_folder:
                on_folder(path)
            for child in path.iterdir():
                if not is_temporary(child.name):
                    yield from _walk(root, child, f"{name}/{child.name}".lstrip("/"), complain, on_folder)
    except (FileNotFoundError, NotADirectoryError):
        return
    except OSError as error:
        complain(path, error.strerror or str(error))


def in_date_order(files: Iterable[Found]) -> list[Found]:
    """By the date inside each file, as names hold no year; a day's corrections follow by their times."""
    dates = {file: _date(file) for file in files}
    return sorted(dates, key=lambda file: (dates[file], file.version.modified_ns, file.name))


def _date(file: Found) -> str:
    try:
        head = file.content(glance.HEAD_BYTES)
        if is_packed(head):
            head = next(unpack(file.name, file.content())).content
    except OSError:
        return ""  # reading it in earnest will report this
    return glance.file_date(head) or ""


def find(paths: Iterable[Path], complain: Complain) -> list[Found]:
    """The files that someone has named, and those in the named folders, in the order of their dates."""
    found: list[Found] = []
    for path in paths:
        real = path.resolve()
        if real.is_dir():
            found += walk(real, real, complain)
        elif real.is_file():
            found.append(Found.of(real, path.name, real.stat()))
        else:
            raise SetupError(f"{path} is not a file or folder")
    return in_date_order(found)


def contents(path: Path, complain: Complain) -> Iterator[tuple[str, bytes]]:
    """The name and bytes of a file, which may be a pipe, or of each file in a folder."""
    if not path.is_dir():
        with path.open("rb") as stream:
            return iter([(path.name, limits.read_bounded(stream))])
    return ((file.name, content) for file, content in read_each(find([path], complain), complain))


def read_each(files: Iterable[Found], complain: Complain) -> Iterator[tuple[Found, bytes]]:
    for file in files:
        try:
            yield file, file.content()
        except OSError as error:
            complain(file.path, error.strerror or str(error))
