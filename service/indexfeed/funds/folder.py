"""The folder of order files. In `.indexfeed` it remembers what was written, since the files themselves are taken away.

Guarantee: a file appears whole, and only its owner can read it.
"""

import fcntl
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypedDict

import orjson

from indexfeed.errors import SetupError
from indexfeed.model import FORMAT_VERSION
from indexfeed.model.stored import parsed


class Orders(TypedDict):
    digest: str
    shares: dict[str, tuple[str, int]]
    """By the order's id: the stock in words, and how many to buy or sell."""


class Record(Orders):
    """Of a fund's day."""

    number: int
    """Of its order file: 1, unless a person has asked again."""


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self._own = path, path / ".indexfeed"

    @contextmanager
    def turn(self) -> Iterator[bool]:
        """Whether no other process is at work here."""
        try:
            self._own.mkdir(0o700, parents=True, exist_ok=True)
            lock = (self._own / "lock").open("a")
        except OSError as error:
            raise SetupError(f"cannot write in {self.path}: {error.strerror}") from None
        with lock:
            is_ours = False
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                is_ours = True
            yield is_ours

    def recall(self, name: str) -> Any:
        """None if it is not there, or damaged."""
        with suppress(FileNotFoundError):
            return parsed((self._own / f"{name}.json").read_bytes())
        return None

    def remember(self, name: str, what: Any) -> None:
        if self.recall(name) != orjson.loads(content := orjson.dumps({"format_version": FORMAT_VERSION, **what})):
            self._put(self._own / f"{name}.json", content)

    def forget_before(self, day: str) -> None:
        for path in self._own.iterdir():
            if (found := re.search(r"-(\d{4}-\d\d-\d\d)\.(held\.)?(json|draft)$", path.name)) and found[1] < day:
                path.unlink()

    def has_traces(self, day: str) -> bool:
        """`day` is a fund's name and a trade date, as in pension-2027-01-04."""
        return (self.path / f"{day}.csv").exists() or (self._own / f"{day}.json").exists()

    def has_draft(self, day: str) -> bool:
        return (self._own / f"{day}.draft").exists()

    def draft(self, day: str, content: bytes) -> None:
        self._put(self._own / f"{day}.draft", content)

    def publish(self, day: str) -> None:
        """One step ends the draft and makes the file, so a draft that is gone was published."""
        self._move(self._own / f"{day}.draft", self.path / f"{day}.csv")

    def is_held(self, day: str) -> bool:
        return (self.path / f"{day}.hold.txt").exists()

    def hold(self, day: str, text: str | None) -> None:
        path = self.path / f"{day}.hold.txt"
        if text is None:
            path.unlink(missing_ok=True)
        elif not path.exists() or path.read_bytes() != text.encode():
            self._put(path, text.encode())

    def _put(self, path: Path, content: bytes) -> None:
        part = self._own / f"{os.getpid()}.part"
        with open(part, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        self._move(part, path)

    def _move(self, source: Path, target: Path) -> None:
        source.replace(target)
        for folder in {source.parent, target.parent}:
            os.fsync(descriptor := os.open(folder, os.O_RDONLY))
            os.close(descriptor)
