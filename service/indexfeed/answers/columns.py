"""The flat tables, and their columns. A table has one schema, whatever families and days it holds."""

import datetime as dt
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel

from indexfeed.model import events, statistics
from indexfeed.model.parts import LISTS, REFERENCE_TYPES
from indexfeed.model.state import WeightedList


class Table(NamedTuple):
    event: type[BaseModel]
    first_columns: str
    parts: tuple[str, ...] = ()
    """The parts of the state whose rules say which events stand. Without any, `store.statistics` says."""
    entries: str = ""
    """The event's list, if each of its entries is a row."""

    @property
    def topic(self) -> str:
        return "reference" if self.event.__name__ in REFERENCE_TYPES else "events"

    @property
    def entry_fields(self) -> dict[str, Any]:
        return _entry_fields(self)


@cache
def _entry_fields(table: Table) -> dict[str, Any]:
    return get_args(table.event.model_fields[table.entries].annotation)[0].model_fields if table.entries else {}


_STOCK = "constituent_code isin alpha_code name"
TABLES = {
    "closes": Table(events.IndexClosed, "index_name level total_return_level", ("close",)),
    "constituents": Table(WeightedList, f"basis {_STOCK} weight_pct price currency shares", LISTS, "members"),
    "divisors": Table(events.DivisorAnnounced, "previous_divisor new_divisor", ("divisor",)),
    "amendments": Table(events.ConstituentAmended, f"{_STOCK} amendment_code amendment notes", ("amendments",)),
    "dividends": Table(events.ExDividendScheduled, f"{_STOCK} amount currency", ("dividends",)),
    "forecasts": Table(
        events.AmendmentsForecast, f"effective_date {_STOCK} amendment_code", ("forecast",), "amendments"
    ),
    "exchange_rates": Table(statistics.ExchangeRateQuoted, "base_currency currency rate"),
    "ranges": Table(statistics.IndexRangeReported, "period level high low"),
    "trading": Table(statistics.IndexTradingReported, "period volume_traded value_traded"),
    "names": Table(statistics.IndexNamed, "language index_name"),
    "member_codes": Table(statistics.MemberCodesListed, "period alpha_code numeric_code", entries="members"),
    "intraday_levels": Table(statistics.IntradayLevelsListed, "time level", entries="ticks"),
    "index_snapshots": Table(statistics.IndexSnapshotTaken, "index_name level move"),
    "instrument_snapshots": Table(statistics.InstrumentSnapshotTaken, "isin alpha_code name last_price"),
}
_SOURCE: dict[str, type] = {"file": str, "line": int, "file_date": dt.date, "received_at": dt.datetime, "sha256": str}
_WIDEST = ("weight_pct", "value_pct", "growth_pct", "value_index_weight_pct", "growth_index_weight_pct")
_RATIOS = ("_pct", "_factor", "_factor_repeated", "_rank", "_growth", "_estimate", "growth_rate", "_to_price")


@cache
def columns(name: str) -> dict[str, type]:
    """Lists and mappings are text."""
    table = TABLES[name]
    found = {column: _kind(f.annotation) for column, f in (table.event.model_fields | table.entry_fields).items()}
    first = [*["index_code"] * ("index_code" in found), "date", *table.first_columns.split()]
    rest = [column for column in found if column not in ("type", "format_version", "source", "lines", table.entries)]
    return {column: found[column] for column in (*first, *rest)} | {f"source_{c}": kind for c, kind in _SOURCE.items()}


def places(column: str) -> int:
    """The most decimals that the documents' fields have room for. Amounts get no more, as products of them would
    overflow in SQL."""
    return 16 if column in _WIDEST else 14 if column.endswith(_RATIOS) else 8


def _kind(annotation: Any) -> type:
    if annotation in (Decimal, dt.date, bool, int):
        return annotation  # type: ignore[no-any-return]
    if isinstance(annotation, bool):
        return bool
    return next((kind for kind in map(_kind, get_args(annotation)) if kind is not str), str)
