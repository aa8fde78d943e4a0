"""Which files that could not be read in full leave an index's state in doubt."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from indexfeed.model.parts import ROWS, SERIES
from indexfeed.state.facts import ex_date_of
from indexfeed.state.precedence import PartVersion
from indexfeed.state.recent import Recent
from indexfeed.state.reports import Coverage
from indexfeed.state.standing import Standing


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
    of_the_day = standing.view.coverage_on(day)
    for coverage in of_the_day:
        is_silent = coverage.doubts(code) and code not in (coverage.indices or ())
        if is_silent and coverage.family in families and not _is_mended(coverage, code, of_the_day, held):
            yield _Damage(coverage.part, day, coverage.received_at, coverage.file)


def _is_mended(damaged: Coverage, code: str, of_the_day: list[Coverage], held: dict[str, PartVersion]) -> bool:
    """Whether a later or a better file has stated that part."""
    parts = (damaged.part, "divisor") if damaged.part in ROWS else (damaged.part,)
    if any(part in held and held[part].received_at > damaged.received_at for part in parts):
        return True
    if damaged.part in held and held[damaged.part].series != damaged.series:
        return True
    is_needed = damaged.part in SERIES and code in damaged.doubted
    return not is_needed and any(
        (coverage.part, coverage.series) == (damaged.part, damaged.series)
        and coverage.received_at > damaged.received_at
        and not coverage.doubts(code)
        for coverage in of_the_day
    )
