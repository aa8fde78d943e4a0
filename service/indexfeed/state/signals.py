"""Says which signals an index's readiness for an evening calls for.

Guarantee: it compares the readiness with the signals that have been published, not with an earlier state. So asking
once more, after a restart or from a rebuilt store, says nothing twice.

Guarantee: a signal whose transaction was aborted counts as heard, since a consumer with Kafka's default isolation level
sees it. It is repeated or taken back, and its id and revision are given to nothing else.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, cast

from indexfeed.model import FORMAT_VERSION, Json, wire
from indexfeed.model.parts import DAILY
from indexfeed.state.endings import RETIRED_AFTER
from indexfeed.state.figures import Fields
from indexfeed.state.validity import valid_until
from indexfeed.trading_days import Calendar

_OF_A_MEMBER = (
    "constituent_code", "isin", "alpha_code", "tidm", "name", "currency", "price", "shares", "weight_pct", "dummy",
)  # fmt: skip


class Published(NamedTuple):
    at: str
    """The time of receipt of the last file behind it, or the deadline that passed."""
    signal: wire.AnySignal
    is_aborted: bool = False


class History(Protocol):
    """The signals on the topic. They may lack their members."""

    def last_signal(self, code: str) -> Published | None: ...

    def signals_of(self, code: str, evening: str) -> list[Published]:
        """Oldest first."""

    def signalled_evenings(self, code: str, first: str) -> list[str]:
        """From `first` on."""


def is_simulated(state: wire.IndexState) -> bool:
    return any("simulated" in cast(Json, state)[part]["source"] for part in DAILY if part in state)


class Status(NamedTuple):
    """What decides an index's signals."""

    readiness: wire.Readiness
    is_retired: bool
    is_empty: bool
    received_at: str
    """Of its newest daily part."""
    is_simulated: bool

    @classmethod
    def of(cls, state: wire.IndexState) -> "Status":
        times = (cast(Json, state)[part]["source"].get("received_at", "") for part in DAILY if part in state)
        return cls(
            state["readiness"], "retired" in state, "empty" in state, max(times, default=""), is_simulated(state)
        )


class Deadline(NamedTuple):
    evening: str
    at: str


