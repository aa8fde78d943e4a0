"""How far a partition's states and corrections have got. Each state carries this as a header, and the last one counts.

It holds no offset, since offsets shift when topics are copied.
"""

from collections.abc import Iterable
from typing import NamedTuple

import orjson

from indexfeed.model import FORMAT_VERSION
from indexfeed.model.stored import parsed
from indexfeed.state import current

_HEADER = "indexfeed_position"


class Checkpoint(NamedTuple):
    clock: str = ""
    """The latest time of receipt of anything that has been judged."""
    messages: int | None = 0
    """How many events and reports had been received by then. If the topics hold another number, one has come out of
    turn, and all days are judged again. None while that is being done."""
    corrections: int = 0
    """How many have been published. If their topic holds another number, all days are judged again."""

    def header(self) -> tuple[str, bytes]:
        return _HEADER, orjson.dumps({"format_version": FORMAT_VERSION, "rules": current.RULES, **self._asdict()})


def checkpoint_in(headers: Iterable[tuple[str, bytes]]) -> Checkpoint | None:
    """None unless today's rules wrote the message."""
    saved = parsed(dict(headers).get(_HEADER)) or {}
    return Checkpoint(*(saved[name] for name in Checkpoint._fields)) if saved.get("rules") == current.RULES else None
