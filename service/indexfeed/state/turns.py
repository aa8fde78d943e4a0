"""Folds a stream a file at a time, in the order of receipt.

Guarantee: the corrections are the same whether the files came over hours or in one batch. A file's notice waits for
its events, and a withdrawal for the files before it.
"""

from bisect import insort
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from typing import TypeAlias

from indexfeed.model import wire
from indexfeed.model.times import days_after
from indexfeed.state.facts import Fact
from indexfeed.state.fold import Fold
from indexfeed.state.ledger import Ledger
from indexfeed.state.notices import Notice, Notices
from indexfeed.trading_days import Calendar

Facts: TypeAlias = list[tuple[Fact, bytes]]
Delivery: TypeAlias = tuple[str, str]
"""A file's time of receipt and id."""

_OLD_DAYS_AT_ONCE = 180
"""A fold holds the old days that it judges in full, so years of them would not fit in a processor's memory."""


def by_delivery(facts: Iterable[tuple[Fact, bytes]]) -> deque[tuple[Delivery, Facts]]:
    deliveries: dict[Delivery, Facts] = defaultdict(list)
    for fact, event in facts:
        deliveries[fact.received_at, fact.file].append((fact, event))
    return deque(deliveries.items())


class Turns:
    def __init__(self, calendar: Calendar, is_ours: Callable[[str], bool], announced: dict[str, set[str]]) -> None:
        """`is_ours` says whether an index's events come here. `announced` has the ids superseded so far, by index."""
        self._calendar = calendar
        self._is_ours = is_ours
        self._announced = announced
        self._waiting: deque[Notice] = deque()
        self.notices: dict[Delivery, Notice] = {}
        self.fold = Fold(calendar, Notices())
        self.clock = ""
        """The latest time of receipt of anything that has been folded."""
        self.corrections: list[tuple[str, wire.CorrectionApplied]] = []
        """Each with the clock at which it arose. The caller empties this and `touched`."""
        self.touched: set[str] = set()
        """Indices whose ledgers have moved on, whether or not their states have."""
        self.old_days: set[str] = set()
        """Days that were changed after the ledgers had forgotten them. Each new `start` judges the earliest."""
        self._due_days: set[str] = set()

    def note(self, notice: Notice) -> None:
        # A processor of the first release reports a withdrawal as a file, and a later one reports it again.
        known = self.notices.get(delivery := (notice.received_at, notice.file))
        if known and known.is_withdrawal >= notice.is_withdrawal:
            return
        self.notices[delivery] = notice
        if self._waiting and notice < self._waiting[-1]:
            insort(self._waiting, notice)
        else:
            self._waiting.append(notice)

    def start(self, clock: str, ledgers: Iterable[Ledger[bytes]] | None = None) -> None:
        """Go on from saved ledgers. Without them, `refold` must be given all events."""
        self.clock = clock
        while self._waiting and self._waiting[0].received_at <= clock:
            self._waiting.popleft()
        self.touched |= self.fold.ledgers.keys()
        so_far = Notices(notice for notice in self.notices.values() if notice.received_at <= clock)
        if ledgers is None:
            last = days_after(min(self.old_days), _OLD_DAYS_AT_ONCE) if self.old_days else ""
            self._due_days = {day for day in self.old_days if day < last}
            self.fold = Fold(self._calendar, so_far, (), self._due_days | so_far.days_of_withdrawn())
        else:
            self.fold = Fold(self._calendar, so_far, ledgers)

    def refold(self, facts: Facts) -> None:
        """Takes those up to the clock. Later files keep their own turns."""
        self._add([(fact, event) for fact, event in facts if fact.received_at <= self.clock])

    def advance(self, deliveries: deque[tuple[Delivery, Facts]]) -> Notice | None:
        """Takes deliveries, and the notices that are due, up to a withdrawal. That is returned, for a new `start`."""
        self._judge()
        while deliveries or self.is_due():
            if self._waiting and (not deliveries or self._waiting[0].received_at <= deliveries[0][0][0]):
                notice = self._waiting.popleft()
                self.clock = max(self.clock, notice.received_at)
                if notice.is_withdrawal:
                    return notice
                self.old_days |= self.fold.hear(notice)
                if deliveries and deliveries[0][0] == (notice.received_at, notice.file):
                    continue
            else:
                (received_at, _), facts = deliveries.popleft()
                self.clock = max(self.clock, received_at)
                self._add(facts)
                self.old_days.update(fact.day for fact, _ in facts if self.fold.cannot_judge(fact))
            self._judge()
        return None

    def is_due(self) -> bool:
        """Whether the next notice has no events to wait for."""
        if not self._waiting:
            return False
        notice = self._waiting[0]
        codes = (code for cover in notice.covers for code in cover.indices or ())
        return notice.received_at <= self.clock or not any(map(self._is_ours, codes))

    def _add(self, facts: Facts) -> None:
        for fact, event in facts:
            self.fold.add(fact, event)
            self.touched.add(fact.index_code)

    def _judge(self) -> None:
        for correction in self.fold.corrections(self._announced):
            self.corrections.append((self.clock, correction))
            self.touched.add(correction["index_code"])
        self.old_days -= self._due_days
        self._due_days = set()
