"""The versions that an index's state is made of: those of its last two months, and the newest of each feed."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, islice
from typing import NamedTuple

from indexfeed.model.parts import LISTS, OF_NEXT_DAY, ROWS, SERIES
from indexfeed.model.times import days_after
from indexfeed.state.facts import Fact, Feed, ex_date_of
from indexfeed.state.precedence import IN_DOLLARS, NET, PartVersion
from indexfeed.state.standing import Standing

SHOWN_DAYS = 14
"""For so long a state shows amendments and dividends that have passed."""
RECENT_DAYS = 62
EVENINGS = 11
"""The newest, and the ten before it."""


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
        self.newest = {standing.ledger.version_of(fact) for fact in newest if fact.feed.part}
        """Each feed's versions of its newest day; of closes and divisors, of its two newest."""
        self._newest_day = max((version.day for version in self.newest), default="")
        newest_series = max((version.day for version in self.newest if version.part in SERIES), default="")
        self.shown_from = newest_series and days_after(newest_series, -SHOWN_DAYS)
        self.first_day = self._newest_day and days_after(self._newest_day, -RECENT_DAYS)
        """From this day on, the state looks at every version."""
        self._window = self._from_the_first_day()
        self.evenings = self._last_evenings(feeds)
        if self.evenings and self.evenings[0] < self.first_day:
            self.first_day = self.evenings[0]
            self._window = self._from_the_first_day()
        self.today = max(
            [*(self.evening_for(f.feed.part, f.day) for f in newest if f.name), *self.evenings], default=""
        )
        """The newest evening that anything has told of."""
        self.last_day = max(self.today, self._newest_day)
        self.candidates = list(self._candidates())
        """The versions that the state might show. Those of every family are among them, whichever family wins."""

    @property
    def name(self) -> str | None:
        started = [name for name in self._names if name.start <= self.today]
        return max(started).text if started else None

    def since(self, first: str) -> list[PartVersion]:
        """The versions of this day and later, which must not lie before `first_day`."""
        return [version for version in self._window if version.day >= first]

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

    def _from_the_first_day(self) -> list[PartVersion]:
        days = self.standing.ledger.days(self.first_day, self._newest_day) if self.newest else ()
        return [version for day in days for version in self.standing.versions(day)]

    def _last_evenings(self, feeds: list[Feed]) -> list[str]:
        dated = {(version.part in OF_NEXT_DAY, version.day) for version in self._window if _is_nightly(version.part)}
        found = {self.calendar.eve_of(day) if is_ahead else day for is_ahead, day in dated}
        if sum(evening >= self.first_day for evening in found) < EVENINGS:
            older = (fact for feed in feeds if _is_nightly(feed.part) for fact in self._newest(feed, EVENINGS))
            found.update(self.evening_for(fact.feed.part, fact.day) for fact in older)
        return sorted(found)[-EVENINGS:]

    def _name_in(self, fact: Fact) -> _Name:
        is_usual = fact.feed.is_in_rand and self.standing.ledger.version_of(fact).family not in (NET, *IN_DOLLARS)
        start = max(self.evening_for(fact.feed.part, fact.day), fact.feed.name_from or "")
        return _Name(is_usual, start, fact.received_at, fact.line, fact.name or "")

    def _candidates(self) -> Iterator[PartVersion]:
        # A closing or opening list that has not come since this evening has been given up.
        awaited_from = self.evenings[0] if len(self.evenings) == EVENINGS else ""
        alike: dict[tuple[str, str, bool, bool], list[PartVersion]] = defaultdict(list)
        for version in (*self._window, *(version for version in self.newest if version.day < self.first_day)):
            if version.part not in ROWS:
                alike[version.part, version.series, version.is_whole, version.is_in_rand].append(version)
            elif version.day >= self.first_day and self._last_date_in(version) >= self.shown_from:
                yield version
        for (part, *_), versions in alike.items():
            last_of_each_day = {version.day: version for version in sorted(versions)}
            for version in list(last_of_each_day.values())[-2 if part in SERIES else -1 :]:
                if part not in LISTS or part == "review" or self.evening_of(version) >= awaited_from:
                    yield version

    def _last_date_in(self, rows: PartVersion) -> str:
        if rows.part != "dividends":
            return rows.day
        return ex_date_of(max(fact.subject for fact in self.standing.facts(rows).values()))


def _is_nightly(part: str | None) -> bool:
    return part not in (None, "forecast", "review")
