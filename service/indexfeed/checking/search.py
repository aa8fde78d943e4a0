"""Finds what makes one family's files differ from the layouts.

Guarantee: it calls a cause certain only if no other amendment that it tries, with other figures, agrees as well.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache

from indexfeed.checking import candidates, figures
from indexfeed.checking.candidates import Candidate, Column
from indexfeed.checking.fitting import AS_IT_IS, Cause, Fitting, with_first_rivals
from indexfeed.checking.pieces import STATISTICS, Piece, family_of
from indexfeed.checking.trials import NEWSPAPER, REJECTED, UNITS, Result, Trial
from indexfeed.formats.fixed_width.amending import Layouts, overlap
from indexfeed.formats.fixed_width.record_types import RecordType
from indexfeed.settings import Settings

_POWERS = (2, 1, 3, 4, 6)
_MOST_UNITS = 6


class Search:
    def __init__(
        self,
        family: str,
        pieces: Sequence[Piece],
        layouts: Layouts,
        settings: Settings,
        levels: Mapping[str, float],
        failing: Collection[str],
    ) -> None:
        """`pieces` are of all families. `failing` are the evenings on which the service fails a check of this one."""
        self._family, self._given, self._settings, self._levels = family, layouts, settings, levels
        by_kind = defaultdict[RecordType, list[Piece]](list)
        for piece in pieces:
            if family_of(piece.kind) == family:
                by_kind[piece.kind].append(piece)
        self._days = {kind: sorted({piece.day for piece in own}) for kind, own in by_kind.items()}
        # The statistics repeat the levels of the closes.
        closes = [piece for piece in pieces if family == STATISTICS and piece.kind.event_type == "IndexClosed"]
        self._pieces = sorted([*closes, *(p for own in by_kind.values() for p in own)], key=lambda piece: piece.file)
        self._trial = cache(self._trial_of)
        fittings = [Fitting(own, layouts) for own in by_kind.values()]
        self.causes = [cause for fitting in fittings for cause in fitting.causes]
        self.remarks = [remark for fitting in fittings for remark in fitting.remarks]
        for number, cause in enumerate(self.causes):
            # Those still to come would mislead with their first guess, unless they are of the same record.
            self._rank(cause, [c for n, c in enumerate(self.causes) if n <= number or c.kind is cause.kind])
        days = {*sorted(failing)[-1:], *(self._newest(kind, 1)[0] for kind in self._days)}
        self._find_units(self._trial(self._with_eves(sorted(days)[-3:])), may_fail=bool(failing or self.causes))
        for cause in [cause for cause in self.causes if cause.kind]:
            self._decide(cause)
        self.causes = [cause for cause in self.causes if cause.rivals != [AS_IT_IS]]

    def _newest(self, kind: RecordType | None, count: int) -> list[str]:
        return self._days[kind][-count:] if kind else []

    def _with_eves(self, days: Sequence[str]) -> frozenset[str]:
        return frozenset([*days, *map(self._settings.calendar.eve_of, days)])

    def _trial_of(self, days: frozenset[str]) -> Trial:
        pieces = [piece for piece in self._pieces if piece.day in days]
        return Trial(pieces, self._settings, self._levels, is_judged=self._family != STATISTICS)

    def _results(self, cause: Cause, among: Sequence[Cause]) -> list[Result]:
        """Of each rival, on the newest evenings that it is for."""
        first, last = next(((a.first, a.last) for rival in cause.rivals for a in rival.amendments), ("", "9"))
        days = [day for day in self._newest(cause.kind, 10**6) if first <= day <= last][-2:]
        trial = self._trial(self._with_eves(days))
        trial.narrow(with_first_rivals(self._given, among))
        instead = ([Cause([rival], "") if other is cause else other for other in among] for rival in cause.rivals)
        return [trial.run(with_first_rivals(self._given, causes)) for causes in instead]

    def _rank(self, cause: Cause, among: Sequence[Cause]) -> None:
        if len(cause.rivals) > 1:
            scores = [(-len(result.passed), len(result.failed)) for result in self._results(cause, among)]
            cause.rivals = [cause.rivals[at] for at in sorted(range(len(scores)), key=scores.__getitem__)]

    def _decide(self, cause: Cause) -> None:
        assert cause.kind
        results = self._results(cause, self.causes)
        scores = [
            (len(result.failed), rival.cuts_a_value, figures.oddities(result.figures))
            for rival, result in zip(cause.rivals, results, strict=True)
        ]
        cause.rivals = [rival for rival, score in zip(cause.rivals, scores, strict=True) if score == min(scores)]
        best = results[scores.index(min(scores))]
        # A failure that the same check does not have elsewhere may be a wrong figure, and say nothing of the layout.
        passed = {test[0] for test in best.passed}
        bearing = [test for test, words in best.failed.items() if cause.kind.name in words and test[0] not in passed]
        is_changed = any(other.failed.get(test) != words for test, words in best.failed.items() for other in results)
        cause.is_confirmed = not (any(test[0] != REJECTED for test in bearing) or (is_changed and not best.passed))
        if checks := len({test[0] for test in best.passed}):
            cause.evidence += f"; so amended, {checks} kinds of check pass"

    def _find_units(self, trial: Trial, *, may_fail: bool) -> None:
        layouts = with_first_rivals(self._given, self.causes)
        if not (may_fail or trial.compare(layouts).failed):
            return
        trial.narrow(layouts)
        for _ in range(_MOST_UNITS):
            before = trial.run(layouts)
            if all(test[0] == REJECTED for test in before.failed):
                return
            if not (cause := self._explain(trial, layouts, before)):
                self.remarks += [words for test, words in before.failed.items() if test[0] == UNITS]
                return
            self.causes.append(cause)
            layouts = with_first_rivals(self._given, self.causes)

    def _explain(self, trial: Trial, layouts: Layouts, before: Result) -> Cause | None:
        """A candidate must make some failures pass, and leave all others just as they are."""
        found = []
        for candidate in self._keeping_positions(trial, layouts, before):
            after = trial.run(Layouts((*layouts.amendments, *candidate.amendments)))
            mended = frozenset(before.failed.keys() - after.failed.keys())
            is_passed = all(test in after.passed or test[0] in (UNITS, NEWSPAPER) for test in mended)
            if mended and is_passed and after.failed.items() <= before.failed.items():
                found.append((candidate, mended, after))
        if not found:
            return None
        most = max((mended for _, mended, _ in found), key=len)
        rivals = [(candidate, after) for candidate, mended, after in found if mended & most and not mended < most]
        least = min(figures.oddities(after.figures) for _, after in rivals)
        names = sorted({"--level" if test[0] == NEWSPAPER else str(test[0]) for test in most} - {UNITS})
        evidence = [f"{', '.join(names)} failed, and so amended they pass"] * bool(names)
        evidence += [before.failed[test] for test in most if test[0] == UNITS][:1]
        return Cause([each for each, after in rivals if figures.oddities(after.figures) == least], "; ".join(evidence))

    def _keeping_positions(self, trial: Trial, layouts: Layouts, before: Result) -> Iterator[Candidate]:
        """Other units and swapped neighbours, for the quantities that the failures depend on."""
        quantities = defaultdict[str, list[Column]](list)
        for column in before.figures:
            if column.kind in self._days:
                quantities[candidates.quantity_of(column.name)].append(column)

        def bears(columns: Iterable[Column]) -> bool:
            probes = (candidates.scaled([column], 1 + at % 2).amendments[0] for at, column in enumerate(columns))
            after = trial.run(Layouts((*layouts.amendments, *probes))).failed
            return any(after.get(test) != words for test, words in before.failed.items())

        in_units = {column for test in before.failed if test[0] == UNITS for column in test[1]}  # type: ignore[attr-defined]
        bearing = [own for own in quantities.values() if in_units.intersection(own) or bears(own)]
        groups = [group for own in bearing for group in candidates.groups(own)]
        if "divisor" in quantities and quantities.get("market_cap") in bearing:  # a divisor has the unit of its caps
            groups.append((*quantities["market_cap"], *quantities["divisor"]))
        logs = (math.log10(ratio) for ratio in before.ratios if ratio > 0)
        seen = {abs(round(log)) for log in logs if round(log) and abs(log - round(log)) < 0.31}
        for group in groups:
            yield from (candidates.scaled(group, sign * power) for power in seen or _POWERS for sign in (-1, 1))
        names = {(column.kind, column.name) for own in bearing for column in own}
        for built_in, days in self._days.items():
            kind = layouts.on(built_in, days[-1])
            for swap in (swap for at in range(len(kind.lines)) for swap in candidates.swaps(kind, at)):
                is_bearing = any((built_in, amendment.field) in names for amendment in swap.amendments)
                if is_bearing and not overlap(Layouts(swap.amendments).on(kind, "")):
                    yield swap
