"""Keeps track of which indices may be owed a signal, and encodes those that `state.signals` finds due.

Guarantee: an evening is signalled until its `valid_until`, whatever later dates have come, and never after it.
"""

import logging
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import NamedTuple, cast

import orjson

from indexfeed.model import wire
from indexfeed.model.stored import Encoded, to_json
from indexfeed.state import words
from indexfeed.state.signals import Deadline, History, Signals, Status
from indexfeed.trading_days import Calendar

log = logging.getLogger(__name__)


class SignalContext(NamedTuple):
    """What a batch must know that the store does not say."""

    evening: str
    """The oldest that is still valid."""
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
    takes_back: bool
    """Only such a signal is sent while an archived file is waiting."""


class Signaller:
    def __init__(
        self,
        history: History,
        calendar: Calendar,
        largest_signal: int,
        state_as_of: Callable[[str, str], wire.IndexState | None],
    ) -> None:
        """`state_as_of` gives an index's state without the files of evenings after the given one."""
        self._history = history
        self._calendar = calendar
        self._largest = largest_signal
        self._state_as_of = state_as_of
        self._newest: dict[str, Status] = {}
        self._earlier: dict[str, dict[str, Status | None]] = {}
        """By index, a cache of its status on the valid evenings before its newest."""
        self._held_back: set[str] = set()
        self._context = SignalContext("", is_all_in=False)

    def begin(self, context: SignalContext) -> set[str]:
        """Starts a batch. Returns the indices to ask `due` about, besides those whose state is made anew."""
        before, self._context = self._context, context
        if (context.deadline, context.evening) != (before.deadline, before.evening):
            self._held_back.update(self._newest)
        return set(self._held_back) if context.is_all_in or (context.is_held_up and not before.is_held_up) else set()

    def hold_back(self, codes: Iterable[str]) -> None:
        """Of indices whose signals were due, and were not sent."""
        self._held_back.update(codes)

    def note(self, code: str, state: wire.IndexState | None, changed_from: str) -> None:
        """No file of an evening before `changed_from` has come or gone since the last time."""
        known = self._earlier.pop(code, {})
        if state:
            self._newest[code] = Status.of(state)
            self._earlier[code] = {
                day: its for day, its in known.items() if self._context.evening <= day < changed_from
            }
        else:
            self._newest.pop(code, None)

    def due(self, code: str, state: bytes | None, clock: str) -> list[TimedSignal]:
        """`state` is the one last noted, as it is published."""
        context, newest, state_as_of = self._context, self._newest.get(code), cache(partial(self._state_as_of, code))
        last = newest.readiness["date"] if newest else ""

        def status_on(evening: str) -> Status | None:
            if evening >= last:
                return newest
            if evening not in (known := self._earlier[code]):
                known[evening] = Status.of(found) if (found := state_as_of(evening)) else None
            return known[evening]

        def state_on(evening: str) -> wire.IndexState:
            return cast(wire.IndexState, state_as_of(evening) if evening < last else orjson.loads(state or b""))

        # Today's files may come before the close. Only a simulation has evenings between those and its newest.
        evenings = {context.evening, self._calendar.trading_days_after(context.evening, 1), max(last, context.evening)}
        statuses = {
            e: status_on(e) for e in sorted({*evenings, *self._history.signalled_evenings(code, context.evening)})
        }
        signals = Signals(code, self._history, self._calendar, clock, is_simulated=bool(newest and newest.is_simulated))
        for evening, status in statuses.items():
            signals.take_back(evening, status, is_held_up=context.is_held_up)
        taken_back = len(signals.due)
        if context.is_all_in:
            for evening, status in statuses.items():
                signals.bring_up_to_date(evening, status, partial(state_on, evening))
            if context.deadline and context.deadline.evening >= context.evening:
                signals.check_deadline(context.deadline, status_on(context.deadline.evening))
        (self._held_back.discard if context.is_all_in else self._held_back.add)(code)
        return [
            TimedSignal(at, f"{code} is {words.of_signal(signal)}", self._encoded(signal), number < taken_back)
            for number, (at, signal, _) in enumerate(signals.due)
        ]

    def _encoded(self, signal: wire.AnySignal) -> Encoded:
        if len(value := to_json(signal)) > self._largest:
            log.error("%s is sent without its members; raise max.message.bytes of its topic", signal["id"])
            value = to_json({name: field for name, field in signal.items() if name not in ("basis", "members")})
        return Encoded("readiness", signal["index_code"], signal["type"], signal["id"], value)
