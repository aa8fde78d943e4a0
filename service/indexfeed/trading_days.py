"""The JSE's trading days: weekdays that are neither public holidays nor extra closures."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, lru_cache

from indexfeed.commas import listed

_DAY = timedelta(days=1)


@cache
def _public_holidays(year: int) -> frozenset[date]:
    import holidays  # slow to import, and most commands never ask for a trading day

    return frozenset(holidays.country_holidays("ZA", years=year))


@dataclass(frozen=True)
class Calendar:
    closures: frozenset[date] = frozenset()

    @classmethod
    @cache
    def parse(cls, closures: str) -> "Calendar":
        """Build a calendar from extra closures written as comma-separated ISO dates."""
        try:
            return cls(frozenset(map(date.fromisoformat, listed(closures))))
        except ValueError:
            raise ValueError(f'"{closures}" is not a list of dates such as 2026-11-04,2026-12-24') from None

    def is_open(self, day: date) -> bool:
        return day.weekday() < 5 and day not in self.closures and day not in _public_holidays(day.year)

    def after(self, day: date) -> date:
        return self._step(day, _DAY)

    def before(self, day: date) -> date:
        return self._step(day, -_DAY)

    def on_or_before(self, day: date) -> date:
        return self.before(day + _DAY)

    @lru_cache(maxsize=4096)  # noqa: B019 - a process has one calendar, or very few
    def eve_of(self, day: str) -> str:
        """The trading day before, both as ISO dates."""
        return self.before(date.fromisoformat(day)).isoformat()

    @lru_cache(maxsize=4096)  # noqa: B019
    def trading_days_after(self, day: str, count: int) -> str:
        found = date.fromisoformat(day)
        for _ in range(count):
            found = self.after(found)
        return found.isoformat()

    def _step(self, day: date, step: timedelta) -> date:
        day += step
        while not self.is_open(day):
            day += step
        return day
