"""What an index's newest evening has brought, what it still waits for, and what arrived damaged."""

from dataclasses import dataclass
from typing import Any

from indexfeed.model import wire
from indexfeed.model.parts import DAILY, OF_NEXT_DAY, ROWS
from indexfeed.state import damage
from indexfeed.state.ledger import Ledger
from indexfeed.state.notices import Notices
from indexfeed.state.standing import Standing
from indexfeed.state.voices import Account


@dataclass
class Evening:
    date: str
    usual: set[str]
    """The daily parts that it has had lately."""
    missing: list[str]
    to_follow: set[str]
    """Amendments or dividends, if they come in files of their own and none has come tonight."""
    damaged: list[tuple[str, str]]
    """Each part whose last file could not be read in full, with that file's name."""


def newest_evening(ledger: Ledger[Any], standing: Standing, notices: Notices, forecast_day: str | None) -> Evening:
    def counted(first: str) -> list[Account]:
        accounts = [a for a in ledger.accounts_since(first) if a.part in DAILY or a.part in ROWS]
        return [a for a in accounts if ledger.evening_of(a) >= first and not ledger.voices.is_void(a)]

    recent = counted(ledger.evenings[0] if ledger.evenings else "") or counted("")
    date = max(map(ledger.evening_of, recent), default=None) or max([ledger.today, *ledger.days])
    next_day = ledger.calendar.trading_days_after(date, 1)
    tonight = {
        part: account
        for day in (date, next_day)
        for part, account in standing.on(day).standing.items()
        if (part in OF_NEXT_DAY) == (day == next_day)
    }
    usual = {account.part for account in recent}.intersection(DAILY)
    with_divisor = {(account.day, account.delivery) for account in recent if account.part == "divisor"}
    apart = {a.part for a in recent if a.part in ROWS and (a.day, a.delivery) not in with_divisor}
    return Evening(
        date,
        usual,
        [part for part in DAILY if part in usual and not (part in tonight and tonight[part].is_whole)],
        apart - tonight.keys(),
        damage.bearing_on(ledger, standing, notices, date, {a.family for a in recent}, forecast_day),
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
