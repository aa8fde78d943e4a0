"""Which files that could not be read in full leave an index's state in doubt."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from indexfeed.model.parts import ROWS, SERIES
from indexfeed.state.ledger import Ledger
from indexfeed.state.notices import Cover, Notices
from indexfeed.state.standing import Standing
from indexfeed.state.voices import Account


class _Damage(NamedTuple):
    part: str
    day: str
    received_at: str
    file: str


def bearing_on(
    ledger: Ledger[Any],
    standing: Standing,
    notices: Notices,
    tonight: str,
    families: Collection[str],
    forecast_day: str | None,
) -> list[tuple[str, str]]:
    """Each as its part and its file's name: those of tonight, and older ones that arrived tonight or bear on what
    is to come."""
    calendar, first = ledger.calendar, ledger.remembered_from
    days = {account.day for account in ledger.accounts_since(first) if not account.is_whole}
    days |= notices.days_in_doubt(first, calendar.trading_days_after(tonight, 1))
    if not days:
        return []
    began = min((a.received_at for a in ledger.accounts_since(tonight) if ledger.evening_of(a) == tonight), default="9")

    def bears(damage: _Damage) -> bool:
        evening = ledger.evening_for(damage.part, damage.day)
        if evening >= tonight:
            return evening == tonight
        if damage.part == "forecast":
            return forecast_day is not None and forecast_day <= damage.day
        accounts = ledger.days.get(damage.day, {})
        ex_dates = [max(lines.values())[:10] for account, lines in accounts.items() if account.part == "dividends"]
        is_shown = damage.part in (*ROWS, *SERIES) and damage.day >= ledger.shown_from
        return (damage.part == "dividends" and max(ex_dates, default="") > tonight) or (
            is_shown and damage.received_at > began
        )

    found = {d for day in days for d in _unmended(ledger, standing, notices, day, families) if bears(d)}
    return sorted({(d.part, n.name if (n := notices.delivery(d.received_at, d.file)) else d.file) for d in found})


def _unmended(
    ledger: Ledger[Any], standing: Standing, notices: Notices, day: str, families: Collection[str]
) -> Iterator[_Damage]:
    code, rank, (held, fallen, _) = ledger.index_code, ledger.voices.rank, standing.on(day)
    for account in ledger.days.get(day, ()):
        is_passed_over = fallen.get(account) == "damaged" and account.part in held
        if not account.is_whole and (
            standing.stands(account) or (is_passed_over and rank(account) > rank(held[account.part]))
        ):
            yield _Damage(account.part, day, account.received_at, account.file)
    # A file may have lost all that it had for the index, and then no event tells of it.
    covers = notices.covers_on(day)
    for cover in covers:
        is_silent = cover.doubts(code) and code not in (cover.indices or ())
        if is_silent and cover.family in families and not _is_mended(cover, code, covers, held):
            yield _Damage(cover.part, day, cover.received_at, cover.file)


def _is_mended(damaged: Cover, code: str, covers: list[Cover], held: dict[str, Account]) -> bool:
    """Whether a later or a better file has stated that part."""
    parts = (damaged.part, "divisor") if damaged.part in ROWS else (damaged.part,)
    if any(part in held and held[part].received_at > damaged.received_at for part in parts):
        return True
    if damaged.part in held and held[damaged.part].series != damaged.series:
        return True
    is_needed = damaged.part in SERIES and code in damaged.doubted
    return not is_needed and any(
        (cover.part, cover.series) == (damaged.part, damaged.series)
        and cover.received_at > damaged.received_at
        and not cover.doubts(code)
        for cover in covers
    )
