"""Which files that could not be read in full leave an index's state in doubt."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from indexfeed.model.parts import ROWS, SERIES
from indexfeed.state.facts import ex_date_of
from indexfeed.state.precedence import PartVersion
from indexfeed.state.recent import Recent
from indexfeed.state.reports import Coverage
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
    return sorted({(d.part, r.name if (r := view.report(d.received_at, d.file)) else d.file) for d in found})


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
    resends = [c for c in view.coverage_on(damaged.day) if _is_resend(c, damaged, view) and not c.doubts(code)]
    if damaged.part not in SERIES:
        return bool(resends)
    # A close or a divisor is one line. It was not this index's if the resend shows whose it was.
    is_anothers = any(set(resend.indices or ()) - set(damaged.indices or ()) for resend in resends)
    return code not in damaged.doubted and bool(resends) and (is_anothers or damaged.part not in held)


def _is_resend(later: Coverage, damaged: Coverage, view: View) -> bool:
    """It has the damaged file's name, or all its indices. A file of other indices says nothing of what was lost."""
    if (later.part, later.series) != (damaged.part, damaged.series) or later.received_at <= damaged.received_at:
        return False
    first, second = (view.report(coverage.received_at, coverage.file) for coverage in (damaged, later))
    if not first or not second:
        return False
    read, reads = ({index for c in report.coverage for index in c.indices or ()} for report in (first, second))
    indices = read or set(damaged.doubted)
    return first.name == second.name or (bool(indices) and indices <= reads)
