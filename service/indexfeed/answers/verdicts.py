"""May an index be traded on? Every command, function, route and page asks `Verdicts.of`, and decides nothing itself.

Guarantee: the answer is `ready` only if the processor's last signal for the evening is `IndexReady`, no archived file
is waiting, and that signal's `valid_until` has not passed. All else in a verdict only says why not.
"""

from collections.abc import Hashable, Iterable, Mapping
from datetime import UTC, datetime, timedelta
from typing import Literal, NotRequired, TypedDict

from indexfeed.answers.summaries import Summary, followed
from indexfeed.commas import listed
from indexfeed.model import wire
from indexfeed.model.times import SOUTH_AFRICA, in_words
from indexfeed.settings import Settings
from indexfeed.state import words
from indexfeed.state.figures import Fields
from indexfeed.state.validity import oldest_valid_evening, valid_until

_FILES = {
    "close": ("valuation", "V"),
    "constituents": ("closing list", "C"),
    **dict.fromkeys(("divisor", "amendments", "dividends"), ("tracker", "T")),
    "opening": ("opening list", "O"),
    "forecast": ("five-day tracker", "F"),
}
_MOST_MISSED = 10


class Verdict(TypedDict):
    """`web.responses.Tonight` describes the fields."""

    evening: str
    status: Literal["ready", "waiting", "failed", "overdue", "ended"]
    lacking: list[str]
    reason: NotRequired[str]
    missed_evenings: NotRequired[list[str]]
    revision: NotRequired[int]
    digest: NotRequired[str]
    valid_until: NotRequired[str]
    accepted: NotRequired[list[str]]


class Clock:
    """What the time of day means for the evenings."""

    def __init__(self, settings: Settings, now: datetime | None = None) -> None:
        self.now = now or datetime.now(UTC)
        self.oldest_valid = oldest_valid_evening(self.now, settings.calendar)
        self.due = settings.last_deadline(self.now).date().isoformat()
        """The last evening whose deadline has passed."""
        today = self.now.astimezone(SOUTH_AFRICA).date()
        self.latest = (today + timedelta(days=settings.days_ahead)).isoformat()
        """No close can be dated later."""

    @property
    def key(self) -> Hashable:
        """Changes whenever the mere passing of time may change a verdict."""
        return self.oldest_valid, self.due, self.latest


