"""Folds events and notices into the states of all indices.

Guarantee: a state depends on the set of events and notices alone, not on their order, repetition or batching. So
redelivery and late files cannot corrupt it. Two things are asked of the caller: a file's notice comes before its
events, and a withdrawal before all events. For a withdrawal that comes later, start a new fold.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from indexfeed.model import wire
from indexfeed.model.parts import PARTS, TRACKED, bound_up_with
from indexfeed.model.times import days_after, days_between
from indexfeed.state import corrections, endings
from indexfeed.state.checks import Memo
from indexfeed.state.current import Current
from indexfeed.state.facts import Fact
from indexfeed.state.ledger import REMEMBERED_DAYS, Ledger
from indexfeed.state.notices import Notice, Notices
from indexfeed.trading_days import Calendar

BATCH_BYTES = 16 * 1024 * 1024
"""Of events that are held before what cannot be shown is forgotten."""


class Fold:
    def __init__(
        self,
        calendar: Calendar,
        notices: Notices,
        ledgers: Iterable[Ledger[bytes]] = (),
        old_days: Collection[str] = (),
    ) -> None:
        """`old_days` are judged once, with the next corrections, even if they would by then be forgotten."""
        self._calendar = calendar
        self.notices = notices
        self.ledgers = {ledger.index_code: ledger for ledger in ledgers}
        # However old, these days stay known in full: the withdrawal, and its undoing, change what stands on them.
        days = notices.days_of_withdrawn()
        self._kept_days = days | {calendar.trading_days_after(day, 1) for day in days}
        # A dividend may be given again up to as long after its day as a ledger remembers.
        self._old_days = {d for day in old_days for d in days_between(days_after(day, -REMEMBERED_DAYS), day)}
        self._held_days = {d for day in old_days for d in days_between(day, days_after(day, REMEMBERED_DAYS))}
        self._size = 0
        self._memos: dict[str, Memo] = defaultdict(dict)
        self._retired: set[str] = set()
        self._changed = set(self.ledgers)
        self._unjudged: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        """Parts, by index and day."""
        self._unjudged_since = dict.fromkeys(self.ledgers, "")
        self._withdrawn: dict[str, list[Fact]] = defaultdict(list)

    def add(self, fact: Fact, event: bytes) -> None:
        code = fact.index_code
        if self.notices.is_withdrawn(fact.received_at, fact.file):
            self._withdrawn[code].append(fact)
            return
        ledger = self.ledgers.get(code) or self.ledgers.setdefault(code, Ledger(code, self._calendar))
        since = ledger.add(fact, event, self.notices)
        if since is not None:
            self._unjudged_since[code] = min(since, self._unjudged_since.get(code, since))
        self._unjudged[code][fact.day].update(bound_up_with(fact.part or ""))
        self._changed.add(code)
        self._size += len(event)
        if self._size > BATCH_BYTES:
            self._prune()

    def hear(self, notice: Notice) -> set[str]:
        """Take the notice of a delivery. Returns the days of which it leaves out an index that has forgotten them."""
        self.notices.add(notice)
        forgotten = set()
        for cover in notice.covers:
            if self.notices.is_in_doubt(cover.day):
                self._changed.update(self.ledgers)
            for code in self.notices.indices_covered(cover.series, cover.day) & self.ledgers.keys():
                self._changed.add(code)
                self._unjudged[code][cover.day].update(PARTS)
                if cover.leaves_out(code) and cover.day < self.ledgers[code].remembered_from:
                    forgotten.add(cover.day)
            for code, ledger in self.ledgers.items() if cover.part == "forecast" else ():
                if cover.leaves_out(code) and any(account.series == cover.series for account in ledger.bodies):
                    self._changed.add(code)
        return forgotten

    def corrections(self, announced: dict[str, set[str]]) -> list[wire.CorrectionApplied]:
        """What has to be announced since the last call. Updates `announced`, the superseded ids by index."""
        found, judged = [], self._kept_days | self._old_days
        for code in sorted({*self._unjudged, *self._unjudged_since, *self._withdrawn}):
            ledger = self.ledgers.get(code) or Ledger(code, self._calendar)
            days, first = self._unjudged.pop(code, defaultdict(set)), ledger.remembered_from
            if (since := self._unjudged_since.pop(code, None)) is not None:
                days |= {day: set(PARTS) for day in ledger.days if day >= since}
            if of_trackers := [day for day, parts in days.items() if "dividends" in parts]:
                for day in ledger.mentions(of_trackers):
                    days[day].update(TRACKED)
            known = {day: parts for day, parts in days.items() if day >= first or day in judged}
            said = announced.setdefault(code, set())
            for correction in list(corrections.due(ledger, known, self._withdrawn.pop(code, ()), self.notices, said)):
                corrections.note(said, correction)
                found.append(correction)
        self._old_days, self._held_days = set(), set()
        return found

    def cannot_judge(self, fact: Fact) -> bool:
        """Whether its day has been forgotten, and something else may stand on that day or give its dividend."""
        ledger, delivery = self.ledgers.get(fact.index_code), (fact.received_at, fact.file)
        if not (ledger and fact.part) or fact.day >= ledger.remembered_from:
            return False
        return fact.part == "dividends" or self.notices.is_contested(fact.index_code, fact.part, fact.day, delivery)

    def changed_states(self, also: Iterable[str] = ()) -> Iterator[tuple[wire.IndexState, Current[bytes]]]:
        """Those that may have changed since the last call."""
        self._changed.update(self.ledgers.keys() & also)
        self._prune()
        retired = {code for code, ledger in self.ledgers.items() if endings.is_retired(ledger, self.notices)}
        codes, self._changed, self._retired = self._changed | (retired ^ self._retired), set(), retired
        for code in sorted(codes):
            current = Current(self.ledgers[code], self.notices, bytes)
            yield current.state(self._memos[code]), current

    def _prune(self) -> None:
        kept = self._kept_days | self._old_days | self._held_days
        for code in self._changed:
            self.ledgers[code].prune(kept)
        self._size = 0
