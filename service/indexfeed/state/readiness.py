"""What an index's newest evening has brought, what it still waits for, and what arrived damaged."""

from dataclasses import dataclass

from indexfeed.model import wire
from indexfeed.model.parts import DAILY, OF_NEXT_DAY, ROWS
from indexfeed.state import damage
from indexfeed.state.precedence import PartVersion
from indexfeed.state.recent import Recent


@dataclass
class Evening:
    date: str
    usual: set[str]
    """The daily parts that the index has had on any of its last eleven evenings."""
    missing: list[str]
    to_follow: set[str]
    """Amendments or dividends, if they come in files of their own and none has come tonight."""
    damaged: list[tuple[str, str]]
    """Each part whose last file could not be read in full, with that file's name."""


def newest_evening(recent: Recent, forecast_day: str | None) -> Evening:
    standing, first = recent.standing, recent.evenings[0] if recent.evenings else ""

    def counted(versions: list[PartVersion]) -> list[PartVersion]:
        return [v for v in versions if (v.part in DAILY or v.part in ROWS) and not standing.is_void(v)]

    lately = counted([version for version in recent.since(first) if recent.evening_of(version) >= first])
    lately = lately or counted([*recent.since(recent.first_day), *recent.versions])
    date = max(map(recent.evening_of, lately), default=recent.last_day)
    next_day = recent.calendar.trading_days_after(date, 1)
    tonight = {
        part: version
        for day in (date, next_day)
        for part, version in standing.on(day).standing.items()
        if (part in OF_NEXT_DAY) == (day == next_day)
    }
    usual = {version.part for version in lately}.intersection(DAILY)
    with_divisor = {(version.day, version.origin) for version in lately if version.part == "divisor"}
    apart = {v.part for v in lately if v.part in ROWS and (v.day, v.origin) not in with_divisor}
    return Evening(
        date,
        usual,
        [part for part in DAILY if part in usual and not (part in tonight and tonight[part].is_whole)],
        apart - tonight.keys(),
        damage.bearing_on(recent, date, {v.family for v in lately}, forecast_day),
    )


def readiness(evening: Evening, checks: list[wire.Check], awaited: set[str]) -> wire.Readiness:
    failed = [check["name"] for check in checks if check["status"] == "failed"]
    missing = [*evening.missing, *sorted(awaited)]
    return {
        "date": evening.date,
        "status": "failed" if failed else "waiting" if missing else "ready",
        "missing": missing,
        "failed": failed,
    }
