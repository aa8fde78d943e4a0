"""Further processes, since one runs Python on one core only.

Guarantee: if one of them dies, at whatever moment, every unfinished job fails with `BrokenExecutor`. The standard
`ProcessPoolExecutor` waits for ever if a process dies while it answers, because all answer through one pipe. Here each
has its own.
"""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from functools import partial
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

_NICENESS = 5
"""Where cores are short, the parent goes first: it has to keep up with what they make."""


class ForkedPool(ThreadPoolExecutor):
    """Copies of this process, which share its memory and never outlive it.

    Make it before any thread is started, unless its jobs take no lock that another thread may hold.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count)
        gc.freeze()  # or collecting would touch, and so copy, every shared object
        context = multiprocessing.get_context("fork")
        self._idle: SimpleQueue[Connection] = SimpleQueue()
        self._copies = []
        for _ in range(count):
            ours, theirs = context.Pipe()
            with theirs:
                self._copies.append(process := context.Process(target=_work, args=(theirs,)))
                process.start()
            self._idle.put(ours)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        return super().submit(self._hand_over, partial(function, *arguments, **options))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Unfinished jobs fail."""
        self._kill()
        super().shutdown(wait, cancel_futures=cancel_futures)
        for process in self._copies:
            process.join()

    def _hand_over(self, job: Callable[[], Any]) -> Any:
        pipe = self._idle.get()
        try:
            pipe.send(job)
            result, error = pipe.recv()
        except (EOFError, OSError):
            self._kill()
            raise BrokenExecutor("a forked process has ended") from None
        finally:
            self._idle.put(pipe)
        if error:
            raise error
        return result

    def _kill(self) -> None:
        for process in self._copies:
            process.kill()


def end_all() -> None:
    """Call it before `exec`, after which nobody would collect the processes."""
    for process in multiprocessing.active_children():
        process.kill()
        process.join()


def _work(pipe: Connection) -> None:
    os.nice(_NICENESS)
    for number in (signal.SIGINT, signal.SIGTERM):  # which may go to the whole group
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_leave_with_the_parent, daemon=True).start()
    while True:
        pipe.send(_outcome(pipe.recv()))


def _outcome(job: Callable[[], Any]) -> tuple[Any, Exception | None]:
    try:
        return job(), None
    except Exception as error:
        return None, error


def _leave_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
    os._exit(0)
