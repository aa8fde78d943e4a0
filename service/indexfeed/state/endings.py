"""When things stop being current. All goes by the dates of files, since a state has no clock."""

from calendar import FRIDAY
from collections.abc import Callable
from datetime import date, timedelta

from indexfeed.model import wire
from indexfeed.model.parts import DAILY
from indexfeed.state.figures import Fields
from indexfeed.state.ledger import read
from indexfeed.state.precedence import PartVersion
from indexfeed.state.recent import Recent
from indexfeed.state.standing import Standing

RETIRED_AFTER = 10
"""Trading days for which an index's files may go on without it."""
_LONGEST_REVIEW_NOTICE_DAYS = 45


def is_retired(recent: Recent) -> bool:
    """Whether the files that used to name the index have gone on without it."""
    if not recent.evenings:
        return False
    # One more, as a tracker is dated a day ahead.
    last = recent.calendar.trading_days_after(recent.evenings[-1], RETIRED_AFTER + 1)
    return any(recent.standing.view.newest_day(v.series) > last for v in recent.candidates if v.part in DAILY)


def was_emptied(standing: Standing, day: str) -> bool:
    """Whether the index lost its last member on the night after `day`. It then leaves the files (v11 8.1.3)."""
    held, source = standing.on(standing.view.calendar.trading_days_after(day, 1)).standing, standing.ledger.source
    if "divisor" in held:
        tracker = read(source, max(standing.facts(held["divisor"]).values()))
        if tracker.get("new_constituent_count") or float(tracker.get("new_market_cap_millions", 0)):
            return False
        # Some writers fill all blanks with zeros, but never the divisor.
        return bool(tracker.get("previous_constituent_count") or not float(tracker["new_divisor"]))
    added, deleted = _moves(standing, held["amendments"]) if "amendments" in held else (set(), set())
    if added or not deleted or not (closing := standing.on(day).standing.get("constituents")) or not closing.is_whole:
        return False
    return deleted.issuperset(map(stock_of, read(source, max(standing.facts(closing).values()))["members"]))


def has_had_no_members(state: wire.IndexState, evening: str, was_emptied: Callable[[str], bool]) -> bool:
    """Whether the index is new, or emptied after its last close, and has not opened since. So this evening has no
    close."""
    last = max((part["date"] for part in (state.get("close"), state.get("constituents")) if part), default=evening)
    trackers = [tracker for tracker in (state.get("divisor"), state.get("prior_divisor")) if tracker]
    has_opened = any(
        tracker.get("previous_constituent_count" if tracker["date"] > evening else "new_constituent_count")
        for tracker in trackers
        if tracker["date"] > last
    )
    counts = [(t.get("previous_constituent_count"), bool(t.get("new_constituent_count"))) for t in trackers]
    is_new = counts == [(0, True)] and trackers[0]["date"] > evening
    return is_new or (last < evening and not has_opened and was_emptied(last))


def review_is_over(review: wire.ConstituentsListed, closing: wire.ConstituentsListed | None, recent: Recent) -> bool:
    """A review list does not say when it takes effect. Its changes show that, and otherwise the calendar does."""
    if recent.today > last_evening_before_effect(review["date"]):
        return True
    if closing and closing["date"] > review["date"] and _terms(closing) == _terms(review):
        return True
    standing = recent.standing
    proposed = set(map(stock_of, review["members"]))
    members = set(map(stock_of, closing["members"])) if closing else set()
    for version in recent.since(review["date"]):
        if version.part == "amendments" and review["date"] < version.day <= recent.today and standing.stands(version):
            added, deleted = _moves(standing, version)
            if closing:
                if (added & proposed or deleted - proposed) and (members | added) - deleted == proposed:
                    return True
            elif added & proposed:
                return True
    return False


def _moves(standing: Standing, amendments: PartVersion) -> tuple[set[str], set[str]]:
    """The stocks that are added, and those that are deleted."""
    moves = [fact.subject.partition(" ") for fact in standing.facts(amendments).values()]
    added, deleted = ({stock for action, _, stock in moves if action == code} for code in ("CA", "CD"))
    return added, deleted


def stock_of(stock: Fields) -> str:
    return str(stock.get("constituent_code") or stock.get("isin", ""))


def _terms(listed: wire.ConstituentsListed) -> set[object]:
    return {(stock_of(m), m.get("shares"), float(m.get("investability_pct", 0))) for m in listed["members"]}


def last_evening_before_effect(announced: str) -> str:
    """Quarterly reviews take effect after the third Friday of March, June, September and December."""
    day = date.fromisoformat(announced)
    for _ in range(_LONGEST_REVIEW_NOTICE_DAYS):
        if day.month % 3 == 0 and day.weekday() == FRIDAY and 15 <= day.day <= 21:
            break
        day += timedelta(days=1)
    return day.isoformat()
