"""Says which events have stopped standing, or stand again, and which figures that changes.

It compares what stands with what has been announced, not with an earlier state. So judging a day once more announces
nothing twice.
"""

import hashlib
import itertools
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from indexfeed.model import FORMAT_VERSION, wire
from indexfeed.model.parts import PARTS, ROWS, TRACKED, bound_up_with
from indexfeed.model.stored import ID_DIGITS
from indexfeed.model.times import days_after
from indexfeed.state import changes
from indexfeed.state.facts import Fact
from indexfeed.state.ledger import Source, read
from indexfeed.state.precedence import NEARBY_DAYS, Claim, PartVersion
from indexfeed.state.standing import Judgement, Standing

_MOST_IDS = 10_000
_MOST_CHANGES = 100
_REASONS = ("withdrawn", "corrected", "damaged", "outranked")
"""The first that applies is given."""


class _Comparison(NamedTuple):
    part: str
    old: list[Fact]
    new: list[Fact]
    only: tuple[str, ...] | None = None


class Draft(NamedTuple):
    """A correction without its changes. Those need the events to be read, which is far quicker a file at a time than
    an index at a time, and which `verify` does without."""

    correction: wire.CorrectionApplied
    comparisons: list[_Comparison]

    def finished(self, source: Source) -> wire.CorrectionApplied:
        found: list[wire.Change] = []
        for part, old, new, only in self.comparisons:
            # Of a part that has one event, a version's last counts.
            before, after = ([read(source, f) for f in facts[None if part in ROWS else -1 :]] for facts in (old, new))
            found += changes.between(part, before, after, only)
        reason = "outranked" if self.correction["reason"] == "corrected" and not found else self.correction["reason"]
        return {**self.correction, "reason": reason, "changes": found[:_MOST_CHANGES], "change_count": len(found)}


def note(announced: set[str], correction: wire.CorrectionApplied) -> None:
    """Keeps `announced`: the ids of the corrections so far, and of the events that they leave superseded."""
    announced.update((correction["id"], *correction["superseded"]))
    announced.difference_update(correction["restored"])


def affected(standing: Standing, changed: Iterable[tuple[str, str]]) -> dict[str, set[str]]:
    """The parts to judge again, by day, when files have come or gone for the `changed` days and parts."""
    ledger, found = standing.ledger, defaultdict[str, set[str]](set)
    for day, part in changed:
        found[day].update(bound_up_with(part))
        for other in () if ledger.sole_family else _nearby_days(standing, day, part):
            found[other].update(PARTS)
    for day in [day for day, parts in found.items() if "dividends" in parts]:
        dividends = [fact for v, lines in ledger.on(day).items() if v.part == "dividends" for fact in lines.values()]
        for earlier in standing.tracker_days(dividends):
            if earlier < day:
                found[earlier].update(TRACKED)
    return found


def _nearby_days(standing: Standing, day: str, part: str) -> Iterator[str]:
    """The days for which this day's facts may decide whether a feed is nearby.

    A feed that also came the day before was already nearby for all but the last day of the coming fortnight.
    """
    ledger, first, last = standing.ledger, days_after(day, -NEARBY_DAYS), days_after(day, NEARBY_DAYS)
    for version, lines in list(ledger.on(day).items()):
        for fact in {fact.feed: fact for fact in lines.values()}.values() if version.part == part else ():
            before = ledger.day_before(version, fact, days_after(first, -NEARBY_DAYS), standing.view)
            yield from ledger.days(days_after(before, NEARBY_DAYS + 1) if before else first, last)


def due(standing: Standing, day: str, parts: Container[str], announced: set[str]) -> Iterator[Draft]:
    """What has to be announced for these parts of one day."""
    view, judgement = standing.view, standing.judge(day, parts)
    withdrawn = [v for v in standing.ledger.on(day) if v.part in parts and view.is_withdrawn(v.received_at, v.file)]
    if not (withdrawn or judgement.superseded or announced or "dividends" in judgement.standing):
        return
    losers = defaultdict[str, dict[PartVersion, str]](dict)
    for versions in (dict.fromkeys(withdrawn, "withdrawn"), judgement.superseded):
        for version in sorted(versions, key=lambda version: (version.received_at, version)):
            losers[version.part][version] = versions[version]
    found = {
        part: _Difference(standing, judgement, part, losers[part], announced)
        for part in sorted({*losers, *judgement.standing})
    }
    for part, difference in found.items():
        if not (difference.superseded or difference.restored):
            continue
        comparisons = difference.comparisons()
        if part == "divisor" and comparisons and (tracker := difference.held):
            # A tracker that is sent again with an index's first rows supersedes none, so its divisor tells of them.
            comparisons += [rows for name in ROWS if name in found and (rows := found[name].first_rows_of(tracker))]
        report = difference.cause and view.report(*difference.cause)
        for correction in _messages(difference, day, announced):
            yield Draft({**correction, "source": report.source} if report else correction, comparisons)
            comparisons = []


