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
from indexfeed.formats.fixed_width.amending import BUILT_IN, Layouts
from indexfeed.trading_days import Calendar

_LOAD_BYTES = 400_000
_MOST_PROCESSES = 4
"""One that collects their output keeps up with no more."""


class Output(NamedTuple):
    lines: bytes
    remarks: list[str]
    has_rejections: bool


def decoded(
    files: Iterable[PlainFile], calendar: Calendar, processes: int | None = None, layouts: Layouts = BUILT_IN
) -> Iterator[Output]:
    """In the order of the files. The first load is decoded here, so a few files start no process."""
    count = processes or min(os.cpu_count() or 1, _MOST_PROCESSES)
    in_hand: deque[Future[Output]] = deque()
    pool = None

    def down_to(length: int) -> Iterator[Output]:
        while len(in_hand) > length:
            yield in_hand.popleft().result()

    with ExitStack() as stack:
        try:
            for number, load in enumerate(loads_of(files, lambda file: len(file.content), _LOAD_BYTES)):
                if number and count > 1 and load.is_shareable:
                    if not pool:
                        from indexfeed.runtime import cores

                        pool = stack.enter_context(cores.ForkedPool(count))
                    yield from down_to(2 * count - 1)
                    in_hand.append(pool.submit(_output, load.entries, calendar, layouts))
                else:
                    yield from down_to(0)
                    yield _output(load.entries, calendar, layouts)
            yield from down_to(0)
        except BrokenExecutor:
            raise SetupError("a decoding process has ended, perhaps for want of memory; the output is cut") from None


def _output(files: list[PlainFile], calendar: Calendar, layouts: Layouts) -> Output:
    lines, remarks, has_rejections = [], [], False
    for found in (decode(file, calendar, layouts=layouts) for file in files):
        lines += [message.value for message in found.messages()]
        remarks += [f"warning: {warning}" for warning in found.report["warnings"]]
        remarks += [f"rejected: {rejection['message']}" for rejection in found.rejections]
        has_rejections |= bool(found.rejections)
    return Output(b"\n".join([*lines, b""]), remarks, has_rejections)
