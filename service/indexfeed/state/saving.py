"""A state's message: the state as its value, and in its headers what a processor needs to go on from it.

Events that the state shows are not repeated in the ledger's header, but taken out of the state again.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias, cast

import orjson

from indexfeed.model import FORMAT_VERSION, Json, wire
from indexfeed.model.parts import LISTS, ROWS, SERIES
from indexfeed.model.stored import parsed, to_json
from indexfeed.state.current import RULES, Current
from indexfeed.state.facts import Name
from indexfeed.state.ledger import Ledger
from indexfeed.state.voices import Account, Voice
from indexfeed.trading_days import Calendar

Headers: TypeAlias = list[tuple[str, bytes]]

_PROGRESS, _LEDGER = "indexfeed_progress", "indexfeed_ledger"


class Progress(NamedTuple):
    """How far the writer of a state had got."""

    clock: str
    """The latest time of receipt of anything that it had folded."""
    withdrawals: int
    offset: int
    """Of the next event."""
    states: int
    """How many the partition held."""
    old_days: Sequence[str] = ()
    """Those whose corrections were still to be found."""

    def header(self) -> tuple[str, bytes]:
        return _PROGRESS, orjson.dumps({"format_version": FORMAT_VERSION, "rules": RULES, **self._asdict()})


def progress_of(headers: Iterable[tuple[str, bytes]]) -> Progress | None:
    """None unless these rules wrote the message."""
    saved = parsed(dict(headers).get(_PROGRESS)) or {}
    return Progress(*(saved[name] for name in Progress._fields)) if saved.get("rules") == RULES else None


def saved(state: wire.IndexState, current: Current[bytes], limit: int) -> tuple[bytes, Headers]:
    """Without its ledger if both do not fit; the next processor then folds the events again."""
    ledger = current.ledger
    hidden = (
        (account, line, None if line in current.shown.get(account, ()) else orjson.Fragment(body))
        for account, bodies in ledger.bodies.items()
        for line, body in bodies.items()
    )
    fields = {
        "accounts": [(*a, list(lines.items())) for accounts in ledger.days.values() for a, lines in accounts.items()],
        "events": [(*account, line, body) for account, line, body in hidden],
        "voices": [(*voice, *span) for voice, span in ledger.voices.spans.items()],
        "evenings": ledger.evenings,
        "names": list(map(tuple, ledger.names)),
        "newest_name_day": ledger.newest_name_day,
    }
    value, header = to_json(state), to_json(fields)
    return (value, [(_LEDGER, header)]) if len(value) + len(header) <= limit else (fitted(state, limit), [])


def loaded(value: bytes, headers: Iterable[tuple[str, bytes]], calendar: Calendar) -> Ledger[bytes] | None:
    """None if the message does not hold a whole ledger."""
    try:
        state, fields = orjson.loads(value), orjson.loads(dict(headers)[_LEDGER])
        ledger = Ledger[bytes](state["index_code"], calendar)
        shown = {event["id"]: to_json(event) for event in _events_in(state)}
        for *key, lines in fields["accounts"]:
            ledger.lines_of(Account(*key)).update(lines)
        for *key, line, event in fields["events"]:
            account = Account(*key)
            body = to_json(event) if event else shown[f"{account.file}-{line}-{ledger.index_code}"]
            ledger.bodies.setdefault(account, {})[line] = body
        for *voice, first, last in fields["voices"]:
            for day in (first, last):
                ledger.voices.hear(Voice(*voice), day)
        ledger.evenings, ledger.newest_name_day = fields["evenings"], fields["newest_name_day"]
        ledger.names = [Name(*name) for name in fields["names"]]
    except (ValueError, LookupError, TypeError):
        return None
    return ledger


def _events_in(state: Json) -> Iterator[Json]:
    yield from (state[key] for part in SERIES for key in (part, f"prior_{part}") if key in state)
    yield from (event for part in ROWS for event in state[part])
    for listed in (state[part] for part in LISTS if part in state):
        for member in listed["members"]:
            member.pop("weight_pct", None)
        yield listed


def fitted(state: wire.IndexState, limit: int) -> bytes:
    """A state too large for the broker gives up its largest parts, and says so, rather than stop the rest."""
    parts = cast(Json, state)
    while len(value := to_json(state)) > limit:
        events = [part for part in parts if part.removeprefix("prior_") in (*SERIES, *LISTS, *ROWS, "forecast")]
        largest = max([*events, "name"], key=lambda part: len(orjson.dumps(parts.get(part))))
        message = f"{largest} is left out: the state exceeds max.message.bytes of the state topic"
        state["checks"] = [*state["checks"], {"name": "state_size", "status": "failed", "message": message}]
        state["readiness"]["status"] = "failed"
        state["readiness"]["failed"] = list(dict.fromkeys([*state["readiness"]["failed"], "state_size"]))
        if largest in ROWS:
            parts[largest] = []
        else:
            del parts[largest]
    return value
