"""Fits a state into one Kafka message."""

from typing import cast

import orjson

from indexfeed.model import Json, wire
from indexfeed.model.parts import LISTS, ROWS, SERIES
from indexfeed.model.stored import to_json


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
