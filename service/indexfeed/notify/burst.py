"""The signals, corrections and troubles that came close together, as one notification."""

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
        self._is_simulated = False
        self.begun: dict[str, str] = {}
        self.ended: dict[str, str] = {}
        """Troubles that need a person, or no longer do: the words of each, by its key."""

    def __bool__(self) -> bool:
        return bool(self._signals or self._corrections or self.begun or self.ended)

    def add(self, record: ConsumerRecord) -> None:
        message: Any = parsed(record.value) or {}
        self._is_simulated |= "simulated" in message or "simulated" in message.get("source", ())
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
        troubles = [f"A person is needed for {what}" for what in self.begun.values()]
        troubles += [f"No longer so: {what}" for what in self.ended.values()]
        counts[:0] = ["a person is needed"] if self.begun else ["a trouble is over"] * bool(self.ended)
        # Each kind has its own limit, so that a flood of one cannot hide another.
        body = [line for its in (troubles, lines) for line in _first(its, "`indexfeed status`")]
        body += _first(changed, "`indexfeed corrections`")
        is_bad = self.begun or any(signal["type"] != "IndexReady" for signal in self._signals.values())
        sender = f"indexfeed {prefix}" + " (simulated)" * self._is_simulated
        return Notification(
            f"{sender}: {', '.join(counts + ['figures changed'] * bool(changed))}",
            "\n".join(map(_one_line, body)),
            "failure" if is_bad else "warning" if changed else "success",
        )


def _first(lines: list[str], command: str) -> list[str]:
    most = _MOST_LINES // 2
    return lines if len(lines) <= most else [*lines[:most], f"There is more; see {command}."]


def _one_line(text: str) -> str:
    """A name from a file must not start a line of its own, nor call everyone in a chat."""
    return printable(text).replace("@everyone", "@ everyone").replace("@here", "@ here")
