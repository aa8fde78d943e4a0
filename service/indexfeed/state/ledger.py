"""One index's facts by day, of every file, whether or not it counts. Each week is fetched when it is first needed."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from functools import lru_cache
from sys import intern
from typing import Any, Protocol, TypeAlias

import orjson

from indexfeed.model.indices import HOME_FAMILIES
from indexfeed.model.parts import PARTS, as_close
from indexfeed.state.facts import Fact, Feed
from indexfeed.state.precedence import FamilyFeed, PartVersion, Precedence, precedence_among
from indexfeed.state.reports import Reports
from indexfeed.state.view import View

Versions: TypeAlias = dict[PartVersion, dict[int, Fact]]
"""Each version's facts, by line."""


class Source(Protocol):
    """Where a ledger gets its facts. It must show one moment, and hold the reports of the CSVs among them."""

    @property
    def reports(self) -> Reports: ...

    def feeds(self, code: str) -> Collection[Feed]:
        """All that the index has ever had."""

    def facts(self, feeds: Iterable[Feed], first: str, last: str) -> Iterable[Fact]:
        """Those of the days from `first` to `last`."""

    def newest_first(self, feed: Feed, view: View) -> Iterator[Fact]:
        """Those that count."""

    def tracker_days(self, ex_date: str) -> Collection[str]:
        """The days whose trackers give a dividend with this ex-date, for any index."""

    def event(self, fact: Fact) -> bytes: ...


def read(source: Source, fact: Fact) -> Any:
    """The event, as a state shows it."""
    return as_close(orjson.loads(source.event(fact)))


class Ledger:
    def __init__(self, index_code: str, source: Source, parts: Collection[str] = PARTS) -> None:
        """It may be asked about `parts` only."""
        self.index_code = index_code
        self.source = source
        self.feeds = list(source.feeds(index_code))
        self.sole_family = _sole_family(index_code, self.feeds)
        """The precedence of every day, if one family has given all of the index in one currency."""
        self._wanted = [feed for feed in self.feeds if feed.part in (parts if self.sole_family else PARTS)]
        self._days: dict[str, Versions] = {}
        self._sorted_days: list[str] = []
        self._by_feed: dict[FamilyFeed, list[Fact]] = {}
        """Sorted by day. Only an index with several families needs it."""
        self.weeks: set[int] = set()
        """Those that have been fetched."""

    def on(self, day: str) -> Versions:
        if _week(day) not in self.weeks:
            self._fetch(day, day)
        return self._days.get(day) or {}

    def days(self, first: str, last: str) -> list[str]:
        """The days from `first` to `last` that have a fact."""
        self._fetch(first, last)
        return self._sorted_days[bisect_left(self._sorted_days, first) : bisect_right(self._sorted_days, last)]

    def first_days(self, first: str, last: str, view: View) -> Iterator[tuple[FamilyFeed, str]]:
        """Each feed that has a fact that counts from `first` to `last`, with the first day of such a fact."""
        self._fetch(first, last)
        for feed, facts in self._by_feed.items():
            for at in range(bisect_left(facts, (first,)), len(facts)):
                if (fact := facts[at]).day > last:
                    break
                if view.counts(fact):
                    yield feed, fact.day
                    break

    def day_before(self, version: PartVersion, fact: Fact, first: str, view: View) -> str | None:
        """The last earlier day, from `first` on, for which this fact's feed has a fact that counts."""
        self._fetch(first, fact.day)
        facts = self._by_feed[_family_feed(version.family, fact.feed)]
        earlier = reversed(facts[bisect_left(facts, (first,)) : bisect_left(facts, (fact.day,))])
        return next((other.day for other in earlier if view.counts(other)), None)

    def refresh(self, days: Iterable[str]) -> None:
        """Takes in the facts that have since been stored for these days, in feeds that it knows."""
        for day in days:
            if _week(day) in self.weeks:
                self._add(self.source.facts(self._wanted, day, day))

    def version_of(self, fact: Fact) -> PartVersion:
        feed = fact.feed
        series, family = feed.kind, intern(feed.kind[:2])
        if feed.kind == "csv":  # whose events do not say whose it is, while its report does
            report = self.source.reports.report(fact.received_at, fact.file)
            first = report.coverage[0] if report and report.coverage else None
            series, family = (first.series, first.family) if first else ("csv", "csv")
        return PartVersion._make(
            (feed.part or "", fact.day, series, family, fact.received_at, fact.file, feed.is_whole, feed.is_in_rand)
        )

    def _fetch(self, first: str, last: str) -> None:
        if lacking := [week for week in range(_week(first), _week(last) + 1) if week not in self.weeks]:
            ends = (date.fromordinal(day).isoformat() for day in (lacking[0] * 7, lacking[-1] * 7 + 6))
            self._add(self.source.facts(self._wanted, *ends))
            self.weeks.update(lacking)

    def _add(self, facts: Iterable[Fact]) -> None:
        for fact in facts:
            if (versions := self._days.get(fact.day)) is None:
                versions = self._days[fact.day] = {}
                insort(self._sorted_days, fact.day)
            version = self.version_of(fact)
            if versions.setdefault(version, {}).setdefault(fact.line, fact) is fact and not self.sole_family:
                insort(self._by_feed.setdefault(_family_feed(version.family, fact.feed), []), fact)


def _family_feed(family: str, feed: Feed) -> FamilyFeed:
    return FamilyFeed(family, feed.part or "", feed.is_named, feed.is_in_rand, feed.kind == "csv")


def _sole_family(code: str, feeds: list[Feed]) -> Precedence | None:
    found = frozenset(_family_feed(feed.kind[:2], feed) for feed in feeds if feed.part)
    families = {(feed.family, feed.is_in_rand) for feed in found}
    is_sole = len(families) == 1 and all(not f.is_csv and HOME_FAMILIES.get(code, f.family) == f.family for f in found)
    return precedence_among(code, found, found) if is_sole else None


@lru_cache(maxsize=8192)
def _week(day: str) -> int:
    return date.fromisoformat(day).toordinal() // 7
