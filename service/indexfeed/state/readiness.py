"""What an index's newest evening has brought, what it still waits for, and what arrived damaged."""

from dataclasses import dataclass

from indexfeed.model import wire
from indexfeed.model.indices import HOME_FAMILIES, parts_of
from indexfeed.model.parts import DAILY, OF_NEXT_DAY, ROWS, SERIES
from indexfeed.state import damage
from indexfeed.state.digest import digest_of
from indexfeed.state.precedence import PartVersion
from indexfeed.state.recent import Recent

_FIRST_EVENING = "on its first evening it waits for all parts of its family; name those that you buy in INDEXFEED_PARTS"


@dataclass
class EveningParts:
    date: str
    usual: set[str]
    """The daily parts that are bought; or if that is not said, that the index has had on any of its last eleven
    evenings. On its first, those that its family has."""
    missing: list[str]
    to_follow: set[str]
    """Amendments or dividends, if they come in files of their own and none has come tonight."""
    damaged: list[tuple[str, str]]
    """Each part whose last file could not be read in full, with that file's name."""
    bought: frozenset[str] | None = None
    """None if that is not said."""
    is_first: bool = False
    """Whether nothing tells yet which parts are bought."""


def newest_evening(recent: Recent, forecast_day: str | None) -> EveningParts:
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
    for version in (version for version in lately if version.part == "divisor" and version.day == next_day):
        apart.update(part for part in ROWS if standing.view.came_apart(version.series, part))
    families, bought = {version.family for version in lately}, _bought(recent, lately, date)
    damaged = damage.bearing_on(recent, date, families, forecast_day)
    if is_first := bought is None and bool(usual) and len(recent.evenings) < 2:
        usual |= _to_be_had(recent, _leading(lately), date).intersection(DAILY)
    if bought is not None:
        usual, damaged = set(bought.intersection(DAILY)), [found for found in damaged if found[0] in bought]
        # Until they have come with a divisor, they may be on their way in a file of their own.
        together = {v.part for v in lately if (v.day, v.origin) in with_divisor}
        apart = set(bought.intersection(ROWS) - (together - apart))
    whole = {part for part, version in tonight.items() if version.is_whole}
    missing: list[str] = [part for part in DAILY if part in usual - whole]
    if bought and "forecast" in bought:
        # A five-day file names only the indices that have something coming, so any of the family will do.
        covered = {coverage.family for coverage in standing.view.coverage_on(date) if coverage.part == "forecast"}
        missing += [] if covered & families else ["forecast"]
    return EveningParts(date, usual, missing, apart - tonight.keys(), damaged, bought, is_first)


def _leading(versions: list[PartVersion]) -> PartVersion:
    """The one whose family is the index's."""
    return max(versions, key=lambda version: (version.part in SERIES, version.part in DAILY, version.day, version))


def _bought(recent: Recent, lately: list[PartVersion], evening: str) -> frozenset[str] | None:
    view, code = recent.standing.view, recent.index_code
    if not (lately and view.bought.by_family):
        return None
    own = _leading(lately)
    bought = view.bought.of(*["csv"] * own.series.startswith("csv"), HOME_FAMILIES.get(code, own.family), own.family)
    return bought and bought & _to_be_had(recent, own, evening)


def _to_be_had(recent: Recent, own: PartVersion, evening: str) -> frozenset[str]:
    """The parts that the index's family has for it."""
    view, code, parts = recent.standing.view, recent.index_code, parts_of(own.family)
    is_named = any(feed.is_named and feed.part in DAILY for feed in recent.standing.ledger.feeds)
    if is_named or (len(recent.evenings) < 2 and HOME_FAMILIES.get(code) == own.family):
        return parts
    # Markers also name indices that are not bought. Those get no close or divisor, and must not wait for one for ever.
    came = (
        coverage
        for day in (evening, view.calendar.trading_days_after(evening, 1))
        for coverage in view.coverage_on(day)
    )
    tonight = (c for c in came if recent.evening_for(c.part, c.day) == evening and c.family == own.family)
    return parts - {coverage.part for coverage in tonight if coverage.part in SERIES and coverage.leaves_out(code)}


def readiness(
    evening: EveningParts, checks: list[wire.Check], awaited: set[str], parts: dict[str, str]
) -> wire.Readiness:
    """`parts` has the digests of the evening's parts. Without a daily one among them, it is not ready."""
    failed = [check["name"] for check in checks if check["status"] == "failed" and "accepted" not in check]
    missing = [*evening.missing, *sorted(awaited)]
    found: wire.Readiness = {
        "date": evening.date,
        "status": "failed" if failed else "waiting" if missing or parts.keys().isdisjoint(DAILY) else "ready",
        "missing": missing,
        "failed": failed,
        "digest": digest_of(parts),
        "part_digests": parts,
    }
    if accepted := [check["name"] for check in checks if "accepted" in check]:
        found["accepted"] = accepted
    if evening.is_first and evening.missing:
        found["note"] = _FIRST_EVENING
    return found
