"""One index's recent accounts, with the events that may be shown.

Guarantee: a ledger depends on the set of facts alone, not on their order, repetition or batching. Adding is a union,
and what `prune` forgets lies behind a cutoff that only moves forward.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Generic, TypeVar

from indexfeed.model.parts import LISTS, OF_NEXT_DAY, ROWS, SERIES
from indexfeed.model.times import days_after
from indexfeed.state.facts import Fact, Name
from indexfeed.state.notices import Notices
from indexfeed.state.voices import IN_DOLLARS, NET, Account, Voice, Voices
from indexfeed.trading_days import Calendar

SHOWN_DAYS = 14
"""Of amendments and dividends that have passed."""
REMEMBERED_DAYS = 62
EVENINGS = 11
"""The newest, and the ten before it."""

Body = TypeVar("Body")
"""An event's bytes, or whatever finds them."""


class Ledger(Generic[Body]):
    def __init__(self, index_code: str, calendar: Calendar) -> None:
        self.index_code = index_code
        self.calendar = calendar
        self.voices = Voices(index_code)
        self.days: dict[str, dict[Account, dict[int, str]]] = {}
        """For each account, the subjects of its events by line."""
        self.dividends: dict[Account, dict[int, str]] = {}
        """The same of those that give dividends, which are compared across days."""
        self.bodies: dict[Account, dict[int, Body]] = {}
        self.evenings: list[str] = []
        self.names: list[Name] = []
        self.newest_name_day = self._newest_day = ""

    def add(self, fact: Fact, body: Body, notices: Notices) -> str | None:
        """Returns the day from which other days than the fact's own may now be judged differently, if any."""
        series, family = notices.series_and_family(fact.kind, fact.received_at, fact.file)
        evening = self.evening_for(fact.part, fact.day)
        if fact.name:
            is_usual = fact.is_in_rand and family not in (NET, *IN_DOLLARS)
            start = max(evening, fact.effective_date or "")
            self.names.append(Name(is_usual, start, fact.received_at, fact.line, fact.name))
            self.newest_name_day = max(self.newest_name_day, evening)
        if not fact.part:
            return None
        account = Account(
            fact.part, fact.day, series, family, fact.received_at, fact.file, fact.is_whole, fact.is_in_rand
        )
        self.lines_of(account).setdefault(fact.line, fact.subject)
        self.bodies.setdefault(account, {}).setdefault(fact.line, body)
        if fact.part not in ("forecast", "review") and evening not in self.evenings:
            self.evenings = sorted([*self.evenings, evening])[-EVENINGS:]
        since = self.voices.hear(Voice(family, fact.part, fact.is_named, fact.is_in_rand, fact.kind == "csv"), fact.day)
        return None if since and self.voices.is_alone else since

    def lines_of(self, account: Account) -> dict[int, str]:
        """Enters the account if it is new."""
        if account.day > self._newest_day:
            self._newest_day = account.day
        lines = self.days.setdefault(account.day, {}).setdefault(account, {})
        if account.part == "dividends":
            self.dividends[account] = lines
        return lines

    def evening_of(self, account: Account) -> str:
        return self.evening_for(account.part, account.day)

    def evening_for(self, part: str | None, day: str) -> str:
        """The evening on which this part of that day comes."""
        return self.calendar.eve_of(day) if part in OF_NEXT_DAY else day

    def accounts_since(self, first: str) -> list[Account]:
        return [account for day in self.days if day >= first for account in self.days[day]]

    def mentions(self, days: Collection[str]) -> set[str]:
        """The days whose trackers give a dividend that those of these days give."""
        subjects = {s for account, lines in self.dividends.items() if account.day in days for s in lines.values()}
        return {account.day for account, lines in self.dividends.items() if not subjects.isdisjoint(lines.values())}

    def ids_of(self, account: Account) -> list[str]:
        return [f"{account.file}-{line}-{self.index_code}" for line in sorted(self.days[account.day][account])]

    @property
    def today(self) -> str:
        """The newest evening that anything has told of."""
        return max([self.newest_name_day, *self.evenings[-1:]])

    @property
    def remembered_from(self) -> str:
        """From this day on, every account is known."""
        first = days_after(self._newest_day, -REMEMBERED_DAYS) if self.days else ""
        return self.evenings[0] if self.evenings and self.evenings[0] < first else first

    @property
    def shown_from(self) -> str:
        newest = self.voices.newest_day()
        return newest and days_after(newest, -SHOWN_DAYS)

    @property
    def awaited_from(self) -> str:
        """A daily part that has not come since this evening has been given up."""
        return self.evenings[0] if len(self.evenings) == EVENINGS else ""

    def prune(self, kept_days: Collection[str] = ()) -> None:
        """Forget what can no longer be shown or corrected, but not what `kept_days` are judged by."""
        first = self.remembered_from
        repeating = self.mentions(kept_days) if kept_days else ()
        self.bodies = {account: self.bodies[account] for account in self._showable(first)}
        for day in [day for day in self.days if day < first and day not in kept_days and day not in repeating]:
            self.days[day] = {account: lines for account, lines in self.days[day].items() if account in self.bodies}
            if not self.days[day]:
                del self.days[day]
        self.dividends = {a: lines for a, lines in self.dividends.items() if a in self.days.get(a.day, ())}
        started = [name for name in self.names if name.start <= self.today]
        self.names = sorted({*filter(None, [max(started, default=None)]), *set(self.names).difference(started)})

    def _showable(self, first: str) -> Iterator[Account]:
        """Of every voice, since which voice counts may change."""
        shown_from, awaited_from = self.shown_from, self.awaited_from
        rivals: dict[tuple[object, ...], dict[str, Account]] = defaultdict(dict)
        for account in self.bodies:
            if account.part in ROWS:
                subjects = self.days[account.day][account].values()
                last = max(subjects)[:10] if account.part == "dividends" else account.day
                if account.day >= first and last >= shown_from:
                    yield account
            elif account.part not in LISTS or account.part == "review" or self.evening_of(account) >= awaited_from:
                by_day = rivals[account.part, account.series, account.is_whole, account.is_in_rand]
                by_day[account.day] = max(account, by_day.get(account.day, account))
        for (part, *_), by_day in rivals.items():
            yield from (by_day[day] for day in sorted(by_day)[-2 if part in SERIES else -1 :])
