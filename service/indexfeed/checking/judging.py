"""Decodes files and judges each of their evenings, as the service would, without a broker."""

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import closing
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, TypeAlias

from indexfeed.answers.summaries import summary_of
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.decoding import decode
from indexfeed.formats.findings import Decoded
from indexfeed.formats.fixed_width.amending import Layouts
from indexfeed.model import wire
from indexfeed.model.parts import OF_NEXT_DAY, STATELESS_TYPES
from indexfeed.model.times import as_text
from indexfeed.settings import Settings
from indexfeed.state.current import Memo
from indexfeed.state.ledger import Ledger
from indexfeed.state.view import View, When
from indexfeed.store.loader import Loader
from indexfeed.store.store import Store
from indexfeed.trading_days import Calendar

Progress: TypeAlias = Callable[[str, int, int], None]


class Checked(NamedTuple):
    """One check of one index and evening."""

    name: str
    evening: str
    code: str
    family: str
    status: str
    message: str


class Judged(NamedTuple):
    reports: list[wire.FileDecoded]
    rejections: list[wire.RecordRejected]
    checks: list[Checked]
    levels: dict[str, list[str]]
    """Each index's closes."""

    @property
    def failed(self) -> list[Checked]:
        return [check for check in self.checks if check.status == "failed"]


def decoded(file: PlainFile, number: int, calendar: Calendar, layouts: Layouts) -> Decoded:
    """As if the files had arrived in the order of their numbers."""
    received_at = as_text(datetime(2200, 1, 1, tzinfo=UTC) + timedelta(seconds=number))
    return decode(file, calendar, received_at, layouts=layouts)


def read_and_judge(files: Sequence[PlainFile], settings: Settings, layouts: Layouts, progress: Progress) -> Judged:
    def each() -> Iterable[Decoded]:
        for number, file in enumerate(files, 1):
            yield decoded(file, number, settings.calendar, layouts)
            progress("decoding", number, len(files))

    return judge(each(), settings, progress=progress)


def judge(
    files: Iterable[Decoded],
    settings: Settings,
    only: Collection[str] | None = None,
    progress: Progress = lambda *_: None,
) -> Judged:
    """With `only`, just those indices."""
    found, calendar = Judged([], [], [], {}), settings.calendar
    with closing(Store()) as store:
        for file in files:
            found.reports.append(file.report)
            found.rejections.extend(file.rejections)
            events = [e for e in file.events if e.type not in STATELESS_TYPES and (only is None or e.key in only)]
            store.add_unpublished(file._replace(events=events, rejections=[]).messages())
        loader = Loader(store.db)
        evenings = {evening_of(c, calendar) for report in found.reports for c in report.get("coverage", ())}
        views = {e: View(loader.reports, When(e, None, True), calendar, settings.bought) for e in sorted(evenings)}
        ledgers = {code: (Ledger(code, loader), Memo()) for code in loader.codes()}
        for number, (evening, view) in enumerate(views.items()):
            for done, (code, (ledger, memo)) in enumerate(ledgers.items(), number * len(ledgers) + 1):
                if (state := loader.state(ledger, view, memo)) and state["readiness"]["date"] == evening:
                    family = summary_of(state).get("family", "")
                    found.checks.extend(
                        Checked(c["name"], evening, code, family, c["status"], c["message"]) for c in state["checks"]
                    )
                    found.levels.setdefault(code, []).extend([state["close"]["level"]] if "close" in state else [])
                progress("judging", done, len(views) * len(ledgers))
    return found


def evening_of(coverage: wire.Coverage, calendar: Calendar) -> str:
    return calendar.eve_of(coverage["date"]) if coverage["part"] in OF_NEXT_DAY else coverage["date"]
