"""The flat tables, and their columns. A table has one schema, whatever families and days it holds."""

import datetime as dt
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel

from indexfeed.model import events, statistics
from indexfeed.model.parts import LISTS, REFERENCE_TYPES
from indexfeed.model.state import WeightedList

ROW_KEY = "row_key"
"""A column that tells apart the rows of one index and day, where no field that is always given does so."""


class EveningReadiness(BaseModel):
    """The fields are those of `Readiness`, and of the go signal."""

    index_code: str
    date: dt.date
    status: str
    missing: str | None
    failed: str | None
    accepted: str | None
    digest: str
    valid_until: dt.datetime


class Table(NamedTuple):
    event: type[BaseModel]
    key: str
    """The columns of its primary key."""
    first_columns: str
    subject: str = ""
    """The fields that make its `ROW_KEY`. `stock` is the constituent code, or else the ISIN."""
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
_DAY, _ROW = "index_code date", f"index_code date {ROW_KEY}"
# fmt: off
TABLES = {
    "closes": Table(events.IndexClosed, _DAY, "index_name level total_return_level", parts=("close",)),
    "constituents": Table(
        WeightedList, f"{_DAY} basis {ROW_KEY}", f"basis {_STOCK} weight_pct price currency shares",
        "stock", LISTS, "members"),
    "divisors": Table(events.DivisorAnnounced, _DAY, "previous_divisor new_divisor", parts=("divisor",)),
    "amendments": Table(
        events.ConstituentAmended, _ROW, f"{_STOCK} amendment_code amendment notes",
        "stock amendment_code", ("amendments",)),
    "dividends": Table(
        events.ExDividendScheduled, f"index_code tracker_date {ROW_KEY}", f"{_STOCK} amount currency",
        "stock date dividend_code", ("dividends",)),
    "forecasts": Table(
        events.AmendmentsForecast, _ROW, f"effective_date {_STOCK} amendment_code",
        "stock effective_date amendment_code", ("forecast",), "amendments"),
    "exchange_rates": Table(
        statistics.ExchangeRateQuoted, f"date {ROW_KEY}", "base_currency currency rate", "base_currency currency"),
    "ranges": Table(statistics.IndexRangeReported, f"{_DAY} period", "period level high low"),
    "trading": Table(statistics.IndexTradingReported, f"{_DAY} period", "period volume_traded value_traded"),
    "names": Table(statistics.IndexNamed, _ROW, "language index_name", "language effective_date"),
    "member_codes": Table(
        statistics.MemberCodesListed, f"{_DAY} period {ROW_KEY}", "period alpha_code numeric_code",
        "alpha_code", entries="members"),
    "intraday_levels": Table(statistics.IntradayLevelsListed, _ROW, "time level", "time", entries="ticks"),
    "index_snapshots": Table(statistics.IndexSnapshotTaken, _DAY, "index_name level move"),
    "instrument_snapshots": Table(
        statistics.InstrumentSnapshotTaken, f"date {ROW_KEY}", "isin alpha_code name last_price", "stock alpha_code"),
    "readiness": Table(EveningReadiness, _DAY, "status"),
}
# fmt: on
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
    source = {f"source_{column}": kind for column, kind in _SOURCE.items() if "source" in found}
    return {column: found[column] for column in (*first, *rest)} | source | ({ROW_KEY: str} if table.subject else {})


def key_of(name: str) -> list[str]:
    """The primary key, in PostgreSQL and on the topics. Its first columns are the index, if any, and the day."""
    return TABLES[name].key.split()


def places(column: str) -> int:
    """The most decimals that the documents' fields have room for. Amounts get no more, as products of them would
    overflow in SQL."""
    return 16 if column in _WIDEST else 14 if column.endswith(_RATIOS) else 8


def _kind(annotation: Any) -> type:
    if annotation in (Decimal, dt.date, dt.datetime, bool, int):
        return annotation  # type: ignore[no-any-return]
    if isinstance(annotation, bool):
        return bool
    return next((kind for kind in map(_kind, get_args(annotation)) if kind is not str), str)
