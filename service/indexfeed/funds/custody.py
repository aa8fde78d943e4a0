"""Finds a fund's holdings of one evening, among the files that its custodian has sent.

Guarantee: a file is taken only if its name or its content gives that evening's date. Yesterday's holdings would have
the fund trade yesterday's orders again.
"""

import glob
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from indexfeed.answers.questions import content_of
from indexfeed.errors import BadHoldings, SetupError, Unanswerable
from indexfeed.formats import dates
from indexfeed.formats.holdings import HoldingsRow, read_cash, read_holdings
from indexfeed.funds.funds_file import NO_HOLDINGS, Fund


class NotYet(Unanswerable):
    """The holdings have not come."""


class File(NamedTuple):
    path: Path
    is_named_for_it: bool
    """Whether its name has the evening's date."""
    size: int
    changed_at: float


class Holdings(NamedTuple):
    positions: list[HoldingsRow]
    cash: Decimal
    cash_line: tuple[HoldingsRow, ...] = ()


def candidates(fund: Fund, evening: str, trade_date: str) -> tuple[File, ...]:
    """Those named for the evening or the morning after, and the newest with no date in its name. None is opened."""
    found = glob.glob(fund.holdings) if fund.holdings != NO_HOLDINGS else []  # noqa: PTH207 - the pattern is absolute
    paths = [path for path in map(Path, sorted(found)) if not path.name.startswith("~$")]
    named, undated = list[File](), list[File]()
    for path, day in zip(paths, _days_of([path.name for path in paths], trade_date), strict=True):
        with suppress(FileNotFoundError):
            if day in (None, evening, trade_date) and path.is_file():
                is_named = day == (trade_date if fund.holdings_at == "open" and day == trade_date else evening)
                (named if day else undated).append(File(path, is_named, (s := path.stat()).st_size, s.st_ctime))
    return (*named, *sorted(undated, key=lambda file: file.changed_at)[-1:])


def may_be_cut(file: File, seconds: float) -> bool:
    """Whether it has changed within so long, and is text whose last line has no end."""
    if abs(time.time() - file.changed_at) >= seconds:
        return False
    with suppress(SetupError):
        content = content_of(file.path)
        return not (content.rstrip(b"\0").endswith((b"\n", b"\r")) or content.startswith(b"PK"))
    return False


def holdings_of(fund: Fund, files: Sequence[File], evening: str, trade_date: str) -> Holdings:
    """Raises `NotYet`, or another `Unanswerable`."""
    if fund.holdings == NO_HOLDINGS:
        return Holdings([], Decimal(fund.cash))
    days = {date.fromisoformat(day) for day in (evening, trade_date)[: 1 + (fund.holdings_at == "open")]}
    found, others = dict[bytes, tuple[File, list[HoldingsRow]]](), list[str]()
    keep = [*fund.keep, *([fund.cash] if isinstance(fund.cash, str) else [])]
    for file in sorted(files, key=lambda file: not file.is_named_for_it):
        try:
            positions = read_holdings(content := content_of(file.path), file.path.name, fund.account, keep)
        except BadHoldings:
            if file.is_named_for_it or not found:
                raise
            continue
        said = [dated for position in positions for dated in position.dates]
        if file.is_named_for_it or any(days & dated.days() for dated in said):
            found.setdefault(content, (file, positions))
        else:
            others.append(
                f"; {file.path.name} is of {said[0].text}" if said else f"; {file.path.name} has no such date"
            )
    if not found:
        raise NotYet(f"its holdings of {evening}, as {fund.holdings}{''.join(others)}")
    if len(found) > 1:
        names = " and ".join(file.path.name for file, _ in found.values())
        raise BadHoldings(f"holdings: {names} are both of {evening}, and differ; take the wrong one away")
    ((content, (file, positions)),) = found.items()
    if not any(position.quantity is not None for position in positions):
        raise BadHoldings(f'holdings: {file.path.name} has no rows; for a fund of only cash, give holdings = "none"')
    if not isinstance(fund.cash, str):
        return Holdings(positions, fund.cash)
    if not (lines := read_cash(content, file.path.name, fund.account, fund.cash)):
        raise BadHoldings(f"cash: {file.path.name} has no line {fund.cash}")
    if len(lines) > 1 and not fund.add_rows:
        raise BadHoldings(f"cash: {fund.cash} is on {len(lines)} rows of {file.path.name}; to add them, set add_rows")
    return Holdings(positions, sum((amount for _, amount in lines), Decimal(0)), tuple(row for row, _ in lines))


def _days_of(names: Sequence[str], latest: str) -> list[str | None]:
    """07-12-2026 is read in the order that the other names show, or that gives no day after `latest`."""
    each = list(map(_readings, names))
    is_day_first, is_month_first = (any(len(own) == 2 and own[at] and not own[1 - at] for own in each) for at in (0, 1))

    def day_of(readings: tuple[str | None, ...]) -> str | None:
        if len(readings) == 2 and is_day_first != is_month_first:
            return readings[is_month_first]
        days = set(filter(None, readings))
        days = {day for day in days if day <= latest} or days
        return days.pop() if len(days) == 1 else None

    return list(map(day_of, each))


@lru_cache(maxsize=2**16)
def _readings(name: str) -> tuple[str | None, ...]:
    """Of the name's first date. A time may follow it."""
    spaced = re.sub(r"(?<=[A-Za-z])(?=\d)|(?<=20\d{6})(?=\d{4})", " ", name.replace("_", "-"))
    return tuple(dates.readings(found[0])) if (found := dates.IN_HOLDINGS.search(spaced)) else ()
