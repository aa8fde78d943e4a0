"""Lets several processes keep stores in one folder."""

import fcntl
import itertools
from contextlib import ExitStack
from pathlib import Path


def claim(folder: Path, name: str, held: ExitStack) -> Path:
    """The first file that no other process holds; a frozen one keeps its lock. It is ours until `held` is closed."""
    folder.mkdir(parents=True, exist_ok=True)
    for number in itertools.count():
        path = folder / f"{name}.{number}.sqlite"
        with ExitStack() as attempt:
            try:
                fcntl.flock(attempt.enter_context(path.with_suffix(".lock").open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            held.push(attempt.pop_all())
            break
    return path
