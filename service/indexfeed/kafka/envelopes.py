"""The headers of stored messages: CloudEvents in binary mode."""

from collections.abc import Iterable

from indexfeed.kafka.batches import Outgoing
from indexfeed.model.stored import Encoded

JSON = [("content-type", b"application/json")]
_MORE = ("ce_morefollows", b"true")


def wrap(message: Encoded, received_at: str, *, more_follows: bool) -> Outgoing:
    """`more_follows` says that the same file has a further message in this partition."""
    key, time = message.key.encode(), received_at.encode()
    headers = [
        ("ce_specversion", b"1.0"),
        ("ce_id", message.id.encode()),
        # Source and id together must be unique, also when a file is published again on purpose.
        ("ce_source", b"/indexfeed/deliveries/" + time),
        ("ce_type", message.type.encode()),
        ("ce_subject", key),
        ("ce_time", time),
        *JSON,
    ]
    return key, message.value, [*headers, _MORE] if more_follows else headers


def type_of(headers: Iterable[tuple[str, bytes]]) -> str:
    return _text(headers, "ce_type")


def time_of(headers: Iterable[tuple[str, bytes]]) -> str:
    """When the message's file was received; empty if someone else wrote the message."""
    return _text(headers, "ce_time")


def _text(headers: Iterable[tuple[str, bytes]], wanted: str) -> str:
    for name, value in headers:
        if name == wanted and value:
            return value.decode(errors="replace")
    return ""


def more_follows(headers: Iterable[tuple[str, bytes]]) -> bool:
    return _MORE in headers


def events_offset(offset: int) -> tuple[str, bytes]:
    """The header of a state that says up to where its partition's events are in the states."""
    return "events_offset", b"%d" % offset


def events_offset_of(headers: Iterable[tuple[str, bytes]]) -> int:
    """0 if an earlier release wrote the state."""
    return int(text) if (text := _text(headers, "events_offset")).isdecimal() else 0


def key_count(count: int) -> tuple[str, bytes]:
    """The header of a state that says how many states its partition holds once its transaction is committed."""
    return "indexfeed_keys", b"%d" % count


def key_count_of(headers: Iterable[tuple[str, bytes]]) -> int | None:
    return int(text) if (text := _text(headers, "indexfeed_keys")).isdecimal() else None
