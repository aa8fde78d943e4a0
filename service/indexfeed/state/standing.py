"""Which versions of one index and day stand, and why the others do not."""

from collections.abc import Collection, Container, Iterator
from decimal import Decimal
from typing import NamedTuple

from indexfeed.model.parts import LISTS, PARTS, ROWS, SERIES, TRACKED
from indexfeed.model.times import days_after
from indexfeed.state.facts import Fact, ex_date_of
from indexfeed.state.figures import Fields
from indexfeed.state.ledger import Ledger, read
from indexfeed.state.precedence import NEARBY_DAYS, Claim, PartVersion, Precedence, precedence_among
from indexfeed.state.view import View


class Judgement(NamedTuple):
    standing: dict[str, PartVersion]
    """By part."""
    superseded: dict[PartVersion, str]
    """With the reason: corrected, outranked or damaged."""
    cleared_by: dict[str, tuple[str, str]]
    """For a part that a file stated to be empty, that file's time of receipt and id."""


class Standing:
    """One index as the files of one view have it. Good until the ledger or the reports change."""

    def __init__(self, ledger: Ledger, view: View) -> None:
        self.ledger = ledger
        self.view = view
        self._precedence: dict[str, Precedence] = {}
        self._judged: dict[str, Judgement] = {}

    def versions(self, day: str, parts: Container[str] = PARTS) -> list[PartVersion]:
        """Those of the files that count."""
        counts, held = self.view.counts, self.ledger.on(day).items()
        return [version for version, lines in held if version.part in parts and counts(next(iter(lines.values())))]

    def facts(self, version: PartVersion) -> dict[int, Fact]:
        """By line."""
        return self.ledger.on(version.day)[version]

    def precedence(self, day: str) -> Precedence:
        if self.ledger.sole_family:
            return self.ledger.sole_family
        if day not in self._precedence:
            nearby = dict(
                self.ledger.first_days(days_after(day, -NEARBY_DAYS), days_after(day, NEARBY_DAYS), self.view)
            )
            begun = frozenset([feed for feed, first in nearby.items() if first <= day])
            self._precedence[day] = precedence_among(self.ledger.index_code, frozenset(nearby), begun)
        return self._precedence[day]

    def on(self, day: str) -> Judgement:
        if day not in self._judged:
            self._judged[day] = self.judge(day)
        return self._judged[day]

    def stands(self, version: PartVersion) -> bool:
        return self.on(version.day).standing.get(version.part) == version

    def is_void(self, version: PartVersion) -> bool:
        return self.precedence(version.day).is_void(version)

    def is_borrowed(self, version: PartVersion) -> bool:
        """Whether a list has the index's stocks, but the figures of a family that does not calculate it."""
        if version.part not in LISTS:
            return False
        precedence = self.precedence(version.day)
        if precedence.is_borrowed(version):
            return True
        # The family's valuations would name the index if it were theirs.
        is_marked = precedence.claim(version.family, version.part) == Claim.MARKERS
        valuations = self.view.valuations_before(version.family, version.day) if is_marked else ()
        return any(coverage.leaves_out(self.ledger.index_code) for coverage in valuations)

    def judge(self, day: str, parts: Container[str] = PARTS) -> Judgement:
        """Goes through a day's versions from the weakest up. Each replaces the one before, unless only it is damaged.

        `parts` must have all three parts of a tracker, or none.
        """
        precedence, judgement = self.precedence(day), Judgement({}, {}, {})
        standing, superseded, cleared_by = judgement
        versions = []
        for version in self.versions(day, parts):
            if precedence.is_void(version):
                superseded[version] = "outranked"
            else:
                versions.append(version)
        with_divisor = {version.origin for version in versions if version.part == "divisor"}

        def supersede(part: str, by: PartVersion) -> None:
            held = standing.pop(part)
            superseded[held] = "corrected" if held.series[:3] == by.series[:3] else "outranked"

        if len(versions) > 1:
            versions.sort(key=lambda version: (precedence.rank(version), version.part != "divisor"))
        for version in versions:
            # The JSE also sells a tracker's parts separately, so a divisor replaces only rows that came with one.
            for part in ROWS if version.part == "divisor" else ():
                if held := standing.get(part):
                    by_markers = part == "amendments" and precedence.claim(held.family, part) == Claim.MARKERS
                    if by_markers or held.origin in with_divisor:
                        supersede(part, version)
                        cleared_by[part] = version.received_at, version.file
            if held := standing.get(version.part):
                if held.is_whole and not version.is_whole:
                    superseded[version] = "damaged"
                    continue
                supersede(version.part, version)
            standing[version.part] = version

        for part, held in list(standing.items()):
            delivery = held.received_at, held.file
            if part not in SERIES and (
                resent := self.view.resent_without(self.ledger.index_code, part, held.series, day, delivery)
            ):
                superseded[standing.pop(part)], cleared_by[part] = "corrected", resent
        return judgement

    def repeated(self, dividends: PartVersion) -> dict[int, PartVersion]:
        """The lines whose dividend a later day's tracker gives again, with that version. It is paid only once."""
        lines, found = self.facts(dividends), dict[int, PartVersion]()
        for day in sorted(self.tracker_days(lines.values())):
            if day > dividends.day and (later := self.judge(day, TRACKED).standing.get("dividends")):
                for again in self.facts(later).values():
                    same = (line for line, fact in lines.items() if fact.subject == again.subject)
                    found |= {line: later for line in same if self._repeats(again, lines[line])}
        return found

    def _repeats(self, later: Fact, earlier: Fact) -> bool:
        """Whether a row takes the place of an earlier one for the same dividend, and does not adjust it."""
        if ex_date_of(later.subject) >= later.day:
            return True
        old, new = (read(self.ledger.source, fact) for fact in (earlier, later))
        amounts = {Decimal(old["amount"]), Decimal(new["amount"])}
        return len(amounts) == 1 or (min(amounts) >= 0 and not self._is_in_its_trackers_xd(later.day, new))

    def _is_in_its_trackers_xd(self, day: str, late: Fields) -> bool:
        held = self.judge(day, TRACKED).standing
        tracker, rows = (
            [read(self.ledger.source, fact) for fact in self.facts(held[part]).values()] if part in held else [{}]
            for part in ("divisor", "dividends")
        )
        if "xd_points" not in tracker[-1] or not float(late.get("xd_points", 0)):
            return False
        due = [float(row.get("xd_points", 0)) for row in rows if row["date"] == day]
        beyond = float(tracker[-1]["xd_points"]) - sum(due)
        all_late = sum(float(row.get("xd_points", 0)) for row in rows if row["date"] < day)
        return min(abs(beyond - float(late["xd_points"])), abs(beyond - all_late)) < abs(beyond)

    def tracker_days(self, dividends: Collection[Fact]) -> set[str]:
        """The days whose trackers may give one of these dividends."""
        ex_dates = {ex_date_of(fact.subject) for fact in dividends}
        return {day for ex_date in ex_dates for day in self.ledger.source.tracker_days(ex_date)}

    def between(self, first: str, last: str, parts: Container[str]) -> Iterator[tuple[Fact, bool]]:
        """Every fact of these parts and days that stands, and whether it is of a borrowed list."""
        for day in self.ledger.days(first, last):
            for part, version in self.judge(day).standing.items():
                if part in parts:
                    lines, repeated = self.facts(version), self.repeated(version) if part == "dividends" else ()
                    chosen = lines if part in ROWS else [max(lines)]
                    yield from ((lines[line], self.is_borrowed(version)) for line in chosen if line not in repeated)
