"""Keeps track of which indices may be owed a signal, and encodes those that `state.signals` finds due."""

import logging
from typing import NamedTuple, cast

import orjson

from indexfeed.model import wire
from indexfeed.model.stored import Encoded, to_json
from indexfeed.state import words
from indexfeed.state.signals import Deadline, History, Signals, Status
from indexfeed.trading_days import Calendar

log = logging.getLogger(__name__)


class Moment(NamedTuple):
    """What a batch must know that the store does not say."""

    events_offset: int = 0
    """After the last event in the store."""
    is_all_in: bool = True
    """Whether the store has every archived file."""
    deadline: Deadline | None = None
    """The last that has passed."""
    is_held_up: bool = False
    """Whether it has lacked some archived file or other for several seconds."""


class TimedSignal(NamedTuple):
    at: str
    words: str
    message: Encoded


class Signaller:
    def __init__(self, history: History, calendar: Calendar, largest_signal: int) -> None:
        self._history = history
        self._calendar = calendar
        self._largest = largest_signal
        self._statuses: dict[str, Status] = {}
        self._held_back: set[str] = set()
        self._moment = Moment(is_all_in=False)

    def begin(self, moment: Moment) -> set[str]:
        """Starts a batch. Returns the indices to ask `due` about, besides those whose state is made anew."""
        before, self._moment = self._moment, moment
        if moment.deadline != before.deadline:
            self._held_back.update(self._statuses)
        return set(self._held_back) if moment.is_all_in or (moment.is_held_up and not before.is_held_up) else set()

    def note(self, code: str, state: wire.IndexState | None) -> None:
        if state:
            self._statuses[code] = Status.of(state)
        else:
            self._statuses.pop(code, None)

    def due(self, code: str, state: bytes | None, clock: str) -> list[TimedSignal]:
        """`state` is the one last noted, as it is published."""
        signals = Signals(code, self._statuses.get(code), self._history, clock)
        signals.take_back(is_held_up=self._moment.is_held_up)
        if self._moment.is_all_in:
            signals.bring_up_to_date(lambda: cast(wire.IndexState, orjson.loads(state or b"")))
            if self._moment.deadline:
                signals.check_deadline(self._moment.deadline, self._calendar)
        (self._held_back.discard if self._moment.is_all_in else self._held_back.add)(code)
        return [
            TimedSignal(at, f"{code} is {words.of_signal(signal)}", self._encoded(signal)) for at, signal in signals.due
        ]

    def _encoded(self, signal: wire.AnySignal) -> Encoded:
        if len(value := to_json(signal)) > self._largest:
            log.error("%s is sent without its members; raise max.message.bytes of its topic", signal["id"])
            value = to_json({name: field for name, field in signal.items() if name not in ("basis", "members")})
        return Encoded("readiness", signal["index_code"], signal["type"], signal["id"], value)
