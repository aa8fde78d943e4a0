"""Marks on disk of the files that are being decoded. One that is left over shows that its decoder died.

A mark is locked while its decoder lives, since workers may share a folder. Without a writable folder there are none.
"""

import fcntl
import os
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from indexfeed.archive.decoded import Delivery
from indexfeed.settings import Settings


class Attempts:
    def __init__(self, settings: Settings) -> None:
        self._folder = settings.data_dir / "decoding" / settings.prefix
        self._left: dict[str, list[Path]] = {}

    def look(self, waiting: Iterable[Delivery]) -> None:
        """Finds the marks that are left over, and removes those of files that no longer wait."""
        self._left = self._left_over()
        for name in self._left.keys() - set(map(_name, waiting)):
            _remove(self._left.pop(name))

    def deaths(self, delivery: Delivery) -> int:
        """As of the last `look`."""
        return len(self._left.get(_name(delivery), ())) if self._left else 0

    def forget(self, delivery: Delivery) -> None:
        _remove(self._left.pop(_name(delivery), ()))

    def forget_the_last(self, delivery: Delivery) -> None:
        """For an attempt since the last `look`, whose end we have seen or caused."""
        _remove(set(self._left_over().get(name := _name(delivery), ())).difference(self._left.get(name, ())))

    @contextmanager
    def marking(self, delivery: Delivery) -> Iterator[None]:
        with ExitStack() as stack:
            with suppress(OSError):
                self._folder.mkdir(parents=True, exist_ok=True)
                descriptor, path = tempfile.mkstemp(prefix=f"{_name(delivery)}.", dir=self._folder)
                stack.callback(os.close, descriptor)
                stack.callback(_remove, [Path(path)])
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield

    def _left_over(self) -> dict[str, list[Path]]:
        found = defaultdict(list)
        with suppress(OSError):
            for path in self._folder.iterdir():
                with suppress(OSError), path.open("r+b") as mark:
                    fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    found[path.stem].append(path)
        return found


def _name(delivery: Delivery) -> str:
    return re.sub(r"\W", "", "_".join(delivery))[:64]


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
