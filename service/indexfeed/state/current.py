"""Makes an index's state of what stands."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, cast

from indexfeed.model import FORMAT_VERSION, Json, wire
from indexfeed.model.parts import DAILY, LISTS, PARTS, ROWS, SERIES, ListPart
from indexfeed.model.stored import ID_DIGITS
from indexfeed.state import checks, digest, endings, forecasts
from indexfeed.state.checks.results import Evidence
from indexfeed.state.checks.rounded import as_rounded
from indexfeed.state.facts import Fact
from indexfeed.state.figures import Fields
from indexfeed.state.ledger import read
from indexfeed.state.precedence import PartVersion
from indexfeed.state.readiness import EveningParts, newest_evening, readiness
from indexfeed.state.recent import Recent
from indexfeed.state.weights import with_weights

RULES = 6
"""Raise it with any change to what stands. Processors then judge all history again, and announce what differs. Other
changes to a state show as soon as a processor starts."""
_PART_KEYS = {*PARTS, *(f"prior_{part}" for part in SERIES)}


@dataclass
class Memo:
    """What is slow to work out of one index's lists, kept from one of its states to the next."""

    checked: checks.Memo = field(default_factory=dict)
    hashed: digest.Memo = field(default_factory=dict)


def state_of(recent: Recent, memo: Memo) -> wire.IndexState:
    return _Current(recent).state(memo)


def failed_state(code: str, day: str, error: Exception) -> wire.IndexState:
    """What is published when `state_of` raises. It must not stop the other indices, nor leave an old state standing."""
    message = f"indexfeed could not make this state ({error!r}); withdraw the last file that named the index"
    return {
        "format_version": FORMAT_VERSION,
        "index_code": code,
        "amendments": [],
        "dividends": [],
        "checks": [{"name": "fold", "status": "failed", "message": message}],
        "readiness": {"date": day, "status": "failed", "missing": [], "failed": ["fold"]},
    }


def _only(bought: frozenset[str], state: wire.IndexState) -> wire.IndexState:
    """A part that comes without being bought is shown, but neither checked nor signalled."""
    kept = {
        name: part for name, part in state.items() if name.removeprefix("prior_") in bought or name not in _PART_KEYS
    }
    return cast(wire.IndexState, {part: [] for part in ROWS} | kept)


