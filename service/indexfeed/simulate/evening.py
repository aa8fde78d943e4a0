"""An evening's files, in the order in which they are sent."""

from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import date
from functools import partial
from random import Random

from indexfeed.formats.fixed_width.record_types import RECORD_TYPES, RecordType
from indexfeed.model import Json
from indexfeed.simulate import fixed_width, ftse_csv, market_records
from indexfeed.simulate.family_records import FamilyRecords
from indexfeed.simulate.indices import FAMILY_CODES
from indexfeed.simulate.market import Market
from indexfeed.simulate.mishaps import with_mishaps
from indexfeed.trading_days import Calendar

PRODUCTS = (*FAMILY_CODES, "statistics", "intraday")
_PERIOD_DAYS = {"day": 1, "week": 5, "month": 21}
_FAMILY_RECORDS: dict[str, Callable[[FamilyRecords, RecordType], Iterable[Json]]] = {
    "ConstituentsListed": lambda records, kind: records.members(kind.constants["basis"]),
    "IndexClosed": lambda records, kind: records.valuations(),
    "DivisorAnnounced": lambda records, kind: records.divisors(),
    "ConstituentAmended": lambda records, kind: records.amendments(),
    "ExDividendScheduled": lambda records, kind: records.dividends(),
    "AmendmentsForecast": lambda records, kind: records.forecast(),
}
_MARKET_RECORDS: dict[str, Callable[[Market, RecordType], Iterable[Json]]] = {
    "IndexRangeReported": lambda market, kind: market_records.statistics(market, _days(kind)),
    "IndexTradingReported": lambda market, kind: market_records.statistics(market, _days(kind)),
    "IndexNamed": lambda market, kind: market_records.names(market, kind.constants["language"]),
    "MemberCodesListed": lambda market, kind: market_records.member_codes(market),
    "IntradayLevelsListed": lambda market, kind: market_records.ticks(market),
    "DividendPointsReported": lambda market, kind: market_records.dividend_points(market),
    "ExchangeRateQuoted": lambda market, kind: market_records.exchange_rates(market),
    "InstrumentSnapshotTaken": lambda market, kind: market_records.instrument_snapshots(market),
    "IndexSnapshotTaken": lambda market, kind: market_records.index_snapshots(market),
    "RiskTargetClosed": lambda market, kind: market_records.risk_targets(market),
}


def evenings(
    last_day: date,
    days: int,
    seed: int,
    calendar: Calendar,
    products: Collection[str] = PRODUCTS,
    mishaps: Collection[str] = (),
) -> Iterator[dict[str, bytes]]:
    """The files, by name, of `days` trading days that end on or before `last_day`."""
    first_day = calendar.on_or_before(last_day)
    for _ in range(days - 1):
        first_day = calendar.before(first_day)
    market = Market(first_day, seed, calendar, set(products) & set(FAMILY_CODES) or {"DF"})
    random = Random(seed)
    for number in range(days):
        market.advance()
        files = _files(market, products, is_first=not number)
        yield with_mishaps(files, mishaps, market, lambda wrong, family: _files(wrong, [family]), random)


def _files(market: Market, products: Collection[str], *, is_first: bool = False) -> dict[str, bytes]:
    files: dict[str, list[str]] = {}
    for kind, records in _fixed_width_records(market, products, is_first):
        lines = files.setdefault(f"{kind.name.lower()}{market.day:%Y%m%d}.txt", [])
        lines += fixed_width.lines(kind, records, market.day)
    if "csv" in products:
        files |= {name: list(lines) for name, lines in _csv_files(market)}
    return {name: "\n".join([*lines, ""]).encode() for name, lines in files.items() if lines}


def _days(kind: RecordType) -> int:
    return _PERIOD_DAYS[kind.constants["period"]]


def _fixed_width_records(
    market: Market, products: Collection[str], is_first: bool
) -> Iterator[tuple[RecordType, Iterable[Json]]]:
    # The first evening has every record type, so that one evening shows them all.
    due = {
        "WI": market.next_day.isocalendar().week != market.day.isocalendar().week,
        "MI": market.next_day.month != market.day.month,
        "MC": market.next_day.month != market.day.month,
        "IN": False,
    }
    # A list goes out before its close, so the state never holds a close that is newer than its list.
    for kind in sorted(RECORD_TYPES, key=lambda kind: kind.constants.get("basis") != "close"):
        if kind.event_type in _FAMILY_RECORDS:
            if kind.name[:2] in products:
                yield kind, _FAMILY_RECORDS[kind.event_type](FamilyRecords(market, kind.name[:2]), kind)
        elif ("intraday" if kind.name == "IM" else "statistics") in products and (is_first or due.get(kind.name, True)):
            yield kind, _MARKET_RECORDS[kind.event_type](market, kind)


def _csv_files(market: Market) -> Iterator[tuple[str, Iterable[str]]]:
    records = FamilyRecords(market, "csv")
    today, tomorrow = partial(_csv_file, market.day), partial(_csv_file, market.next_day)
    yield today("c", "Constituent", (ftse_csv.CONSTITUENTS, records.members("close")))
    yield today("v", "Valuation", (ftse_csv.VALUATION, records.valuations()))
    yield tomorrow(
        "t",
        "Tracker",
        (ftse_csv.DIVISORS, records.divisors()),
        (ftse_csv.AMENDMENTS, records.amendments()),
        (ftse_csv.DIVIDENDS, records.dividends()),
    )
    yield tomorrow("o", "Opening Constituent", (ftse_csv.CONSTITUENTS, records.members("open")))
    yield today("f", "Five Day Tracker", (ftse_csv.FORECAST, records.forecast()))
    if market.review_announced == market.day:
        yield today("r", "Indicative Review Constituent", (ftse_csv.CONSTITUENTS, records.members("review")))


def _csv_file(
    day: date, letter: str, service: str, *tables: tuple[ftse_csv.Columns, Iterable[Json]]
) -> tuple[str, Iterable[str]]:
    return f"sim{letter}{day:%Y%m%d}.csv", ftse_csv.lines(day, service, *tables)
