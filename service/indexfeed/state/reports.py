"""What the reports say that no event can: whom a file left out, what it may have lost, and what people decided."""

from bisect import insort
from collections.abc import Iterable, Iterator
from functools import lru_cache
from sys import intern
from typing import NamedTuple

from indexfeed.model import wire
from indexfeed.model.stored import ID_DIGITS


class Coverage(NamedTuple):
    """What one file says of one part and day, also where that is nothing."""

    day: str
    received_at: str
    file: str
    part: str
    series: str
    family: str
    indices: tuple[str, ...] | None
    """None if an earlier release wrote the report."""
    named: tuple[str, ...]
    doubted: tuple[str, ...]
    all_doubted: bool

    def doubts(self, code: str) -> bool:
        return self.all_doubted or code in self.doubted

    def leaves_out(self, code: str) -> bool:
        return code not in (self.indices or ()) and not self.doubts(code)


class FileReport(NamedTuple):
    """One delivery of a file, or its withdrawal."""

    received_at: str
    sha256: str
    name: str
    file_date: str
    coverage: tuple[Coverage, ...] = ()
    is_withdrawal: bool = False
    acceptance: wire.Acceptance | None = None
    is_simulated: bool = False

    @property
    def file(self) -> str:
        return self.sha256[:ID_DIGITS]

    @property
    def source(self) -> wire.Source:
        source: wire.Source = {"file": self.name, "sha256": self.sha256, "received_at": self.received_at}
        if self.is_simulated:
            source["simulated"] = True
        return {**source, "file_date": self.file_date} if self.file_date else source


def report_of(report: wire.AnyReport | None) -> FileReport | None:
    """None for a rejection, and for what is no report."""
    try:
        if report is None or report["type"] not in ("FileDecoded", "FileWithdrawn"):
            return None
        source = report["source"]
        found = FileReport(source.get("received_at", ""), source["sha256"], source["file"], source.get("file_date", ""))
        if report["type"] != "FileDecoded":
            return found._replace(is_withdrawal=True)
        coverage = tuple(_coverage(report, found.received_at, found.file))
        return found._replace(
            coverage=coverage, acceptance=report.get("acceptance"), is_simulated="simulated" in source
        )
    except (LookupError, TypeError, AttributeError):
        return None


def _coverage(report: wire.FileDecoded, received_at: str, file: str) -> Iterator[Coverage]:
    for c in report.get("coverage", ()):
        day, part, series, family = map(intern, (c["date"], c["part"], c["series"], c["family"]))
        indices, named = _shared(tuple(c["indices"])), _shared(tuple(c["named"]))
        yield Coverage(
            day, received_at, file, part, series, family, indices, named, tuple(c["doubted"]), c["all_doubted"]
        )
    if "coverage" not in report and len(report["families"]) == 1:
        ((family, day),) = report["families"].items()
        for event_type, part, letter in (("IndexClosed", "close", "V"), ("AmendmentsForecast", "forecast", "F")):
            if event_type in report["event_counts"] and family != "csv" and not report["rejection_count"]:
                yield Coverage(day, received_at, file, part, family + letter, family, None, (), (), False)


@lru_cache(maxsize=1024)
def _shared(indices: tuple[str, ...]) -> tuple[str, ...]:
    """Returns an equal tuple that is already in memory, since years of files name the same indices."""
    return indices


class Reports:
    """All reports, arranged for look-up. A `View` picks those that count. The order of adding does not matter."""

    def __init__(self, reports: Iterable[FileReport] = ()) -> None:
        self.deliveries: dict[tuple[str, str], FileReport] = {}
        """By time of receipt and file."""
        self.withdrawals: dict[str, list[FileReport]] = {}
        """By file, oldest first."""
        self.by_day: dict[str, list[Coverage]] = {}
        self.by_series: dict[str, list[Coverage]] = {}
        """Sorted by day, and then by time of receipt."""
        self.days_in_doubt: set[str] = set()
        self.resent: set[tuple[str, str]] = set()
        """Each series and day that more than one delivery speaks of."""
        self.acceptances: dict[str, list[FileReport]] = {}
        """By evening."""
        for report in reports:
            self.add(report)

    def add(self, report: FileReport) -> None:
        if report.is_withdrawal:
            insort(self.withdrawals.setdefault(report.file, []), report)
        elif self.deliveries.setdefault((report.received_at, report.file), report) is report:
            if report.acceptance:
                self.acceptances.setdefault(report.acceptance["evening"], []).append(report)
            for coverage in report.coverage:
                of_the_day = self.by_day.setdefault(coverage.day, [])
                if any(c.series == coverage.series and c.received_at != coverage.received_at for c in of_the_day):
                    self.resent.add((coverage.series, coverage.day))
                of_the_day.append(coverage)
                insort(self.by_series.setdefault(coverage.series, []), coverage, key=day_and_time)
                if coverage.doubted or coverage.all_doubted:
                    self.days_in_doubt.add(coverage.day)

    def has(self, received_at: str, sha256: str) -> bool:
        """Whether the file or withdrawal that was archived at this time has been reported."""
        file = sha256[:ID_DIGITS]
        return (received_at, file) in self.deliveries or any(
            withdrawal.received_at == received_at for withdrawal in self.withdrawals.get(file, ())
        )

    def withdrawal_of(self, received_at: str, sha256: str) -> FileReport | None:
        """The first withdrawal of the file after this delivery of it. Whoever asks "is it withdrawn?" asks here."""
        for withdrawal in self.withdrawals.get(sha256[:ID_DIGITS], ()):
            if withdrawal.received_at > received_at:
                return withdrawal
        return None

    def series_and_family(self, kind: str, received_at: str, file: str) -> tuple[str, str]:
        """Events of a CSV do not say whose it is, but its report does."""
        if kind != "csv":
            return kind, intern(kind[:2])
        report = self.deliveries.get((received_at, file))
        return (report.coverage[0].series, report.coverage[0].family) if report and report.coverage else (kind, kind)

    def files_of(self, report: FileReport) -> list[FileReport]:
        """What a report brings; or of a withdrawal, what it takes back."""
        return [r for r in self.deliveries.values() if r.sha256 == report.sha256] if report.is_withdrawal else [report]

    def coverage_of(self, report: FileReport) -> list[Coverage]:
        return [coverage for file in self.files_of(report) for coverage in file.coverage]

    def of_other_deliveries(self, report: FileReport) -> set[Coverage]:
        """What other deliveries say of the same series and days. A resend may take that away."""
        return {
            other
            for coverage in self.coverage_of(report)
            for other in self.by_day[coverage.day]
            if other.series == coverage.series and other.received_at != coverage.received_at
        }


def day_and_time(coverage: Coverage) -> tuple[str, str]:
    return coverage.day, coverage.received_at
