"""What checks are made of: taking inputs from the state, and wording a comparison."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

from indexfeed.model import wire
from indexfeed.state.figures import Fields, Figure
from indexfeed.state.readiness import EveningParts
from indexfeed.trading_days import Calendar

DailyList: TypeAlias = Literal["constituents", "opening"]
_Event = TypeVar("_Event", bound=Fields)

_NAMED = 3


class Lacking(Exception):
    """An input is missing. Its argument completes the sentence 'needs ...'."""


class CheckResult(NamedTuple):
    passed: bool
    message: str


@dataclass
class Evidence:
    """A state, as checks see it. It notes the files of all that they take, so that a failure can name them."""

    state: wire.IndexState
    calendar: Calendar
    evening: EveningParts
    borrowed: Collection[str]
    """Lists that hold another family's figures."""
    subscribed: Collection[str]
    """Amendments and dividends, if a tracker without any is evidence that there are none."""
    divisors_of: Callable[[str], list[str]]
    """The new and the previous divisor of any day's tracker, also one that the state no longer shows."""
    given_before: Collection[tuple[str, str]]
    """The tracker's day and the subject of each dividend that repeats an earlier tracker's."""
    was_emptied: Callable[[str], bool]
    """Whether the index lost its last member on the night after a day."""
    files: dict[str, None] = field(default_factory=dict)

    def close(self) -> wire.IndexClosed:
        return self._current("close", self.state.get("close"), "a close")

    def prior_close(self) -> wire.IndexClosed:
        return self._current("close", self.state.get("prior_close"), "an earlier close")

    def divisor(self) -> wire.DivisorAnnounced:
        return self._current("divisor", self.state.get("divisor"), "a divisor")

    def listed(self, part: DailyList) -> wire.WeightedList:
        return self._current(
            part, self.state.get(part), "an opening list" if part == "opening" else "a constituent list"
        )

    def own_list(self, part: DailyList, day: str) -> wire.WeightedList | None:
        """The list of that day, if it is whole and has this index's figures."""
        found = self.state.get(part)
        if found and found["date"] == day and found["complete"] and part not in self.borrowed:
            return self.cite(found)
        return None

    def tracker(self, day: str) -> wire.DivisorAnnounced | None:
        held = (self.state.get("divisor"), self.state.get("prior_divisor"))
        return next((self.cite(divisor) for divisor in held if divisor and divisor["date"] == day), None)

    def amendments(self, day: str) -> list[wire.ConstituentAmended]:
        return [self.cite(amendment) for amendment in self.state["amendments"] if amendment["date"] == day]

    def day_after(self, event: Fields) -> str:
        return self.calendar.trading_days_after(event["date"], 1)

    def cite(self, event: _Event) -> _Event:
        self.files[event["source"]["file"]] = None
        return event

    def _current(self, part: str, event: _Event | None, words: str) -> _Event:
        if event is None:
            raise Lacking(words)
        if part not in self.evening.usual:
            raise Lacking(f"{words} of the last ten evenings")
        return self.cite(event)


def value(fields: Fields, name: str) -> Any:
    if name not in fields:
        raise Lacking(f"{name}, which the file leaves blank")
    return fields[name]


def given(fields: Fields, name: str) -> bool:
    """Some writers fill a blank with zeros."""
    return bool(float(fields.get(name, 0)))


def label(stock: Fields) -> str:
    return str(stock.get("name") or stock.get("constituent_code") or stock.get("isin"))


def compare(stated: str, given: Figure, derivation: str, derived: Figure) -> CheckResult:
    """`stated` and `derivation` are words with their figures, such as 'level 5000.00'."""
    passed = given.agrees(derived)
    return CheckResult(
        passed,
        f"{stated} {'agrees with' if passed else 'differs from'} {derivation} = {derived.value:.6f}"
        f" (tolerance {given.tolerance(derived):.8f})",
    )


def ratios(message: str) -> list[float]:
    """Of each stated figure to the derived one, where a message of `compare` says that they differ."""
    pairs = re.findall(r"(-?[0-9.]+)%? differs from .*? = (-?[0-9.]+) \(tolerance", message)
    return [float(stated) / float(derived) for stated, derived in pairs if float(derived)]


def all_of(results: Iterable[CheckResult], lacking: str = "") -> CheckResult:
    """Words the steps that failed, or else those that were made. If none was, the check lacks something."""
    if not (made := list(results)):
        raise Lacking(lacking)
    return summary([v.message for v in made if not v.passed], "; ".join(v.message for v in made))


def summary(faults: list[str], all_well: str) -> CheckResult:
    more = [f"and {len(faults) - _NAMED} more"] if len(faults) > _NAMED else []
    return CheckResult(not faults, "; ".join(faults[:_NAMED] + more) or all_well)
