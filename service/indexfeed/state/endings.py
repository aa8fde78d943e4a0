"""When things stop being current. All goes by the dates of files, since a state has no clock."""

from calendar import FRIDAY
from datetime import date, timedelta

from indexfeed.model import wire
from indexfeed.model.parts import DAILY
from indexfeed.model.times import days_after
from indexfeed.state.recent import Recent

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


def still_expected(
    forecast: wire.AmendmentsForecast, final_until: str, amendments: list[wire.ConstituentAmended]
) -> wire.AmendmentsForecast | None:
    """The forecast without the entries that a tracker has made final or passed over; None if none is left."""
    # An action may come sooner than was forecast. But a stock has its shares or weight changed time and again.
    forecast_for = {(e.get("amendment_code"), stock_of(e), e.get("effective_date")) for e in forecast["amendments"]}
    done = {
        (code, stock_of(amendment))
        for amendment in amendments
        if amendment["date"] > forecast["date"] and (code := amendment.get("amendment_code")) not in ("IS", "IC", "SW")
        if (code, stock_of(amendment), amendment["date"]) not in forecast_for
    }
    last_day = days_after(forecast["date"], 7)
    entries = [
        entry
        for entry in forecast["amendments"]
        if entry.get("effective_date", last_day) > final_until
        and (entry.get("amendment_code"), stock_of(entry)) not in done
    ]
    return {**forecast, "amendments": entries} if entries else None


def review_is_over(review: wire.ConstituentsListed, closing: wire.ConstituentsListed | None, recent: Recent) -> bool:
    """A review list does not say when it takes effect. Its changes show that, and otherwise the calendar does."""
    if recent.today > _last_evening_before_effect(review["date"]):
        return True
    if closing and closing["date"] > review["date"] and _terms(closing) == _terms(review):
        return True
    standing = recent.standing
    proposed = set(map(stock_of, review["members"]))
    members = set(map(stock_of, closing["members"])) if closing else set()
    for version in recent.since(review["date"]):
        if version.part == "amendments" and review["date"] < version.day <= recent.today and standing.stands(version):
            moves = [fact.subject.partition(" ") for fact in standing.facts(version).values()]
            added = {stock for action, _, stock in moves if action == "CA"}
            deleted = {stock for action, _, stock in moves if action == "CD"}
            if closing:
                if (added & proposed or deleted - proposed) and (members | added) - deleted == proposed:
                    return True
            elif added & proposed:
                return True
    return False


def stock_of(stock: wire.Member | wire.ConstituentAmended | wire.ExpectedAmendment | wire.ExDividendScheduled) -> str:
    return stock.get("constituent_code") or stock.get("isin", "")


def _terms(listed: wire.ConstituentsListed) -> set[object]:
    return {(stock_of(m), m.get("shares"), float(m.get("investability_pct", 0))) for m in listed["members"]}


def _last_evening_before_effect(announced: str) -> str:
    """Quarterly reviews take effect after the third Friday of March, June, September and December."""
    day = date.fromisoformat(announced)
    for _ in range(_LONGEST_REVIEW_NOTICE_DAYS):
        if day.month % 3 == 0 and day.weekday() == FRIDAY and 15 <= day.day <= 21:
            break
        day += timedelta(days=1)
    return day.isoformat()
