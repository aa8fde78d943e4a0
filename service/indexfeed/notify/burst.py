"""The signals and corrections that came close together, as one notification."""

from collections import defaultdict
from typing import Any, Literal, NamedTuple

from aiokafka import ConsumerRecord

from indexfeed.kafka import envelopes
from indexfeed.model import wire
from indexfeed.model.parts import SIGNAL_TYPES
from indexfeed.model.stored import parsed
from indexfeed.printable import printable
from indexfeed.state import words

_MOST_LINES = 40
_MOST_CHANGES = 5
_CODES_NAMED = 12
_IN_WORDS = {"IndexInDoubt": "in doubt", "IndexOverdue": "overdue", "IndexReady": "ready"}
"""The worst first."""


class Notification(NamedTuple):
    title: str
    body: str
    """Plain text."""
    severity: Literal["success", "warning", "failure"]


class Burst:
    """Of each index and evening it keeps what holds at the end, so it stays small while a receiver is down."""

    def __init__(self) -> None:
        self._signals: dict[tuple[str, str, str], wire.AnySignal] = {}
        self._corrections = words.Corrections(_MOST_CHANGES)

    def __bool__(self) -> bool:
        return bool(self._signals or self._corrections)

    def add(self, record: ConsumerRecord) -> None:
        message: Any = parsed(record.value) or {}
        if message.get("type") == "CorrectionApplied":
            self._corrections.add(envelopes.time_of(record.headers), message)
        elif message.get("type") in SIGNAL_TYPES:
            about = message["index_code"], message["date"]
            message.pop("members", None)
            for overtaken in {"IndexReady": SIGNAL_TYPES, "IndexInDoubt": ["IndexReady"]}.get(message["type"], ()):
                self._signals.pop((*about, overtaken), None)
            self._signals[*about, message["type"]] = message

    def notification(self, prefix: str) -> Notification:
        lines, counts = [], []
        for kind, state in _IN_WORDS.items():
            alike = defaultdict[str, set[str]](set)
            for signal in (signal for signal in self._signals.values() if signal["type"] == kind):
                alike[words.of_signal(signal)].add(signal["index_code"])
            lines += [
                f"{words.some(codes, _CODES_NAMED)}: {what}" for what, codes in sorted(alike.items(), reverse=True)
            ]
            if count := len(set().union(*alike.values())):
                counts.append(f"{count:,} {'index' if count == 1 else 'indices'} {state}")
        changed = [line for _, paragraph in self._corrections.paragraphs() for line in paragraph]
        # Each half has its own limit, so that a flood of one cannot hide the other.
        body = [*_first(lines, "`indexfeed status`"), *_first(changed, "`indexfeed corrections`")]
        is_bad = any(signal["type"] != "IndexReady" for signal in self._signals.values())
        return Notification(
            f"indexfeed {prefix}: {', '.join(counts + ['figures changed'] * bool(changed))}",
            "\n".join(map(_one_line, body)),
            "failure" if is_bad else "warning" if changed else "success",
        )


def _first(lines: list[str], command: str) -> list[str]:
    most = _MOST_LINES // 2
    return lines if len(lines) <= most else [*lines[:most], f"There is more; see {command}."]


def _one_line(text: str) -> str:
    """A name from a file must not start a line of its own, nor call everyone in a chat."""
    return printable(text).replace("@everyone", "@ everyone").replace("@here", "@ here")
