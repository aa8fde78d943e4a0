"""A clock that a test sets, for the processes that it starts. Kafka's own is not moved, so keep to the past."""

import datetime as dt
import os
import time
from pathlib import Path

import time_machine

from indexfeed.model.times import SOUTH_AFRICA


def at(moment):
    """A time in Johannesburg. A bare day means its evening, when the files come."""
    moment = f"{moment}T19:00" if len(str(moment)) == len("2026-12-07") else moment
    return dt.datetime.fromisoformat(moment).replace(tzinfo=SOUTH_AFRICA)


def here(moment):
    """Moves the clock of the test's own process, as a context manager or decorator."""
    return time_machine.travel(at(moment).timestamp())


class Clock:
    def __init__(self, path):
        self._path = path
        folders = [str(Path(__file__).with_name("moved_clock")), *filter(None, [os.environ.get("PYTHONPATH")])]
        self.environment = {"TEST_CLOCK": str(path), "PYTHONPATH": os.pathsep.join(folders)}

    def set(self, moment):
        """It runs on from there. Processes that are running follow within a moment."""
        escape = time_machine.escape_hatch
        return self.put_ahead(at(moment).timestamp() - (escape.time if escape.is_travelling() else time).time())

    def put_ahead(self, seconds):
        (draft := self._path.with_suffix(".next")).write_text(str(seconds))
        draft.replace(self._path)
        return self
