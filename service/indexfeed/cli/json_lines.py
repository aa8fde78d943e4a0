"""Decodes files to JSON Lines, on several cores if there are many."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack
from mmap import mmap
from typing import NamedTuple

from indexfeed.archive.loads import loads_of
from indexfeed.errors import SetupError
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.decoding import decode
from indexfeed.formats.limits import MIB
from indexfeed.trading_days import Calendar

_LOAD_BYTES = 400_000
_MOST_PROCESSES = 4
"""One that collects their output keeps up with no more."""
_TRAY_BYTES = 16 * MIB
_trays: list[mmap] = []
"""Memory that the processes share, one for each load in hand. Pipes would cost much of what the processes gain."""


class Output(NamedTuple):
    lines: bytes | memoryview
    """They may be overwritten when the next output is asked for."""
    remarks: list[str]
    has_rejections: bool


def decoded(files: Iterable[PlainFile], calendar: Calendar, processes: int | None = None) -> Iterator[Output]:
    """In the order of the files. The first load is decoded here, so a few files start no process."""
    count = processes or min(os.cpu_count() or 1, _MOST_PROCESSES)
    in_hand: deque[tuple[mmap, Future[tuple[int, Output]]]] = deque()
    pool = None

    def down_to(length: int) -> Iterator[Output]:
        while len(in_hand) > length:
            tray, job = in_hand.popleft()
            size, output = job.result()
            yield output._replace(lines=output.lines or memoryview(tray)[:size])

    with ExitStack() as stack:
        try:
            for number, load in enumerate(loads_of(files, lambda file: len(file.content), _LOAD_BYTES)):
                if number and count > 1 and load.is_shareable:
                    if not pool:
                        from indexfeed.runtime import cores

                        _trays[:] = [mmap(-1, _TRAY_BYTES) for _ in range(2 * count)]
                        pool = stack.enter_context(cores.forked(count))
                    yield from down_to(len(_trays) - 1)
                    at = number % len(_trays)
                    in_hand.append((_trays[at], pool.submit(_onto_tray, at, load.entries, calendar)))
                else:
                    yield from down_to(0)
                    yield _output(load.entries, calendar)
            yield from down_to(0)
        except BrokenExecutor:
            raise SetupError("a decoding process has ended, perhaps for want of memory; the output is cut") from None


def _onto_tray(at: int, files: list[PlainFile], calendar: Calendar) -> tuple[int, Output]:
    """Returns the size of the lines, and the output without them unless they found no room."""
    output = _output(files, calendar)
    if (size := len(output.lines)) > _TRAY_BYTES:
        return size, output
    _trays[at][:size] = output.lines
    return size, output._replace(lines=b"")


def _output(files: list[PlainFile], calendar: Calendar) -> Output:
    lines, remarks, has_rejections = [], [], False
    for found in (decode(file, calendar) for file in files):
        lines += [message.value for message in found.messages()]
        remarks += [f"warning: {warning}" for warning in found.report["warnings"]]
        remarks += [f"rejected: {rejection['message']}" for rejection in found.rejections]
        has_rejections |= bool(found.rejections)
    return Output(b"\n".join([*lines, b""]), remarks, has_rejections)
