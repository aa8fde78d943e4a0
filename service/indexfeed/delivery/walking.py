"""Finds the files of a source, and reads them."""

import hashlib
import os
import posixpath
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from indexfeed.delivery.sources.base import CutShort, Entry, Source, Version
from indexfeed.formats import limits, names

Complain = Callable[[str, str], None]
"""Told a path, and why it cannot be read."""

_DEEPEST = 32


class Changed(OSError):
    """The file is no longer as it was when it was found."""


@dataclass(frozen=True)
class Found:
    source: Source
    path: str
    name: str
    version: Version

    @cached_property
    def fingerprint(self) -> str:
        """Changes with any write."""
        whole = digest(self.name, *self.version)
        return f"{digest(self.source.origin, self.name)}-{whole}" if self.source.origin else whole

    def content(self, most: int = limits.FILE_BYTES + 1) -> bytes:
        pieces: list[bytes] = []
        self.source.read(self.path, self.version.size, most, pieces.append)
        with suppress(FileNotFoundError):  # then these bytes are all that is left of it
            self.check_version()
        self.check_size(sum(map(len, pieces)), most)
        return b"".join(pieces)

    def check_version(self) -> None:
        if self.source.entry(self.path).version != self.version:
            raise Changed("it changed while it was read")

    def check_size(self, count: int, most: int = limits.FILE_BYTES + 1) -> None:
        if count != min(self.version.size, most):
            raise OSError(f"it gave {count:,} bytes, though its size is {self.version.size:,}")


def digest(*facts: object) -> str:
    return hashlib.blake2b(os.fsencode(" ".join(map(str, facts))), digest_size=12).hexdigest()


class Choice:
    """Which names are data. A pattern is held against a name's last part, and against its whole path."""

    def __init__(self, include: str = "", exclude: str = "") -> None:
        self._included = names.matcher(*_patterns(include) or ["*"])
        self._excluded = names.matcher(*_patterns(exclude))

    def passes_over(self, name: str) -> bool:
        leaf = name.rpartition("/")[2]
        return bool(names.IGNORED.match(leaf) or self._excluded.match(leaf) or self._excluded.match(name))

    def includes(self, name: str) -> bool:
        return bool(self._included.match(name.rpartition("/")[2]) or self._included.match(name))


def _patterns(listed: str) -> list[str]:
    return [pattern.strip().rstrip("/") for pattern in listed.split(",") if pattern.strip()]


class Walk:
    """One look at a source, whose files are named from `root`."""

    def __init__(
        self,
        source: Source,
        root: str,
        choice: Choice,
        complain: Complain,
        on_folder: Callable[[str], None] | None = None,
    ) -> None:
        self._source = source
        self._root = root.rstrip("/")
        self._choice = choice
        self._complain = complain
        self._on_folder = on_folder
        self._entries_left = source.most_entries
        self.cut_short = ""
        """Why there may be files that it has not seen, if there may."""

    def everything(self) -> Iterator[Found]:
        """Raises `OSError` if the root itself cannot be listed."""
        return self._folder(self._root or "/", "", ())

    def at(self, path: str) -> Iterator[Found]:
        """The files at or below a path that has changed."""
        name = path.removeprefix(f"{self._root}/")
        parts = name.split("/")
        if name != path and not any(self._choice.passes_over("/".join(parts[: n + 1])) for n in range(len(parts))):
            yield from self._visit(path, name, None, (self._root,))

    def _visit(self, path: str, name: str, entry: Entry | None, above: tuple[str, ...]) -> Iterator[Found]:
        try:
            entry = entry or self._source.entry(path)
            if entry.kind == "link":
                if not f"{(target := self._source.resolved(path))}/".startswith(f"{self._root}/"):
                    raise OSError("it is a link that leads outside the folder")
                path, entry = target, self._source.entry(target)
            if entry.kind == "folder" and path not in above:
                yield from self._folder(path, name, above)
            elif entry.kind == "file" and self._choice.includes(name):
                yield Found(self._source, path, name, entry.version)
            elif entry.kind == "unknown" and self._choice.includes(name):
                raise OSError("the server does not tell its kind, size and time")
        except (FileNotFoundError, NotADirectoryError):
            return
        except OSError as error:
            self._complain(path, reason_of(error))

    def _folder(self, path: str, name: str, above: tuple[str, ...]) -> Iterator[Found]:
        if len(above) > _DEEPEST:
            raise OSError(f"it lies deeper than the limit of {_DEEPEST} folders")
        if self._entries_left < 0:
            return
        if self._on_folder:
            self._on_folder(path)
        for entry in self._entries(path):
            child = f"{name}/{entry.name}" if name else entry.name
            if self._choice.passes_over(child):
                continue
            if not entry.name or "/" in entry.name or "\0" in entry.name:
                self._complain(f"{path}/{entry.name[:200]}", "a name in a listing may not be a path")
            else:
                yield from self._visit(posixpath.join(path, entry.name), child, entry, (*above, path))

    def _entries(self, folder: str) -> Iterator[Entry]:
        try:
            for entry in self._source.entries(folder):
                self._entries_left -= 1
                if self._entries_left < 0:
                    raise CutShort(f"the source has more entries than the limit of {self._source.most_entries:,}")
                yield entry
        except CutShort as why:
            self.cut_short = f"not all files of {folder} are seen, as {why}; have old files moved out of it"
            self._complain(folder, str(why))


def reason_of(error: OSError) -> str:
    return error.strerror or str(error)
