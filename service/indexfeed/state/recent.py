"""The versions that an index's state is made of: those of its last evenings, and the newest of each feed."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, islice, takewhile
from typing import NamedTuple

from indexfeed.model.parts import LISTS, OF_NEXT_DAY, ROWS, SERIES
from indexfeed.model.times import days_after
from indexfeed.state.facts import Fact, Feed, ex_date_of
from indexfeed.state.precedence import IN_DOLLARS, NET, PartVersion
from indexfeed.state.standing import Standing

SHOWN_DAYS = 14
"""For so long a state shows amendments and dividends that have passed."""
RECENT_DAYS = 62
"""For so long after its tracker a dividend can be shown, and a damaged file can leave the state in doubt."""
EVENINGS = 11
"""The newest, and the ten before it."""
_EVENINGS_DAYS = 20
"""Days that hold so many evenings, unless files are missing."""
_OCCASIONAL = ("forecast", "review")
"""Parts whose coming makes no evening."""


class _Name(NamedTuple):
    """Of those that have started, the greatest is the index's name."""

    is_gross_in_rand: bool
    start: str
    received_at: str
    line: int
    text: str


class Recent:
    def __init__(self, standing: Standing) -> None:
        self.standing = standing
        self.index_code = standing.ledger.index_code
        self.calendar = standing.view.calendar
        feeds = standing.ledger.feeds
        newest = [fact for feed in feeds for fact in self._newest(feed, 2 if feed.part in SERIES else 1)]
        self.is_empty = not newest
        self._names = [self._name_in(fact) for fact in newest if fact.name]
        self._newest_day = max((fact.day for fact in newest if fact.feed.part), default="")
        newest_series = max((fact.day for fact in newest if fact.feed.part in SERIES), default="")
        self.shown_from = newest_series and days_after(newest_series, -SHOWN_DAYS)
        self._start = self._newest_day and days_after(self._newest_day, -_EVENINGS_DAYS)
        self._last_weeks = self._fetch(self._start)
        self.evenings = self._last_evenings()
        self.first_day = self._newest_day and min([days_after(self._newest_day, -RECENT_DAYS), *self.evenings[:1]])
        """Rows and damage from before this day no longer bear on the state."""
        named = (self.evening_for(fact.feed.part, fact.day) for fact in newest if fact.name)
        self.today = max([*named, *self.evenings], default="")
        """The newest evening that anything has told of."""
        self.last_day = max(self.today, self._newest_day)

        rare = (feed for feed in feeds if feed.part in (*ROWS, "review") or not feed.is_whole)
        lasting = [fact for feed in rare for fact in self._since_the_first_day(feed)]
        others = [standing.ledger.version_of(fact) for fact in (*newest, *lasting) if fact.feed.part]
        self.versions = {*self._last_weeks, *others}
        """All of the last weeks; each feed's newest; and all rows, reviews and damage since `first_day`."""
        shown_rows = {standing.ledger.version_of(fact) for fact in lasting if self._is_a_shown_row(fact)}
        self.candidates = [*shown_rows, *self._newest_of_each_series()]
        """The versions that the state might show. Those of every family are among them, whichever family wins."""

    @property
    def name(self) -> str | None:
        started = [name for name in self._names if name.start <= self.today]
        return max(started).text if started else None

    def since(self, first: str) -> list[PartVersion]:
        """All versions of this day and later."""
        return [v for v in self._last_weeks if v.day >= first] if first >= self._start else self._fetch(first)

    def _fetch(self, first: str) -> list[PartVersion]:
        days = self.standing.ledger.days(first, self._newest_day) if first and self._newest_day else ()
        return [version for day in days for version in self.standing.versions(day)]

    def showable(self, part: str) -> list[PartVersion]:
        """The candidates that stand, the best first: whole ones, and of those the newest."""
        found = [version for version in self.candidates if version.part == part and self.standing.stands(version)]
        return sorted(found, key=lambda version: (version.is_whole, version.day), reverse=True)

    def evening_of(self, version: PartVersion) -> str:
        return self.evening_for(version.part, version.day)

    def evening_for(self, part: str | None, day: str) -> str:
        """The evening on which this part of that day comes."""
        return self.calendar.eve_of(day) if part in OF_NEXT_DAY else day

    def _newest(self, feed: Feed, days: int) -> list[Fact]:
        facts = self.standing.ledger.source.newest_first(feed, self.standing.view)
        return [fact for _, of_day in islice(groupby(facts, key=lambda fact: fact.day), days) for fact in of_day]

    def _since_the_first_day(self, feed: Feed) -> Iterator[Fact]:
        facts = self.standing.ledger.source.newest_first(feed, self.standing.view)
        return takewhile(lambda fact: fact.day >= self.first_day, facts)

    def _last_evenings(self) -> list[str]:
        found = {self.evening_of(version) for version in self._last_weeks if version.part not in _OCCASIONAL}
        if sum(evening >= self._start for evening in found) < EVENINGS:
            feeds = (feed for feed in self.standing.ledger.feeds if feed.part and feed.part not in _OCCASIONAL)
            found.update(self.evening_for(f.feed.part, f.day) for feed in feeds for f in self._newest(feed, EVENINGS))
        return sorted(found)[-EVENINGS:]

    def _name_in(self, fact: Fact) -> _Name:
        is_usual = fact.feed.is_in_rand and self.standing.ledger.version_of(fact).family not in (NET, *IN_DOLLARS)
        start = max(self.evening_for(fact.feed.part, fact.day), fact.feed.name_from or "")
        return _Name(is_usual, start, fact.received_at, fact.line, fact.name or "")

    def _is_a_shown_row(self, fact: Fact) -> bool:
        date = ex_date_of(fact.subject) if fact.feed.part == "dividends" else fact.day
        return fact.feed.part in ROWS and date >= self.shown_from

    def _newest_of_each_series(self) -> Iterator[PartVersion]:
        # A closing or opening list that has not come since this evening has been given up.
        awaited_from = self.evenings[0] if len(self.evenings) == EVENINGS else ""
        alike: dict[tuple[str, str, bool, bool], list[PartVersion]] = defaultdict(list)
        for version in self.versions:
            if version.part not in ROWS:
                alike[version.part, version.series, version.is_whole, version.is_in_rand].append(version)
        for (part, *_), versions in alike.items():
            last_of_each_day = {version.day: version for version in sorted(versions)}
            for version in list(last_of_each_day.values())[-2 if part in SERIES else -1 :]:
                if part not in LISTS or part == "review" or self.evening_of(version) >= awaited_from:
                    yield version
