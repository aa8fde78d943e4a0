"""Events from the stand-alone records: statistics, names, intraday values, rates and prices."""

import datetime as dt
from typing import Literal

from pydantic import Field

from indexfeed.model.base import Clock, Event, Exact, IndexEvent, Model, Row, optional

Period = Literal["day", "week", "month"]


class IndexRangeReported(IndexEvent, Row):
    """High and low of a day, week or month."""

    type: Literal["IndexRangeReported"] = Field(description="The kind of message.")
    period: Period = Field(description="The period that ends on `date`.")
    level: Exact | None = optional("Level at the period's close, in points.")
    high: Exact | None = optional("Highest level of the period, in points.")
    low: Exact | None = optional("Lowest level of the period, in points.")
    previous_level: Exact | None = optional("Level at the previous period's close, in points.")
    high_date: dt.date | None = optional("The day of the high.")
    low_date: dt.date | None = optional("The day of the low.")


class IndexTradingReported(IndexEvent, Row):
    """Turnover of a day, week or month, and the range of the last twelve months."""

    type: Literal["IndexTradingReported"] = Field(description="The kind of message.")
    period: Period = Field(description="The period that ends on `date`.")
    volume_traded: int | None = optional("Members' shares traded in the period.")
    value_traded: int | None = optional("Value of those trades, in rand.")
    full_market_cap: int | None = optional("Members' total market cap at the close; unit unstated.")
    year_high: Exact | None = optional("Highest level of twelve months, in points.")
    year_high_date: dt.date | None = optional("The day of that high.")
    year_low: Exact | None = optional("Lowest level of twelve months, in points.")
    year_low_date: dt.date | None = optional("The day of that low.")
    year_ago_level: Exact | None = optional("Level a year ago, in points.")


class IndexNamed(IndexEvent, Row):
    """An index's names in one language."""

    type: Literal["IndexNamed"] = Field(description="The kind of message.")
    language: Literal["en", "af"] = Field(description="English or Afrikaans.")
    index_name: str | None = optional("The full name.")
    short_name: str | None = optional("The abbreviated name.")
    report_name: str | None = optional("The name for reports.")
    print_order: str | None = optional("The index's place in printed tables, in steps of ten.")
    effective_date: dt.date | None = optional("The day from which a change applies.")
    status: str | None = optional("The JSE's status code for the index.")


class MemberCode(Model):
    alpha_code: str | None = optional("The JSE's ticker; reused after a delisting.")
    numeric_code: int | None = optional("The JSE's number for the instrument; never reused.")


class MemberCodesListed(IndexEvent, Row):
    """An index's members by JSE code alone."""

    type: Literal["MemberCodesListed"] = Field(description="The kind of message.")
    period: Period = Field(description="Whether this is the daily or the monthly list.")
    complete: bool = Field(description="False if the list may lack a member.")
    members: list[MemberCode] = Field(description="The members, in the file's order.")
    lines: list[int] | None = optional("The first line in the file of each of those. Older events may lack it.")


class Tick(Model):
    time: Clock = Field(description="When the level was calculated, in South African time.")
    level: Exact = Field(description="The level, in points.")


class IntradayLevelsListed(IndexEvent, Row):
    """An index's levels through the day."""

    type: Literal["IntradayLevelsListed"] = Field(description="The kind of message.")
    complete: bool = Field(description="False if the list may lack a tick.")
    ticks: list[Tick] = Field(description="The ticks, in the file's order.")
    lines: list[int] | None = optional("The first line in the file of each of those. Older events may lack it.")


class DividendPointsReported(IndexEvent, Row):
    """The value of a dividend index."""

    type: Literal["DividendPointsReported"] = Field(description="The kind of message.")
    index_name: str | None = optional("The index's name.")
    points: Exact = Field(description="Sum of the daily ex-dividend adjustments, in index points.")


class RiskTargetClosed(IndexEvent, Row):
    """The closing value of a risk target index."""

    type: Literal["RiskTargetClosed"] = Field(description="The kind of message.")
    index_name: str | None = optional("The index's name.")
    level: Exact = Field(description="The level, in points.")


class Snapshot(Row):
    sector_code: str | None = optional("The JSE's code for the sector.")
    last_trade_date: dt.date | None = optional("The day of the last trade.")
    last_trade_time: Clock | None = optional("The time of the last trade, in South African time.")
    traded: bool | None = optional("Whether there was a trade on `date`.")


class IndexSnapshotTaken(IndexEvent, Snapshot):
    """An index's values at the afternoon snapshot."""

    type: Literal["IndexSnapshotTaken"] = Field(description="The kind of message.")
    index_name: str | None = optional("The index's name.")
    level: Exact | None = optional("Capital index, in points.")
    move: Exact | None = optional("The day's move of the level with its sign, in points.")
    total_return_level: Exact | None = optional("Total return index, in points.")
    total_return_move: Exact | None = optional("The day's move of that index with its sign, in points.")


class InstrumentSnapshotTaken(Event, Snapshot):
    """An instrument's last trade at the afternoon snapshot."""

    type: Literal["InstrumentSnapshotTaken"] = Field(description="The kind of message.")
    instrument_type: str | None = optional("E for an equity, O for any other instrument.")
    numeric_code: int | None = optional("The JSE's number for the instrument; never reused.")
    isin: str | None = optional("International Securities Identification Number.")
    name: str | None = optional("The instrument's short name.")
    last_price: int | None = optional("Price of the last trade; unit unstated, probably cents.")
    move: Exact | None = optional("The day's move with its sign; unit unstated.")


class ExchangeRateQuoted(Event):
    """A rate that FTSE used for the day's calculations."""

    type: Literal["ExchangeRateQuoted"] = Field(description="The kind of message.")
    base_currency: str | None = optional("The currency of which one unit is priced: USD.")
    currency: str = Field(description="ISO code, or GBX, ILX, USC or PNC for hundredths.")
    rate: Exact = Field(description="Units of `currency` for one unit of `base_currency`.")