class _Difference:
    """How what stands of one part and day differs from what has been announced."""

    def __init__(
        self, standing: Standing, judgement: Judgement, part: str, losers: dict[PartVersion, str], announced: set[str]
    ) -> None:
        """`losers` are the versions that do not stand, oldest first, each with the reason."""
        self._standing, self.part, self.code = standing, part, standing.ledger.index_code
        self.held = held = judgement.standing.get(part)
        self._winner = (held.received_at, held.file) if held else judgement.cleared_by.get(part)
        self.cause = self._winner
        """The delivery to name as the correction's source."""
        self._stands = self._by_id(held) if held else {}
        reasons = {identity: why for version, why in losers.items() for identity in self._by_id(version)}
        self._repeats: dict[str, tuple[Fact, PartVersion]] = {}
        """Dividends that a later day's tracker gives again, with that tracker's."""
        for line, later in sorted(standing.repeated(held).items()) if held and part == "dividends" else ():
            assert held
            identity = standing.facts(held)[line].id
            self._repeats[identity] = self._stands.pop(identity), later
            reasons[identity], self.cause = "corrected", (later.received_at, later.file)
        # A file that is published again has the same ids.
        self.superseded = {i: why for i, why in reasons.items() if i not in announced and i not in self._stands}
        self.restored = [identity for identity in self._stands if identity in announced]
        self._losers = losers

    def comparisons(self) -> list[_Comparison]:
        """Of what stood with what stands. There are none if only a stand-in stood, or the same still stands."""
        found, stood = [], [version for version in self._losers if self._has_stood(version)]
        if stood and not self._is_a_stand_in(old := stood[-1]):
            gone = [fact for identity, fact in self._by_id(old).items() if identity in self.superseded]
            found.append(_Comparison(self.part, gone, list(self._stands.values())))
        elif self.restored and not stood:
            found.append(_Comparison(self.part, [], [self._stands[identity] for identity in self.restored]))
        for identity, (fact, later) in self._repeats.items():
            if identity in self.superseded and fact.received_at < later.received_at:
                again = [other for other in self._standing.facts(later).values() if other.subject == fact.subject]
                found.append(_Comparison(self.part, [fact], again[:1], ("amount", "currency")))
        return found

    def first_rows_of(self, tracker: PartVersion) -> _Comparison | None:
        """The rows that came with this divisor, if no correction of their own part tells of them."""
        if self.held and self.held.origin == tracker.origin and not (self.superseded or self.restored):
            return _Comparison(self.part, [], list(self._stands.values()))
        return None

    def _has_stood(self, version: PartVersion) -> bool:
        """Until now. A version that lost as it came, to one that was there before it, has changed nothing."""
        if self.superseded.keys().isdisjoint(self._by_id(version)):
            return False
        came_first = bool(self._winner and (version.received_at, version.file) < self._winner)
        return came_first or bool(self.restored) or self._losers[version] == "withdrawn"

    def _is_a_stand_in(self, version: PartVersion) -> bool:
        """Whether it was from markers, net of tax or in dollars, and has given way to the index's own record."""
        if self._losers[version] != "outranked":
            return False
        precedence = self._standing.precedence(version.day)
        is_of_another_family = not self.held or self.held.family != version.family
        by_markers = precedence.claim(version.family, version.part) == Claim.MARKERS
        return precedence.is_void(version) or (by_markers and is_of_another_family)

    def _by_id(self, version: PartVersion) -> dict[str, Fact]:
        lines = self._standing.facts(version)
        return {lines[line].id: lines[line] for line in sorted(lines)}


def _messages(difference: _Difference, day: str, announced: set[str]) -> Iterator[wire.CorrectionApplied]:
    """One, unless there are very many ids."""
    code, part, all_superseded = difference.code, difference.part, list(difference.superseded)
    reason = next((reason for reason in _REASONS if reason in difference.superseded.values()), "restored")
    for at in range(0, max(len(all_superseded), len(difference.restored)), _MOST_IDS):
        superseded, restored = all_superseded[at : at + _MOST_IDS], difference.restored[at : at + _MOST_IDS]
        digest = hashlib.sha256(repr((part, day, reason, superseded, restored)).encode()).hexdigest()[:ID_DIGITS]
        # The same may be said again, as when a file is withdrawn, restored and withdrawn.
        ids = (f"{digest}-correction-{number}-{code}" for number in itertools.count(1))
        yield {
            "type": "CorrectionApplied",
            "id": next(identity for identity in ids if identity not in announced),
            "format_version": FORMAT_VERSION,
            "index_code": code,
            "part": part,
            "date": day,
            "reason": reason,
            "superseded": superseded,
            "restored": restored,
        }
