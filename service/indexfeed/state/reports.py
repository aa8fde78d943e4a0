"""What the reports say that no event can: whom a file left out, what it may have lost, and what people decided."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, Protocol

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
    decimals: Mapping[tuple[str, str, str], Mapping[str, int]] = {}
    """Of its rounded columns; by part, record type or csv, and day."""

    @property
    def file(self) -> str:
        return self.sha256[:ID_DIGITS]

    def is_resend_of(self, damaged: "FileReport") -> bool:
        """It has that file's name, or a part of it and all its indices. Any other says nothing of what was lost."""
        if self.name == damaged.name:
            return True
        indices = damaged._indices() or {index for c in damaged.coverage for index in c.doubted}
        is_titled = any(c.series.startswith("csv ") for c in damaged.coverage)  # a CSV's title names its index
        is_alike = any(
            (a.series, a.day, a.part) == (b.series, b.day, b.part) for a in damaged.coverage for b in self.coverage
        )
        return is_alike and (is_titled or bool(indices)) and indices <= self._indices()

    def _indices(self) -> set[str]:
        return {index for coverage in self.coverage for index in coverage.indices or ()}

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
        decimals = {(c["part"], c["series"][:3], c["date"]): c.get("decimals", {}) for c in report.get("coverage", ())}
        return found._replace(
            coverage=coverage,
            acceptance=report.get("acceptance"),
            is_simulated="simulated" in source,
            decimals=decimals,
        )
    except (LookupError, TypeError, AttributeError):
        return None


def _coverage(report: wire.FileDecoded, received_at: str, file: str) -> Iterator[Coverage]:
    for c in report.get("coverage", ()):
        day, part, series, family = c["date"], c["part"], c["series"], c["family"]
        indices, named = tuple(c["indices"]), tuple(c["named"])
        yield Coverage(
            day, received_at, file, part, series, family, indices, named, tuple(c["doubted"]), c["all_doubted"]
        )
    if "coverage" not in report and len(report["families"]) == 1:
        ((family, day),) = report["families"].items()
        for event_type, part, letter in (("IndexClosed", "close", "V"), ("AmendmentsForecast", "forecast", "F")):
            if event_type in report["event_counts"] and family != "csv" and not report["rejection_count"]:
                yield Coverage(day, received_at, file, part, family + letter, family, None, (), (), False)


class Withdrawals:
    """Whoever asks "is it withdrawn?" asks here."""

    def __init__(self, deliveries: Iterable[tuple[str, str]]) -> None:
        """Of each withdrawal, its time of receipt and its file's SHA-256."""
        self._times: dict[str, list[str]] = {}
        for received_at, sha256 in sorted(deliveries):
            self._times.setdefault(sha256[:ID_DIGITS], []).append(received_at)

    def of(self, received_at: str, sha256: str) -> str | None:
        """When the file was first withdrawn after this delivery of it."""
        for time in self._times.get(sha256[:ID_DIGITS], ()):
            if time > received_at:
                return time
        return None


class Reports(Protocol):
    """All reports, whether or not their files count. A `View` picks those that do."""

    withdrawals: Withdrawals

    def report(self, received_at: str, file: str) -> FileReport | None: ...

    def coverage(self, first: str, last: str, *, newest_first: bool = False, **equal: object) -> Iterator[Coverage]:
        """Of these days, by day and time of receipt. `equal` may give `series`, `family`, `part` or `is_doubted`."""

    def listed_coverage(self, first: str, last: str, **equal: object) -> list[Coverage]:
        """The same, for a few days that are often asked about."""

    def is_resent(self, series: str, day: str) -> bool:
        """Whether more than one delivery speaks of them."""

    def acceptances(self, evening: str) -> list[FileReport]:
        """Oldest first."""
