"""Further processes, since one runs Python on one core only."""

import gc
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.context import ForkContext, ForkProcess

_NICENESS = 5
"""Where cores are short, the parent goes first: it has to keep up with what they make."""


class _Process(ForkProcess):
    terminate = ForkProcess.kill
    """How a pool ends the others when one has died. They ignore SIGTERM."""


class _Context(ForkContext):
    Process = _Process


def forked(count: int) -> ProcessPoolExecutor:
    """Copies of this process, which share its memory and never outlive it. Call it before any thread is started."""
    gc.freeze()  # or collecting would touch, and so copy, every shared object
    pool = ProcessPoolExecutor(count, _Context(), _follow_parent)
    pool.submit(int).result()  # it forks at its first job
    return pool


def _follow_parent() -> None:
    def leave_after_it() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(0)

    os.nice(_NICENESS)
    for number in (signal.SIGINT, signal.SIGTERM):  # which may go to the whole group
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=leave_after_it, daemon=True).start()
