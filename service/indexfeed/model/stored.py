"""Messages as the bytes that a topic holds."""

from typing import Any, Literal, NamedTuple

import orjson

from indexfeed.errors import SetupError
from indexfeed.model import FORMAT_VERSION

ID_DIGITS = 24
"""Of a file's SHA-256, at the start of its messages' ids."""


class Encoded(NamedTuple):
    """A message ready for its topic."""

    topic: Literal["events", "reference", "reports", "corrections", "readiness"]
    key: str
    type: str
    id: str
    value: bytes


def to_json(message: object) -> bytes:
    """For JSON that is kept a while: orjson's result holds on to its whole work buffer, and a copy does not."""
    return b"%b" % orjson.dumps(message)


def parsed(value: bytes | None) -> Any:
    """A message of the type that its topic holds, or None for what someone else put there.

    Raises `SetupError` for a message of a later format: misreading or skipping it would be worse.
    """
    try:
        message = orjson.loads(value or b"")
    except orjson.JSONDecodeError:
        return None
    if not (isinstance(message, dict) and isinstance(version := message.get("format_version"), int)):
        return None
    if version > FORMAT_VERSION:
        raise SetupError(
            f"the topics hold messages of format {version}; upgrade indexfeed, which reads {FORMAT_VERSION}"
        )
    return message
