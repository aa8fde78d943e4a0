"""What the files' reports say that no event can: whom a file left out, what it may have lost, and its withdrawal."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import copy
from functools import lru_cache
from sys import intern
from typing import NamedTuple, Self

from indexfeed.model import wire
from indexfeed.model.indices import HOME_FAMILIES
from indexfeed.model.parts import bound_up_with
from indexfeed.model.stored import ID_DIGITS
from indexfeed.model.times import days_between
from indexfeed.trading_days import Calendar


class Cover(NamedTuple):
    """A `Coverage`, with its file."""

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


class Notice(NamedTuple):
    """One delivery of a file, or its withdrawal."""

    received_at: str
    sha256: str
    name: str
    file_date: str
    covers: tuple[Cover, ...] = ()
    is_withdrawal: bool = False
    last_file_date: str = ""

    @property
    def file(self) -> str:
        return self.sha256[:ID_DIGITS]

    @property
    def source(self) -> wire.Source:
        source: wire.Source = {"file": self.name, "sha256": self.sha256, "received_at": self.received_at}
        return {**source, "file_date": self.file_date} if self.file_date else source


def notice_of(report: wire.AnyReport | None) -> Notice | None:
    """None for a rejection, and for what is no report."""
    try:
        if report is None or report["type"] not in ("FileDecoded", "FileWithdrawn"):
            return None
        source = report["source"]
        notice = Notice(source.get("received_at", ""), source["sha256"], source["file"], source.get("file_date", ""))
        if report["type"] != "FileDecoded":
            return notice._replace(is_withdrawal=True)
        covers = tuple(_covers(report, notice.received_at, notice.file))
        return notice._replace(covers=covers, last_file_date=max(report["families"].values(), default=""))
    except (LookupError, TypeError, AttributeError):
        return None


def _covers(report: wire.FileDecoded, received_at: str, file: str) -> Iterator[Cover]:
    for c in report.get("coverage", ()):
        day, part, series, family = map(intern, (c["date"], c["part"], c["series"], c["family"]))
        indices, named = _shared(tuple(c["indices"])), _shared(tuple(c["named"]))
        yield Cover(day, received_at, file, part, series, family, indices, named, tuple(c["doubted"]), c["all_doubted"])
    if "coverage" not in report and len(report["families"]) == 1:
        ((family, day),) = report["families"].items()
        for event_type, part, letter in (("IndexClosed", "close", "V"), ("AmendmentsForecast", "forecast", "F")):
            if event_type in report["event_counts"] and family != "csv" and not report["rejection_count"]:
                yield Cover(day, received_at, file, part, family + letter, family, None, (), (), False)


@lru_cache(maxsize=1024)
def _shared(indices: tuple[str, ...]) -> tuple[str, ...]:
    """Years of files name the same indices."""
    return indices


class Notices:
    """Answers as if withdrawn deliveries had never come. The order of adding does not matter."""

    def __init__(self, notices: Iterable[Notice] = ()) -> None:
        self._deliveries: dict[tuple[str, str], Notice] = {}
        self._withdrawn_at: dict[str, str] = {}
        self.withdrawals: set[Notice] = set()
        self._last_day = self._last_next_day = "9999"
        self._forget_covers()
        for notice in sorted(notices, key=lambda notice: not notice.is_withdrawal):
            self.add(notice)

    def add(self, notice: Notice) -> None:
        if notice.is_withdrawal:
            self.withdrawals.add(notice)
            self._withdrawn_at[notice.file] = max(self._withdrawn_at.get(notice.file, ""), notice.received_at)
            self._forget_covers()
            for delivery in self._deliveries.values():
                self._note_covers(delivery)
        elif (notice.received_at, notice.file) not in self._deliveries:
            self._deliveries[notice.received_at, notice.file] = notice
            self._note_covers(notice)

    def _forget_covers(self) -> None:
        self._days: dict[str, list[str]] = defaultdict(list)
        self._five_day: dict[str, list[Cover]] = defaultdict(list)
        self._by_day: dict[str, list[Cover]] = defaultdict(list)
        self._days_in_doubt: set[str] = set()
        self._files: dict[tuple[str, str], dict[tuple[str, str], list[Cover]]] = defaultdict(dict)
        """Of each series and day, by time of receipt and id."""

    def _note_covers(self, notice: Notice) -> None:
        for cover in () if self.is_withdrawn(notice.received_at, notice.file) else notice.covers:
            self._files[cover.series, cover.day].setdefault((cover.received_at, cover.file), []).append(cover)
            self._by_day[cover.day].append(cover)
            if cover.doubted or cover.all_doubted:
                self._days_in_doubt.add(cover.day)
            if cover.part == "forecast":
                insort(self._five_day[cover.series], cover, key=_arrival)
            elif cover.part != "review" and not cover.all_doubted:
                insort(self._days[cover.series], cover.day)

    def is_withdrawn(self, received_at: str, file: str) -> bool:
        return file in self._withdrawn_at and received_at < self._withdrawn_at[file]

    def days_of_withdrawn(self) -> set[str]:
        days = set()
        for key, notice in self._deliveries.items():
            if self.is_withdrawn(*key) and notice.file_date:
                days |= {notice.file_date, *(cover.day for cover in notice.covers)}
                days |= days_between(notice.file_date, notice.last_file_date)
        return days

    def is_contested(self, code: str, part: str, day: str, delivery: tuple[str, str]) -> bool:
        """Whether another file, or a withdrawal, bears on what this one says."""
        parts = bound_up_with(part)
        return delivery[1] in self._withdrawn_at or any(
            (cover.received_at, cover.file) != delivery and cover.part in parts
            for cover in self._by_day.get(day, ())
            if cover.indices is None or code in cover.indices
        )

    def delivery(self, received_at: str, file: str) -> Notice | None:
        return self._deliveries.get((received_at, file))

    def series_and_family(self, kind: str, received_at: str, file: str) -> tuple[str, str]:
        """Events of a CSV do not say whose it is, but its report does."""
        if kind != "csv":
            return kind, kind[:2]
        notice = self.delivery(received_at, file)
        return (notice.covers[0].series, notice.covers[0].family) if notice and notice.covers else (kind, kind)

    def newest_day(self, series: str) -> str:
        days = self._days.get(series, [])
        count = bisect_right(days, self._last_day_of(series))
        return days[count - 1] if count else ""

    def dropping(self, code: str, series: str, day: str, received_at: str) -> Cover | None:
        """The first later five-day file that has nothing for the index."""
        covers = self._five_day.get(series, [])
        if series == "csv":  # the first release did not report a CSV's title
            alike = (c for name, each in self._five_day.items() if name.startswith("csv") for c in each)
            covers = sorted(
                (c for c in alike if c.series == "csv" or c.family == HOME_FAMILIES.get(code)), key=_arrival
            )
        later = (covers[at] for at in range(bisect_right(covers, (day, received_at), key=_arrival), len(covers)))
        return next((cover for cover in later if cover.day <= self._last_day and cover.leaves_out(code)), None)

    def resent_without(
        self, code: str, part: str, series: str, day: str, delivery: tuple[str, str]
    ) -> tuple[str, str] | None:
        """The first later file that takes the place of this one, and has nothing of this part for the index."""
        files = self._files.get((series, day), {})
        if len(files) < 2 or delivery not in files:
            return None
        later = (other for other in sorted(files) if other > delivery)
        return next((other for other in later if _drops(files[delivery], files[other], code, part)), None)

    def indices_covered(self, series: str, day: str) -> set[str]:
        """By any file of this series and day, if there are several."""
        files = self._files.get((series, day), {})
        return (
            {code for covers in files.values() for c in covers for code in c.indices or ()} if len(files) > 1 else set()
        )

    def is_in_doubt(self, day: str) -> bool:
        return day in self._days_in_doubt

    def days_in_doubt(self, first: str, last: str) -> set[str]:
        return {day for day in self._days_in_doubt if first <= day <= last}

    def covers_on(self, day: str) -> list[Cover]:
        return [cover for cover in self._by_day.get(day, ()) if day <= self._last_day_of(cover.series)]

    def up_to(self, day: str, calendar: Calendar) -> Self:
        """A view of the files that are dated up to `day`."""
        view = copy(self)
        view._last_day, view._last_next_day = day, calendar.trading_days_after(day, 1)
        return view

    def known_at(self, time: str) -> "Notices":
        """Those that had been received by then."""
        return Notices(n for n in (*self._deliveries.values(), *self.withdrawals) if n.received_at <= time)

    def _last_day_of(self, series: str) -> str:
        """A fixed-width tracker or opening file is dated the evening before the day that it applies to."""
        return self._last_next_day if series[2:] in ("T", "O") else self._last_day


def _drops(first: list[Cover], later: list[Cover], code: str, part: str) -> bool:
    """A later file may be of other indices, or of other parts of a tracker. Only a clear resend takes away."""
    said, says = ([cover for cover in covers if cover.part == part] for covers in (first, later))
    if not all(cover.leaves_out(code) for cover in later if cover.part in (part, "divisor")):
        return False
    if part == "forecast" or (len(later) == len(says) == 1 and says[0].indices == ()):
        return bool(says)
    # What markers alone gave falls when all indices that the first file named are stated again.
    named, names = ({index for cover in covers for index in cover.named} for covers in (first, later))
    has_divisors = all(any(cover.part == "divisor" for cover in covers) for covers in (first, later))
    if code in named or not (says or has_divisors):
        return False
    reached, reaches = ({index for cover in covers for index in cover.indices or ()} for covers in (said, says))
    return named <= names if named else bool(reaches) and reaches < reached


def _arrival(cover: Cover) -> tuple[str, str]:
    return cover.day, cover.received_at
