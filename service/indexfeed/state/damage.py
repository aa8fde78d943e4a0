"""Which files that could not be read in full leave an index's state in doubt."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from indexfeed.model.parts import ROWS, SERIES
from indexfeed.state.facts import ex_date_of
from indexfeed.state.precedence import PartVersion
from indexfeed.state.recent import Recent
from indexfeed.state.reports import Coverage, FileReport
from indexfeed.state.standing import Standing
from indexfeed.state.view import View


class _Damage(NamedTuple):
    part: str
    day: str
    received_at: str
    file: str


def bearing_on(
    recent: Recent, tonight: str, families: Collection[str], forecast_day: str | None
) -> list[tuple[str, str]]:
    """The damaged parts that matter, each with its file's name.

    Those are tonight's, and older ones that arrived tonight or bear on a coming dividend or forecast.
    """
    standing, view, first = recent.standing, recent.standing.view, recent.first_day
    days = {version.day for version in recent.versions if not version.is_whole and version.day >= first}
    days |= view.days_in_doubt(first, recent.calendar.trading_days_after(tonight, 1))
    if not days:
        return []
    began = min((v.received_at for v in recent.since(tonight) if recent.evening_of(v) == tonight), default="9")

    def bears(damage: _Damage) -> bool:
        evening = recent.evening_for(damage.part, damage.day)
        if evening >= tonight:
            return evening == tonight
        if damage.part == "forecast":
            return forecast_day is not None and forecast_day <= damage.day
        dividends = map(standing.facts, standing.versions(damage.day, ["dividends"]))
        ex_dates = [ex_date_of(fact.subject) for lines in dividends for fact in lines.values()]
        is_shown = damage.part in (*ROWS, *SERIES) and damage.day >= recent.shown_from
        return (damage.part == "dividends" and max(ex_dates, default="") > tonight) or (
            is_shown and damage.received_at > began
        )

    found = {d for day in days for d in _unmended(standing, day, families) if bears(d)}
    return sorted({(damage.part, _name_of(damage, view)) for damage in found})


def _unmended(standing: Standing, day: str, families: Collection[str]) -> Iterator[_Damage]:
    code, rank, (held, superseded, _) = standing.ledger.index_code, standing.precedence(day).rank, standing.on(day)
    for version in standing.versions(day):
        is_passed_over = superseded.get(version) == "damaged" and version.part in held
        if not version.is_whole and (
            standing.stands(version) or (is_passed_over and rank(version) > rank(held[version.part]))
        ):
            yield _Damage(version.part, day, version.received_at, version.file)
    # A file may have lost all that it had for the index, and then no event tells of it.
    for coverage in standing.view.coverage_on(day):
        is_silent = coverage.doubts(code) and code not in (coverage.indices or ())
        if is_silent and coverage.family in families and not _is_mended(coverage, code, standing.view, held):
            yield _Damage(coverage.part, day, coverage.received_at, coverage.file)


def _is_mended(damaged: Coverage, code: str, view: View, held: dict[str, PartVersion]) -> bool:
    """Whether a later or a better file has stated that part, or the file has come again and has nothing of it."""
    parts = (damaged.part, "divisor") if damaged.part in ROWS else (damaged.part,)
    if any(part in held and held[part].received_at > damaged.received_at for part in parts):
        return True
    if damaged.part in held and held[damaged.part].series != damaged.series:
        return True
    is_held = damaged.part in held
    return any(_clears(resend, damaged, code, view, is_held=is_held) for resend in _resends(damaged, view))


def _resends(damaged: Coverage, view: View) -> Iterator[FileReport]:
    first = view.report(damaged.received_at, damaged.file)
    since = (c for c in view.coverage_on(damaged.day) if c.received_at > damaged.received_at)
    for delivery in {(c.received_at, c.file) for c in since if c.series == damaged.series}:
        if first and (later := view.report(*delivery)) and later.is_resend_of(first):
            yield later


def _clears(resend: FileReport, damaged: Coverage, code: str, view: View, *, is_held: bool) -> bool:
    """Whether it shows that the index has lost nothing. `is_held` says that an earlier version of the part stands."""
    said = {c.part: c for c in resend.coverage if (c.series, c.day) == (damaged.series, damaged.day)}
    if any(coverage.doubts(code) for coverage in said.values()):
        return False
    if damaged.part not in said:  # a cut file may have lost any part; only its name shows that it never had this
        return not (damaged.indices or damaged.doubted) and resend.name == _name_of(damaged, view)
    if damaged.part not in SERIES:
        return True
    # A close or a divisor is one line an index, so the resend has to show whose the lost line was.
    is_anothers = set(said[damaged.part].indices or ()) > set(damaged.indices or ())
    return code not in damaged.doubted and (is_anothers or not is_held)


def _name_of(delivery: _Damage | Coverage, view: View) -> str:
    report = view.report(delivery.received_at, delivery.file)
    return report.name if report else delivery.file