class _Current:
    def __init__(self, recent: Recent) -> None:
        self._recent = recent
        self._standing = recent.standing
        self._read = partial(read, recent.standing.ledger.source)
        self._shown: dict[str, PartVersion] = {}
        self._given_before: set[tuple[str, str]] = set()

    def state(self, memo: Memo) -> wire.IndexState:
        recent = self._recent
        was_emptied = partial(endings.was_emptied, self._standing)
        is_empty = bool(recent.evenings) and was_emptied(recent.evenings[-1])
        is_retired = not is_empty and endings.is_retired(recent)
        parts: dict[str, Any] = {"format_version": FORMAT_VERSION, "index_code": recent.index_code}
        if name := recent.name:
            parts["name"] = name
        for part in SERIES:
            for key, version in zip((part, f"prior_{part}"), recent.showable(part), strict=False):
                self._shown[key], parts[key] = version, self._read(self._last_fact(version))
        for part in () if is_retired else LISTS:
            if (listed := self._list(part, parts.get("constituents"))) and not (is_empty and part == "opening"):
                parts[part] = listed
        if "constituents" in parts:
            self._name_those_that_leave(parts["constituents"], parts.get("opening"))
        rows = {part: self._rows(part) for part in ROWS}
        if not is_retired and (forecast := self._forecast(rows["amendments"], parts.get("constituents"))):
            parts["forecast"] = forecast
        state = cast(wire.IndexState, parts | rows)

        evening = newest_evening(recent, state["forecast"]["date"] if "forecast" in state else None)
        if is_retired:
            state["retired"] = True
            evening = EveningParts(evening.date, set(), [part for part in DAILY if part in evening.usual], set(), [])
        elif is_empty:
            state["empty"] = True
            evening.missing = [part for part in evening.missing if part != "opening"]
        elif endings.has_had_no_members(state, evening.date, was_emptied):
            evening.missing = [part for part in evening.missing if part not in ("close", "constituents")]
        borrowed = {part for part, version in self._shown.items() if self._standing.is_borrowed(version)}
        bought, next_day = evening.bought, recent.calendar.trading_days_after(evening.date, 1)
        counted = state if bought is None else _only(bought, state)
        subscribed = self._subscribed() if bought is None else bought
        evidence = Evidence(
            counted, recent.calendar, evening, borrowed, subscribed, self._divisors, self._given_before, was_emptied
        )
        results, awaited = checks.run_checks(
            evidence, cache(partial(as_rounded, evidence, self._decimals_of)), memo.checked
        )
        figures = digest.part_digests(counted, evening.date, next_day, bought, memo.hashed)
        accepted = self._standing.view.accepted(recent.index_code, evening.date, digest.digest_of(figures))
        state["checks"] = [
            {**check, "accepted": accepted[check["name"]]}
            if check["status"] == "failed" and check["name"] in accepted
            else check
            for check in results
        ]
        state["readiness"] = readiness(evening, state["checks"], awaited, figures)
        return state

    def _last_fact(self, version: PartVersion) -> Fact:
        lines = self._standing.facts(version)
        return lines[max(lines)]

    def _list(self, part: ListPart, closing: wire.ConstituentsListed | None) -> wire.WeightedList | None:
        for version in self._recent.showable(part):
            listed = self._read(self._last_fact(version))
            if part != "review" or not endings.review_is_over(listed, closing, self._recent):
                self._shown[part] = version
                return cast(wire.WeightedList, listed) if self._standing.is_borrowed(version) else with_weights(listed)
        return None

    def _name_those_that_leave(self, closing: Json, opening: Json | None) -> None:
        """A closing list has no tickers, and a stock that is being deleted is in no later opening list."""
        staying = {endings.stock_of(member) for member in opening["members"]} if opening else set()
        leaving = {endings.stock_of(m): m for m in closing["members"] if endings.stock_of(m) not in staying}
        if leaving and (before := self._standing.on(closing["date"]).standing.get("opening")):
            for member in self._read(self._last_fact(before))["members"]:
                if own := leaving.get(endings.stock_of(member)):
                    own |= {name: member[name] for name in ("alpha_code", "tidm") if name in member.keys() - own.keys()}

    def _rows(self, part: str) -> list[Any]:
        rows = []
        for version in self._recent.showable(part):
            repeated = self._standing.repeated(version) if part == "dividends" else {}
            for line, fact in self._standing.facts(version).items():
                if line in repeated:
                    self._given_before.add((repeated[line].day, fact.subject))
                elif (event := self._read(fact))["date"] >= self._recent.shown_from:
                    rows.append(((event["date"], version.day, line), event))
        return [event for _, event in sorted(rows, key=lambda row: row[0])]

    def _forecast(
        self, amendments: list[wire.ConstituentAmended], closing: wire.WeightedList | None
    ) -> wire.AmendmentsForecast | None:
        code, view = self._recent.index_code, self._standing.view
        passed = [self._shown[part].day for part in DAILY if part in self._shown]
        final_until = max([*passed, *(amendment["date"] for amendment in amendments)], default="")
        for version in self._recent.showable("forecast"):
            if not view.drops_forecast(code, version.series, version.day, version.received_at):
                forecast = self._read(self._last_fact(version))
                forecast.pop("lines", None)  # they would not fit the entries that are left
                forecast["amendments"] = forecasts.for_the_index(code, forecast["amendments"], closing)
                return forecasts.still_expected(forecast, final_until, amendments)
        return None

    def _decimals_of(self, part: str, event: Fields) -> Mapping[str, int]:
        source = event["source"]
        report = self._standing.view.report(source.get("received_at", ""), source["sha256"][:ID_DIGITS])
        key = part, event.get("record_type", "csv"), event.get("tracker_date") or event["date"]
        return report.decimals.get(key, {}) if report else {}

    def _divisors(self, day: str) -> list[str]:
        version = self._standing.on(day).standing.get("divisor")
        return self._last_fact(version).subject.split() if version else []

    def _subscribed(self) -> set[str]:
        """Amendments and dividends, if a tracker without any is evidence that there are none."""
        divisor = self._shown.get("divisor")
        if not divisor:
            return set()
        report = self._standing.view.report(divisor.received_at, divisor.file)
        in_its_file = {coverage.part for coverage in report.coverage} if report else set()
        had = {version.part for version in self._recent.versions if version.family == divisor.family}
        return set(ROWS) if in_its_file.intersection(ROWS) else had.intersection(ROWS)
