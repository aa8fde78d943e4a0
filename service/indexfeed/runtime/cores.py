"""Further processes, since one runs Python on one core only.

Guarantee: if one of them dies, at whatever moment, every unfinished job fails with `BrokenExecutor`.
"""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from multiprocessing.connection import wait
from multiprocessing.context import ForkContext, ForkProcess
from multiprocessing.process import BaseProcess
from typing import Any, cast

_NICENESS = 5
"""Where cores are short, the parent goes first: it has to keep up with what they make."""


class _Process(ForkProcess):
    terminate = ForkProcess.kill
    """How a pool ends the others when one has died. They ignore SIGTERM."""


class _Context(ForkContext):
    Process = _Process


class _Pool(ProcessPoolExecutor):
    def submit(self, *arguments: Any, **options: Any) -> Future[Any]:
        """The job cannot be cancelled: a broken pool of Python 3.11 would fail none of those behind it."""
        job = super().submit(*arguments, **options)
        cast(Any, job).cancel = lambda: False
        return job


def forked(count: int) -> ProcessPoolExecutor:
    """Copies of this process, which share its memory and never outlive it. Call it before any thread is started."""
    gc.freeze()  # or collecting would touch, and so copy, every shared object
    pool = _Pool(count, _Context(), _follow_parent)
    pool.submit(int).result()  # it forks at its first job
    # The pool waits for the rest of a dead process's answer for as long as anyone has their pipe open for writing.
    cast(Any, pool)._result_queue._writer.close()
    threading.Thread(target=_end_together, args=(list(pool._processes.values()),), daemon=True).start()
    return pool


def end_all() -> None:
    """Before `exec`, after which nobody would collect them."""
    for process in multiprocessing.active_children():
        process.kill()
        process.join()


def _end_together(processes: Sequence[BaseProcess]) -> None:
    wait([process.sentinel for process in processes])
    for process in processes:
        process.kill()


def _follow_parent() -> None:
    def leave_after_it() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(0)

    os.nice(_NICENESS)
    for number in (signal.SIGINT, signal.SIGTERM):  # which may go to the whole group
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=leave_after_it, daemon=True).start()
