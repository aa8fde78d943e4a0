"""Runs a role as a process: signals, the watchdog and the exit status."""

import asyncio
import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Coroutine
from typing import Any, NoReturn

import uvloop

from indexfeed.errors import SetupError, StartOver
from indexfeed.runtime import cores
from indexfeed.runtime.health import Health
from indexfeed.runtime.probes import serve_probes
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

Role = Callable[[Settings, Health], Coroutine[Any, Any, None]]
_STOP_SECONDS = 7


def run_role(role: Role, settings: Settings, usual_probe_port: int | None = None) -> NoReturn:
    """Exit with 0 on SIGTERM or Ctrl-C, 1 if the role fails or is stuck, and 2 if its set-up is unusable.

    If the topics change under it, the process begins again in place, as that alone forgets all that it remembers.
    """
    gc.freeze()
    health = Health(settings.stall_seconds)
    if usual_probe_port:
        serve_probes(health, settings, usual_probe_port)
    threading.Thread(target=_watchdog, args=(health,), daemon=True).start()
    uvloop.run(_run(role, settings, health))
    raise AssertionError("unreachable")


async def _run(role: Role, settings: Settings, health: Health) -> None:
    work = asyncio.create_task(role(settings, health))
    beat = asyncio.create_task(health.beat())

    def stop() -> None:
        if not work.cancelling():
            threading.Timer(_STOP_SECONDS, _leave, (0,)).start()
            work.cancel()

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    try:
        await work
    except StartOver as error:
        log.error("%s; starting again", error)
        sys.stderr.flush()
        cores.end_all()
        os.execv(sys.executable, sys.orig_argv)
    except SetupError as error:
        log.error("%s", error)
        _leave(2)
    except (Exception, asyncio.CancelledError):
        if not work.cancelling():
            log.exception("cannot go on")
            _leave(1)
    beat.cancel()
    _leave(0)


def _leave(status: int) -> NoReturn:
    # Threads of Faust, or one that waits on a dead volume, would hold up an orderly exit for ever.
    sys.stderr.flush()
    os._exit(status)


def _watchdog(health: Health) -> None:
    strikes = 0
    while True:
        time.sleep(0.5)
        seconds, what = health.stall()
        # Twice running, as a process that was frozen needs a moment to show that it is alive.
        strikes = strikes + 1 if seconds > 2 * health.stall_seconds else 0
        if strikes == 2:
            log.error("%s has made no progress for %.0f s; exiting", what, seconds)
            _leave(1)