class Verdicts:
    def __init__(
        self,
        settings: Settings,
        clock: Clock,
        indices: list[Summary],
        signals: Iterable[wire.AnySignal],
        hold: str | None,
    ) -> None:
        """`settings` are the service's, and `signals` those of the valid evenings, oldest first. `hold` says why they
        may be out of date, as while an archived file is waiting."""
        self.settings, self.clock, self._hold = settings, clock, hold
        self.indices = {index["index_code"]: index for index in indices}
        self.followed = {index["index_code"]: index for index in followed(indices, settings.calendar)}
        self._signals: dict[str, dict[str, wire.AnySignal]] = {}
        for signal in signals:
            self._signals.setdefault(signal["index_code"], {})[signal["date"]] = signal

    def of(self, code: str, evening: str | None = None) -> Verdict:
        """By default for the index's newest evening; or if that is over, for the one that is awaited."""
        index, evening = self.indices.get(code), evening or self._evening_of(code)
        signal, own = self.signal(code, evening), index.get("readiness") if index else None
        until = (signal and signal.get("valid_until")) or valid_until(evening, self.settings.calendar)
        if self.clock.now >= datetime.fromisoformat(until):
            reason = f"that evening could be traded on only until {in_words(until)}"
            return {"evening": evening, "status": "ended", "lacking": [], "reason": reason}
        if signal and signal["type"] == "IndexReady" and not self._hold and own and _agrees(own, signal):
            go: Verdict = {"evening": evening, "status": "ready", "lacking": [], "valid_until": until}
            go["revision"], go["digest"] = signal["revision"], signal["digest"]
            return {**go, "accepted": signal["accepted"]} if signal.get("accepted") else go
        if not (index and own):
            return {"evening": evening, "status": "waiting", "lacking": [], "reason": f"no file of {evening} has come"}
        return self._why_not(index, own, evening)

    def signal(self, code: str, evening: str) -> wire.AnySignal | None:
        """The evening's last."""
        return self._signals.get(code, {}).get(evening)

    def is_overdue(self, code: str) -> bool:
        """Whether it lacks a part of the last evening whose deadline has passed."""
        index = self.indices.get(code)
        if not index or "readiness" not in index or "family" not in index or "retired" in index:
            return False
        evening, due = index["readiness"]["date"], self.clock.due
        if evening > due:
            return bool((signal := self.signal(code, due)) and signal["type"] == "IndexOverdue" and signal["missing"])
        return bool(index["readiness"]["missing"]) or (evening < due and "empty" not in index)

    def overdue_indices(self) -> list[str]:
        return list(filter(self.is_overdue, self.followed))

    def overdue_families(self, business_dates: Mapping[str, str]) -> dict[str, bool]:
        """For each expected family, and for `any`: whether nothing came by the deadline, or an index lacks a part."""
        dates = {family.upper(): day for family, day in business_dates.items()}
        late = {self.indices[code]["family"].upper() for code in self.overdue_indices()}
        return {"any": max(dates.values(), default="") < self.clock.due or bool(late)} | {
            family: dates.get(family.upper(), "") < self.clock.due or family.upper() in late
            for family in listed(self.settings.expected_families)
        }

    def _evening_of(self, code: str) -> str:
        index = self.indices.get(code)
        begun = [index["readiness"]["date"]] if index and "readiness" in index else []
        if begun and begun[0] > self.clock.latest:  # a stray tracker or opening list hides which evening came last
            begun = [evening for evening in self._signals.get(code, ()) if evening <= self.clock.latest]
        return max(self.clock.oldest_valid, self.clock.due, *begun)

    def _why_not(self, index: Summary, own: wire.Readiness, evening: str) -> Verdict:
        code, signal = index["index_code"], self.signal(index["index_code"], evening)
        if code not in self.followed or ("empty" in index and own["date"] < evening):
            gone = "it has lost its last member" if "empty" in index else "its files have gone on without it"
            return {"evening": own["date"], "status": "ended", "lacking": [], "reason": gone}
        about: Fields = own
        if own["date"] < evening:
            about = {"missing": index.get("parts", []), "failed": own["failed"]}
            reason = f"no file of {evening} has come; its last evening is {own['date']}"
        else:
            if own["date"] > evening:
                about = signal if signal and signal["type"] != "IndexReady" else {"missing": []}
            is_unsaid = own["date"] > evening and not signal
            rest = "its files are not all in" if is_unsaid or not index.get("parts") else "its signal is on its way"
            reason = f"it {trouble}" if (trouble := words.of_trouble(about)) else self._hold or rest
        lacking = list(dict.fromkeys(_file_of(part, index.get("family")) for part in about["missing"]))
        verdict: Verdict = {"evening": evening, "status": "waiting", "lacking": lacking, "reason": reason}
        if about.get("failed"):
            verdict["status"] = "failed"
        elif self.is_overdue(code):
            verdict["status"] = "overdue"
        if "trading_days" in own["failed"] and "prior_date" in index:
            after = self.settings.calendar.trading_days_after
            days = (after(index["prior_date"], count + 1) for count in range(_MOST_MISSED))
            verdict["missed_evenings"] = [day for day in days if day < index["date"]]
        return verdict


def _agrees(own: wire.Readiness, signal: wire.IndexReady) -> bool:
    """A state is read a moment before or after its signal, and so may be of other figures."""
    return own["date"] > signal["date"] or (own["status"], own.get("digest")) == ("ready", signal["digest"])


def _file_of(part: str, family: str | None) -> str:
    name, letter = _FILES.get(part, (part, ""))
    return f"{name} ({'CSV' if family == 'csv' else family + letter})" if family else name
