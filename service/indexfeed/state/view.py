"""The files that count for one judgement: those received by some time, dated up to some day, and not withdrawn."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, Self

from indexfeed.model.bought import NOT_SAID, BoughtParts
from indexfeed.model.indices import HOME_FAMILIES
from indexfeed.model.parts import OF_NEXT_DAY
from indexfeed.model.times import days_after
from indexfeed.state.facts import Fact
from indexfeed.state.precedence import NEARBY_DAYS
from indexfeed.state.reports import Coverage, FileReport, Reports
from indexfeed.trading_days import Calendar

FIRST_DAY, LAST_DAY = "1900-01-01", "2999-01-01"


class When(NamedTuple):
    as_of: str | None = None
    """Only files dated up to this day count."""
    known_at: str | None = None
    """Only files and withdrawals received up to this time count."""
    is_whole_evening: bool = False
    """Whatever belongs to the evening of `as_of` counts too, such as a CSV tracker that bears the next day's date."""

    @property
    def is_now(self) -> bool:
        return not (self.as_of or self.known_at)


class View:
    """Answers as if the files that do not count had never come. Make a new one when a report has been added."""

    def __init__(self, reports: Reports, when: When, calendar: Calendar, bought: BoughtParts = NOT_SAID) -> None:
        self._reports = reports
        self.calendar = calendar
        self.bought = bought
        self.known_at = when.known_at or "9"
        self.last_day = min(when.as_of or LAST_DAY, LAST_DAY)
        self._next_day = calendar.trading_days_after(self.last_day, 1) if when.as_of else LAST_DAY
        self._is_whole_evening = when.is_whole_evening
        self._newest_days: dict[str, str] = {}
        self._came_apart: dict[tuple[str, str], bool] = {}

    def of_the_evening(self, evening: str) -> Self:
        return type(self)(self._reports, When(evening, self.known_at, True), self.calendar, self.bought)

    def counts(self, fact: Fact) -> bool:
        if fact.file_date > self.last_day and not self._is_of_the_evening(fact.feed.part, fact.day):
            return False
        return self.has_file(fact.received_at, fact.file)

    def _is_of_the_evening(self, part: str | None, day: str) -> bool:
        return self._is_whole_evening and day <= (self._next_day if part in OF_NEXT_DAY else self.last_day)

    def has_file(self, received_at: str, file: str) -> bool:
        """Whether this delivery had come, and had not been withdrawn."""
        return received_at <= self.known_at and not self.is_withdrawn(received_at, file)

    def is_withdrawn(self, received_at: str, file: str) -> bool:
        withdrawn_at = self._reports.withdrawals.of(received_at, file)
        return withdrawn_at is not None and withdrawn_at <= self.known_at

    def report(self, received_at: str, file: str) -> FileReport | None:
        return self._reports.report(received_at, file)

    def coverage_on(self, day: str) -> list[Coverage]:
        return list(filter(self._has, self._reports.listed_coverage(day, day)))

    def accepted(self, code: str, evening: str, digest: str) -> dict[str, str]:
        """The checks whose failure has been accepted for these figures, each with who did so and why."""
        found: dict[str, str] = {}
        for report in self._reports.acceptances(evening):
            acceptance = report.acceptance
            its = acceptance and acceptance["indices"].get(code)
            if acceptance and its and its["digest"] == digest and self.has_file(report.received_at, report.file):
                # A damaged file leaves the figures as they were, so only its time shows that it is a new doubt.
                days = evening, self.calendar.trading_days_after(evening, 1)
                later = (c for day in days for c in self.coverage_on(day) if c.received_at > report.received_at)
                lapsed = {"completeness"} if any(coverage.doubts(code) for coverage in later) else set()
                found |= dict.fromkeys(set(its["checks"]) - lapsed, f"{acceptance['user']}: {acceptance['reason']}")
        return found

    def days_in_doubt(self, first: str, last: str) -> set[str]:
        """The days for which some file, whether or not it counts, had a rejection."""
        return {coverage.day for coverage in self._reports.listed_coverage(first, last, is_doubted=True)}

    def newest_day(self, series: str) -> str:
        """The last day for which this series had a daily part or a tracker's rows that could be read."""
        if series not in self._newest_days:
            days = (
                c.day for c in self._newest_first(series) if c.part not in ("forecast", "review") and not c.all_doubted
            )
            self._newest_days[series] = next(days, "")
        return self._newest_days[series]

    def came_apart(self, series: str, part: str) -> bool:
        """Whether the series' last amendments or dividends, for any index, came in a file without a divisor."""
        if (series, part) not in self._came_apart:
            last = next(self._newest_first(series, part=part), None)
            report = last and self.report(last.received_at, last.file)
            self._came_apart[series, part] = bool(report and all(c.part != "divisor" for c in report.coverage))
        return self._came_apart[series, part]

    def valuations_before(self, family: str, day: str) -> list[Coverage]:
        """Of that day and the fortnight before."""
        found = self._reports.listed_coverage(days_after(day, -NEARBY_DAYS), day, part="close", family=family)
        return list(filter(self._has, found))

    def drops_forecast(self, code: str, series: str, day: str, received_at: str) -> bool:
        """Whether a later five-day file of the series has nothing for the index."""
        # The first release did not report a CSV's title, so its series is just csv.
        alike = {} if series == "csv" else {"series": series}
        for later in self._reports.coverage(day, self._next_day, newest_first=False, part="forecast", **alike):
            is_alike = later.series == series or (later.series[:3] == "csv" and later.family == HOME_FAMILIES.get(code))
            is_later = (later.day, later.received_at) > (day, received_at)
            if is_alike and is_later and self._has(later) and later.leaves_out(code):
                return True
        return False

    def resent_without(
        self, code: str, part: str, series: str, day: str, delivery: tuple[str, str]
    ) -> tuple[str, str] | None:
        """The first later file that takes the place of this delivery, and has nothing of this part for the index."""
        if not self._reports.is_resent(series, day):
            return None
        files: dict[tuple[str, str], list[Coverage]] = defaultdict(list)
        for coverage in self._reports.listed_coverage(day, day, series=series):
            files[coverage.received_at, coverage.file].append(coverage)
        if delivery not in files:
            return None
        later = (other for other in sorted(files) if other > delivery and self.has_file(*other))
        return next((other for other in later if _drops(files[delivery], files[other], code, part)), None)

    def _newest_first(self, series: str, **equal: str) -> Iterator[Coverage]:
        found = self._reports.coverage(FIRST_DAY, self._next_day, newest_first=True, series=series, **equal)
        return filter(self._has, found)

    def _has(self, coverage: Coverage) -> bool:
        # A fixed-width tracker or opening file is dated the evening before the day that it applies to.
        last = self._next_day if coverage.series[2:] in ("T", "O") else self.last_day
        is_in_time = coverage.day <= last or self._is_of_the_evening(coverage.part, coverage.day)
        return is_in_time and self.has_file(coverage.received_at, coverage.file)


def _drops(first: list[Coverage], later: list[Coverage], code: str, part: str) -> bool:
    """A later file may be of other indices, or of other parts of a tracker. Only a clear resend takes away."""
    said, says = ([coverage for coverage in file if coverage.part == part] for file in (first, later))
    if not all(coverage.leaves_out(code) for coverage in later if coverage.part in (part, "divisor")):
        return False
    if part == "forecast" or (len(later) == len(says) == 1 and says[0].indices == ()):
        return bool(says)
    # A file for J203 marks a stock as also in J200, so J200 gets that row too. If the J203 file is sent again without
    # the row, J200 loses it as well.
    named, names = ({index for coverage in file for index in coverage.named} for file in (first, later))
    has_divisors = all(any(coverage.part == "divisor" for coverage in file) for file in (first, later))
    if code in named or not (says or has_divisors):
        return False
    reached, reaches = ({index for coverage in file for index in coverage.indices or ()} for file in (said, says))
    return named <= names if named else bool(reaches) and reaches < reached
