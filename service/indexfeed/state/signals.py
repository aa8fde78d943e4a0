"""Says which signals an index's readiness calls for.

Guarantee: it compares the readiness with the signals that have been published, not with an earlier state. So asking
once more, after a restart or from a rebuilt store, says nothing twice.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, cast

from indexfeed.model import FORMAT_VERSION, Json, wire
from indexfeed.model.parts import DAILY
from indexfeed.state.digest import pieces_of
from indexfeed.state.endings import RETIRED_AFTER
from indexfeed.trading_days import Calendar

_OF_A_MEMBER = (
    "constituent_code", "isin", "alpha_code", "tidm", "name", "currency", "price", "shares", "weight_pct", "dummy",
)  # fmt: skip


class Published(NamedTuple):
    at: str
    """The time of receipt of the last file behind it, or the deadline that passed."""
    signal: wire.AnySignal


class History(Protocol):
    """The signals on the topic. They may lack their members."""

    def newest_signals(self, code: str) -> Iterator[Published]: ...

    def signals_of(self, code: str, evening: str) -> list[Published]:
        """Oldest first."""


class Status(NamedTuple):
    """What decides an index's signals."""

    readiness: wire.Readiness
    is_retired: bool
    is_empty: bool
    received_at: str
    """Of its newest daily part."""
    began_at: str
    """When the first of the evening's daily parts was received."""

    @classmethod
    def of(cls, state: wire.IndexState) -> "Status":
        times = {part: cast(Json, state)[part]["source"].get("received_at", "") for part in DAILY if part in state}
        tonight = [times[part] for part in pieces_of(state["readiness"].get("digest", "")) if part in times]
        return cls(
            state["readiness"],
            "retired" in state,
            "empty" in state,
            max(times.values(), default=""),
            min(tonight, default="9"),
        )

    @property
    def is_ready(self) -> bool:
        """An index of which only a name has come waits for nothing, but has nothing to act on."""
        return self.readiness["status"] == "ready" and bool(pieces_of(self.readiness.get("digest", "")))

    def is_of(self, evening: str) -> bool:
        """Whether it holds for that evening. That of an index without members holds until it has some."""
        return self.readiness["date"] == evening or (self.is_empty and self.readiness["date"] < evening)


class Deadline(NamedTuple):
    evening: str
    at: str


