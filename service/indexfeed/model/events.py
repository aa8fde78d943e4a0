"""Events from valuation, constituent, tracker, opening and five-day files."""

import datetime as dt
from typing import Literal

from pydantic import Field

from indexfeed.model.base import Exact, IndexEvent, Row, optional
from indexfeed.model.stocks import Amendment, ExpectedAmendment, Member, Stock


class IndexClosed(IndexEvent, Row):
    """An index's values at the close."""

    type: Literal["IndexClosed"] = Field(description="The kind of message.")
    index_name: str | None = optional("The index's name.")
    currency: str | None = optional("Currency of the level and market cap, where it is known.")
    level: Exact = Field(description="Capital index, in points.")
    total_return_level: Exact | None = optional("Total return index, in points.")
    constituent_count: int | None = optional("Lines of stock in the index.")
    market_cap_millions: Exact | None = optional("Market cap that the index counts, in millions.")
    xd_today: Exact | None = optional("Dividends that went ex today, in index points.")
    xd_year_to_date: Exact | None = optional("Dividends since 1 January, in index points.")
    dividend_yield_pct: Exact | None = optional("Dividend yield, in percent.")
    change_pct: Exact | None = optional("Change of the level since the last close, in percent.")
    total_return_change_pct: Exact | None = optional("Change of the total return index, in percent.")
    earnings_yield_pct: Exact | None = optional("Earnings yield with its sign, in percent.")
    all_share_weight_pct: Exact | None = optional("Weight within the All Share index, in percent.")
    index_weight_pct: Exact | None = optional("Weight within the family's own index, in percent.")

    level_usd: Exact | None = optional("Capital index in US dollars, in points.")
    level_eur: Exact | None = optional("Capital index in euros, in points.")
    level_gbp: Exact | None = optional("Capital index in pounds, in points.")
    level_jpy: Exact | None = optional("Capital index in yen, in points.")
    index_price: Exact | None = optional("A minimum variance index's price, in rand.")
    index_price_usd: Exact | None = optional("That price in US dollars.")
    index_price_eur: Exact | None = optional("That price in euros.")
    index_price_gbp: Exact | None = optional("That price in pounds.")
    index_price_jpy: Exact | None = optional("That price in yen.")
    index_price_aud: Exact | None = optional("That price in Australian dollars.")
    total_return_level_usd: Exact | None = optional("Total return index in US dollars, in points.")
    total_return_level_eur: Exact | None = optional("Total return index in euros, in points.")
    total_return_level_gbp: Exact | None = optional("Total return index in pounds, in points.")
    total_return_level_jpy: Exact | None = optional("Total return index in yen, in points.")
    total_return_level_aud: Exact | None = optional("Total return index in Australian dollars, in points.")
    market_cap_usd_millions: Exact | None = optional("Market cap, in millions of US dollars.")
    market_cap_eur_millions: Exact | None = optional("Market cap, in millions of euros.")
    market_cap_gbp_millions: Exact | None = optional("Market cap, in millions of pounds.")
    market_cap_jpy_millions: Exact | None = optional("Market cap, in millions of yen.")
    market_cap_aud_millions: Exact | None = optional("Market cap, in millions of Australian dollars.")


class ConstituentsListed(IndexEvent):
    """An index's members at the close, at the next open, or as a review proposes them."""

    type: Literal["ConstituentsListed"] = Field(description="The kind of message.")
    basis: Literal["close", "open", "review"] = Field(description="The moment that the list describes.")
    market_cap_currency: str | None = optional("Currency of the members' market caps, where it is known.")
    complete: bool = Field(description="False if the list may lack a member.")
    members: list[Member] = Field(description="The members, in the file's order.")
    lines: list[int] | None = optional("The first line in the file of each of those. Older events may lack it.")


class DivisorAnnounced(IndexEvent, Row):
    """The divisor for the coming day, and the one that it replaces."""

    type: Literal["DivisorAnnounced"] = Field(description="The kind of message.")
    index_name: str | None = optional("The index's name.")
    previous_divisor: Exact | None = optional("Divisor at the last close, in millions a point.")
    new_divisor: Exact = Field(description="Divisor from `date` on, in millions a point.")
    previous_market_cap_millions: Exact | None = optional("Market cap at the last close, in millions.")
    new_market_cap_millions: Exact | None = optional("Market cap after the amendments, in millions.")
    previous_constituent_count: int | None = optional("Lines of stock at the last close.")
    new_constituent_count: int | None = optional("Lines of stock after the amendments.")
    xd_points: Exact | None = optional("Dividends that go ex on `date`, in index points.")


class ConstituentAmended(IndexEvent, Amendment):
    """A change to one member that applies from the open of `date`."""

    type: Literal["ConstituentAmended"] = Field(description="The kind of message.")
    complete: Literal[False] | None = optional("Present, as false, if the tracker may lack other amendments.")


class ExDividendScheduled(IndexEvent, Stock):
    """A member goes ex-dividend on `date`."""

    type: Literal["ExDividendScheduled"] = Field(description="The kind of message.")
    complete: Literal[False] | None = optional("Present, as false, if the tracker may lack other dividends.")
    tracker_date: dt.date = Field(description="The day that the announcing tracker applies to.")
    shares: int | None = optional("Shares in issue at the close.")
    investability_pct: Exact | None = optional("Part of the shares that the index counts, in percent.")
    amount: Exact = Field(description="Dividend a share, in `currency`.")
    xd_points: Exact | None = optional("The stock's ex-dividend adjustment, in index points.")
    dividend_code: str | None = optional("FTSE's code for the kind of dividend, such as I.")
    dividend: str | None = optional("The code in words; left out for an unknown code.")
    notes: str | None = optional("Details, in free text.")


class AmendmentsForecast(IndexEvent):
    """The amendments known for the next five trading days. They may still change."""

    type: Literal["AmendmentsForecast"] = Field(description="The kind of message.")
    complete: bool = Field(description="False if the list may lack an amendment.")
    amendments: list[ExpectedAmendment] = Field(description="The amendments, in the file's order.")
    lines: list[int] | None = optional(
        "The first line in the file of each of those. Left out in a state; older events may lack it."
    )
