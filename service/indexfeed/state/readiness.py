"""What an index's newest evening has brought, what it still waits for, and what arrived damaged."""

from dataclasses import dataclass
from typing import Any

from indexfeed.model import wire
from indexfeed.model.parts import DAILY, OF_NEXT_DAY, ROWS, SERIES
from indexfeed.state.ledger import Ledger
from indexfeed.state.notices import Cover, Notices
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


def newest_evening(ledger: Ledger[Any], standing: Standing, notices: Notices) -> Evening:
    def counted(first: str) -> list[Account]:
        accounts = (a for a in ledger.accounts_since(first) if a.part in DAILY or a.part in ROWS)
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
        _damaged(ledger, standing, notices, date, next_day, tonight),
    )


def _damaged(
    ledger: Ledger[Any], standing: Standing, notices: Notices, date: str, next_day: str, tonight: dict[str, Account]
) -> list[tuple[str, str]]:
    code = ledger.index_code
    found = {
        (account.part, account.received_at, account.file)
        for day in (date, next_day)
        for account in ledger.days.get(day, ())
        if not account.is_whole and ledger.evening_of(account) == date
        if standing.stands(account)
        or (
            standing.on(day).fallen[account] == "damaged"
            and account.part in tonight
            and ledger.voices.rank(account) > ledger.voices.rank(tonight[account.part])
        )
    }
    # A file may have lost all that it had for the index, and then no event tells of it.
    covers = notices.covers_if_in_doubt(date, next_day)
    families = {account.family for account in tonight.values()}
    found |= {
        (cover.part, cover.received_at, cover.file)
        for cover in covers
        if cover.doubts(code) and code not in (cover.indices or ())
        if cover.family in families and not _is_mended(cover, code, covers, tonight)
    }
    return sorted(
        (part, notice.name if (notice := notices.delivery(received_at, file)) else file)
        for part, received_at, file in found
    )


def _is_mended(damaged: Cover, code: str, covers: list[Cover], tonight: dict[str, Account]) -> bool:
    """Whether a later or a better file has stated that part."""
    held = [tonight[part] for part in (damaged.part, *["divisor"] * (damaged.part in ROWS)) if part in tonight]
    if any(account.received_at > damaged.received_at for account in held):
        return True
    if damaged.part in tonight and tonight[damaged.part].series != damaged.series:
        return True
    is_needed = damaged.part in SERIES and code in damaged.doubted
    return not is_needed and any(
        (cover.part, cover.series) == (damaged.part, damaged.series)
        and cover.received_at > damaged.received_at
        and not cover.doubts(code)
        for cover in covers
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