class Signals:
    """One index's further signals, which gather in `due`."""

    def __init__(self, code: str, status: Status | None, history: History, clock: str) -> None:
        """`status` is None if the index has no state. `clock` is the time of receipt of the last file judged."""
        self._code, self._status, self._history, self._clock = code, status, history, clock
        self.due: list[Published] = []
        self._sequence = 0
        self._last: wire.IndexReady | wire.IndexInDoubt | None = None
        for _, signal in history.newest_signals(code):
            self._sequence = self._sequence or signal["sequence"]
            if signal["type"] != "IndexOverdue":
                self._last = signal
                break

    def take_back(self, *, is_held_up: bool = False) -> None:
        """Puts an evening in doubt that was announced as ready and no longer is. This must not wait for a backlog.

        While a long one holds the signals up, that also goes for an evening whose new figures cannot be announced yet.
        """
        last, status = self._last, self._status
        if not last or last["type"] != "IndexReady":
            return
        if not status or status.readiness["date"] < last["date"]:
            self._doubt(last["date"], [part for part in last["parts"] if part in DAILY], [])
        elif status.readiness["date"] == last["date"]:
            is_outdated = is_held_up and status.readiness["digest"] != last["digest"]
            if is_outdated or not status.is_ready:
                self._doubt(last["date"], status.readiness["missing"], status.readiness["failed"])

    def bring_up_to_date(self, state: Callable[[], wire.IndexState]) -> None:
        """Makes the last signal agree with the state. Call it only while no archived file is waiting."""
        if not self._status:
            return
        readiness = self._status.readiness
        last = self._last if self._last and self._last["date"] == readiness["date"] else None
        if self._status.is_ready:
            if not (last and last["type"] == "IndexReady" and last["digest"] == readiness["digest"]):
                self._ready(readiness["date"], readiness["digest"], state())
        elif last and last["type"] == "IndexInDoubt":
            if (last["missing"], last["failed"]) != (readiness["missing"], readiness["failed"]):
                self._doubt(readiness["date"], readiness["missing"], readiness["failed"])
        elif readiness["failed"]:
            self._doubt(readiness["date"], readiness["missing"], readiness["failed"])

    def check_deadline(self, deadline: Deadline, calendar: Calendar) -> None:
        """Call it only while no archived file is waiting, since that may be the late one."""
        if not (status := self._status) or status.is_retired:
            return
        evening, missing = status.readiness["date"], status.readiness["missing"]
        usual = [part for part in DAILY if part in missing or part in pieces_of(status.readiness.get("digest", ""))]
        if not usual or (status.is_ready and (evening >= deadline.evening or status.is_empty)):
            return
        # A later evening that began before the deadline is a stray file, which hides the evening that is due.
        if evening > deadline.evening and status.began_at > deadline.at:
            return
        # Old evenings that came after the deadline are history that is being loaded, and not a feed that has stopped.
        patience = 1 if status.received_at > deadline.at else RETIRED_AFTER
        if calendar.trading_days_after(evening, patience) < deadline.evening:
            return
        said = [*self._history.signals_of(self._code, deadline.evening), *self.due]
        types = {signal["type"] for _, signal in said if signal["date"] == deadline.evening}
        was_ready = "IndexReady" in types and (said[-1].at > deadline.at or said[-1].signal["type"] == "IndexReady")
        if "IndexOverdue" not in types and not was_ready:
            lacking = missing if evening == deadline.evening else usual if evening < deadline.evening else []
            self._add("IndexOverdue", deadline.evening, {"missing": lacking}, max(self._clock, deadline.at))

    def _ready(self, evening: str, digest: str, state: wire.IndexState) -> None:
        pieces, revision, changed = pieces_of(digest), 1, list[str]()
        for _, earlier in self._history.signals_of(self._code, evening):
            if earlier["type"] == "IndexReady" and earlier["digest"] == digest:
                revision, changed = earlier["revision"], earlier["changed"]
            elif earlier["type"] == "IndexReady":
                before = pieces_of(earlier["digest"])
                revision = earlier["revision"] + 1
                changed = [part for part in before | pieces if before.get(part) != pieces.get(part)]
        fields: Json = {"revision": revision, "digest": digest, "parts": list(pieces), "changed": changed}
        if "close" in pieces:
            fields["level"] = state["close"]["level"]
        if "divisor" in pieces:
            fields["divisor"] = state["divisor"]["new_divisor"]
        if "empty" in state:
            fields |= {"basis": "open", "members": []}
        elif part := next((part for part in ("opening", "constituents") if part in pieces), None):
            listed = cast(Json, state)[part]
            members = [{name: member[name] for name in _OF_A_MEMBER if name in member} for member in listed["members"]]
            fields |= {"basis": listed["basis"], "members": members}
        self._add("IndexReady", evening, fields, self._clock)

    def _doubt(self, evening: str, missing: list[str], failed: list[str]) -> None:
        self._add("IndexInDoubt", evening, {"missing": missing, "failed": failed}, self._clock)

    def _add(self, kind: str, evening: str, fields: Json, at: str) -> None:
        self._sequence += 1
        head = {"type": kind, "id": f"signal-{self._sequence}-{self._code}", "format_version": FORMAT_VERSION}
        signal = cast(
            wire.AnySignal, {**head, "index_code": self._code, "date": evening, "sequence": self._sequence, **fields}
        )
        self.due.append(Published(at, signal))
        if signal["type"] != "IndexOverdue":
            self._last = signal
