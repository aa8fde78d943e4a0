"""Moves the clock of each Python process that has this folder on its path. See `tests.support.clock`."""

import importlib
import os
import sys
import threading
import time
from pathlib import Path

sys.modules["pytest"] = None  # optional to time_machine, and slow to import
time_machine = importlib.import_module("time_machine")
del sys.modules["pytest"]

_FILE, _START = Path(os.environ["TEST_CLOCK"]), time.time() - time.monotonic()
_traveller = time_machine.travel(time.time()).start()


def _follow(ahead):
    if (wanted := float(_FILE.read_text())) != ahead:
        _traveller.move_to(_START + time.monotonic() + wanted)
    return wanted


def _keep_following(ahead):
    while _FILE.exists():
        ahead = _follow(ahead)
        time.sleep(0.05)


threading.Thread(target=_keep_following, args=(_follow(None),), daemon=True).start()
