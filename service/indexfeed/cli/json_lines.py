"""Decodes files to JSON Lines, on several cores if there are many."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack
from typing import NamedTuple

from indexfeed.archive.loads import loads_of
from indexfeed.errors import SetupError
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.decoding import decode
from indexfeed.trading_days import Calendar

_LOAD_BYTES = 400_000
_MOST_PROCESSES = 4
"""One that collects their output keeps up with no more."""


class Output(NamedTuple):
    lines: bytes
    warnings: list[str]
    rejections: list[str]


def decoded(files: Iterable[PlainFile], calendar: Calendar, processes: int | None = None) -> Iterator[Output]:
    """Of each file, in their order. The first load is decoded here, so a few files start no process."""
    count = processes or min(os.cpu_count() or 1, _MOST_PROCESSES)
    in_hand: deque[Future[list[Output]]] = deque()
    pool = None

    def down_to(length: int) -> Iterator[Output]:
        while len(in_hand) > length:
            yield from in_hand.popleft().result()

    with ExitStack() as stack:
        try:
            for number, load in enumerate(loads_of(files, lambda file: len(file.content), _LOAD_BYTES)):
                if number and count > 1 and load.is_shareable:
                    from indexfeed import cores

                    pool = pool or stack.enter_context(cores.forked(count))
                    in_hand.append(pool.submit(_outputs, load.entries, calendar))
                    yield from down_to(2 * count)
                else:
                    yield from down_to(0)
                    yield from _outputs(load.entries, calendar)
            yield from down_to(0)
        except BrokenExecutor:
            raise SetupError("a decoding process has ended, perhaps for want of memory; the output is cut") from None


def _outputs(files: list[PlainFile], calendar: Calendar) -> list[Output]:
    return [
        Output(
            b"\n".join([*(message.value for message in found.messages()), b""]),
            found.report["warnings"],
            [rejection["message"] for rejection in found.rejections],
        )
        for found in (decode(file, calendar) for file in files)
    ]