class Signals:
    """One index's further signals, which gather in `due`.

    Each method takes an evening, and the index's status without any later evening's files; None if it then has none.
    """

    def __init__(
        self, code: str, history: History, calendar: Calendar, clock: str, *, is_simulated: bool = False
    ) -> None:
        """`clock` is the time of receipt of the last file judged."""
        self._code, self._history, self._calendar, self._clock = code, history, calendar, clock
        self._is_simulated = is_simulated
        self.due: list[Published] = []

    def take_back(self, evening: str, status: Status | None, *, is_held_up: bool = False) -> None:
        """Puts an evening in doubt that was announced as ready and no longer is. This must not wait for a backlog.

        While a long one holds the signals up, that also goes for an evening whose new figures cannot be announced yet.
        """
        for last in (last for last in self._last_heard(evening) if last and last["type"] == "IndexReady"):
            if not status or (readiness := status.readiness)["date"] != evening:
                return self._doubt(
                    evening, {"missing": [part for part in last["parts"] if part in DAILY], "failed": []}
                )
            if readiness["status"] != "ready" or (is_held_up and readiness["digest"] != last["digest"]):
                return self._doubt(evening, readiness)
        return None

    def bring_up_to_date(self, evening: str, status: Status | None, state: Callable[[], wire.IndexState]) -> None:
        """Makes the last signal agree with the status. Call it after `take_back`, and only while no file is waiting."""
        if not status or (readiness := status.readiness)["date"] != evening:
            return
        heard = self._last_heard(evening)
        if readiness["status"] == "ready":
            until = valid_until(evening, self._calendar)
            said = [last and (last.get("digest"), last.get("valid_until", until)) for last in heard]
            if any(each != (readiness["digest"], until) for each in said):
                self._ready(readiness, state())
        elif readiness["failed"] or any(heard):
            doubts = [last and (last.get("missing"), last.get("failed")) for last in heard]
            if any(each != (readiness["missing"], readiness["failed"]) for each in doubts):
                self._doubt(evening, readiness)

    def check_deadline(self, deadline: Deadline, status: Status | None) -> None:
        """Call it only while no archived file is waiting, since that may be the late one."""
        if not status or status.is_retired:
            return
        readiness, evening = status.readiness, status.readiness["date"]
        usual = [part for part in DAILY if part in readiness["missing"] or part in readiness.get("part_digests", ())]
        if not usual or (readiness["status"] == "ready" and (evening >= deadline.evening or status.is_empty)):
            return
        # Old evenings that came after the deadline are history that is being loaded, and not a feed that has stopped.
        patience = 1 if status.received_at > deadline.at else RETIRED_AFTER
        if self._calendar.trading_days_after(evening, patience) < deadline.evening:
            return
        said = [published for published in self._said_of(deadline.evening) if not published.is_aborted]
        types = {published.signal["type"] for published in said}
        if "IndexOverdue" not in types and not ("IndexReady" in types and said[-1].at > deadline.at):
            lacking = _fields(readiness, "missing", "note") if evening == deadline.evening else {"missing": usual}
            self._add("IndexOverdue", deadline.evening, lacking, max(self._clock, deadline.at))

    def _said_of(self, evening: str) -> list[Published]:
        return [*self._history.signals_of(self._code, evening), *(p for p in self.due if p.signal["date"] == evening)]

    def _last_heard(self, evening: str) -> list[wire.AnySignal | None]:
        """By a consumer that reads all, and by one that reads what is committed. `IndexOverdue` does not count."""
        said = [published for published in self._said_of(evening) if published.signal["type"] != "IndexOverdue"]
        return [its[-1].signal if its else None for its in (said, [p for p in said if not p.is_aborted])]

    def _ready(self, readiness: wire.Readiness, state: wire.IndexState) -> None:
        parts, revision, changed = readiness["part_digests"], 1, list[str]()
        for _, earlier, _ in self._said_of(readiness["date"]):
            if earlier["type"] == "IndexReady" and earlier["digest"] == readiness["digest"]:
                revision, changed = earlier["revision"], earlier["changed"]
            elif earlier["type"] == "IndexReady":
                before = earlier["part_digests"]
                revision = earlier["revision"] + 1
                changed = [part for part in before | parts if before.get(part) != parts.get(part)]
        fields = {"revision": revision, "parts": list(parts), "changed": changed, "accepted": []}
        fields |= _fields(readiness, "digest", "part_digests", "accepted")
        if "close" in parts:
            fields["level"] = state["close"]["level"]
        if "divisor" in parts:
            fields["divisor"] = state["divisor"]["new_divisor"]
        if "empty" in state:
            fields |= {"basis": "open", "members": []}
        elif part := next((part for part in ("opening", "constituents") if part in parts), None):
            listed = cast(Json, state)[part]
            fields |= {"basis": listed["basis"], "members": [_fields(m, *_OF_A_MEMBER) for m in listed["members"]]}
        self._add("IndexReady", readiness["date"], fields, self._clock)

    def _doubt(self, evening: str, about: Fields) -> None:
        self._add("IndexInDoubt", evening, _fields(about, "missing", "failed", "note"), self._clock)

    def _add(self, kind: str, evening: str, fields: Json, at: str) -> None:
        def numbered(sequence: int) -> Json:
            head = {"type": kind, "id": f"signal-{sequence}-{self._code}", "format_version": FORMAT_VERSION}
            about = {"index_code": self._code, "date": evening, "sequence": sequence}
            return head | about | {"valid_until": valid_until(evening, self._calendar)} | fields

        last = self.due[-1] if self.due else self._history.last_signal(self._code)
        if self._is_simulated or (last and "simulated" in last.signal):
            fields = fields | {"simulated": True}
        signal = numbered(sequence := last.signal["sequence"] if last else 0)
        is_a_repeat = last and last.is_aborted and signal | {"members": None} == {**last.signal, "members": None}
        self.due.append(Published(at, cast(wire.AnySignal, signal if is_a_repeat else numbered(sequence + 1))))


def _fields(about: Fields, *names: str) -> Json:
    return {name: about[name] for name in names if name in about}
