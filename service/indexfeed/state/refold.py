"""Folds stored events into stored states."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence

import orjson

from indexfeed.errors import SetupError
from indexfeed.model import Json
from indexfeed.model.stored import parsed, to_json
from indexfeed.state.fold import LISTS, fold
from indexfeed.state.ranking import STATELESS_TYPES
from indexfeed.trading_days import Calendar

log = logging.getLogger(__name__)

BATCH_BYTES = 16 * 1024 * 1024


def folded(
    calendar: Calendar,
    limit: int,
    state: bytes | None,
    events: Sequence[bytes],
    skipped: Callable[[], None] = lambda: None,
) -> bytes | None:
    """One index's state after `events`. A message that is no event of ours is logged and left out."""
    try:
        new = fold(parsed(state), list(map(parsed, events)), calendar)
        return _fitted(new, limit) if new else None
    except SetupError:
        raise
    except Exception as error:  # whatever one message does to the fold, the others must get through
        if len(events) <= 1:
            log.error("cannot fold the message %.200r: %r", events, error)
            skipped()
            return state
    half = len(events) // 2
    return folded(calendar, limit, folded(calendar, limit, state, events[:half], skipped), events[half:], skipped)


def _fitted(state: Json, limit: int) -> bytes:
    """A state too large for the broker gives up its largest lists, and says so, rather than stop the rest."""
    while len(value := to_json(state)) > limit:
        parts = [part for part in (*LISTS, "forecast", "amendments", "dividends") if state.get(part)]
        if not parts:
            raise ValueError("the state does not fit the topic")
        largest = max(parts, key=lambda part: len(orjson.dumps(state[part])))
        message = f"{largest} is left out: the state exceeds max.message.bytes of the state topic"
        state["checks"].append({"name": "state_size", "status": "failed", "message": message})
        if isinstance(state[largest], list):
            state[largest] = []
        else:
            del state[largest]
    return value


class Refold:
    """Folds any number of events in bounded memory."""

    def __init__(self, calendar: Calendar, limit: int) -> None:
        self._calendar = calendar
        self._limit = limit
        self._states: dict[str, bytes] = {}
        self._pending: dict[str, list[bytes]] = defaultdict(list)
        self._size = 0

    def add(self, index_code: str, event_type: str, event: bytes) -> None:
        if event_type not in STATELESS_TYPES:
            self._pending[index_code].append(event)
            self._size += len(event)
            if self._size > BATCH_BYTES:
                self.states()

    def states(self) -> dict[str, bytes]:
        for code, pending in self._pending.items():
            if state := folded(self._calendar, self._limit, self._states.get(code), pending):
                self._states[code] = state
        self._pending.clear()
        self._size = 0
        return self._states
