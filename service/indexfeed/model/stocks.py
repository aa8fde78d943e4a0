"""What the files say about one stock, inside an event or a list."""

import datetime as dt

from pydantic import Field

from indexfeed.model.base import Exact, Model, Row, optional


class Stock(Row):
    constituent_code: str | None = optional("FTSE's lasting key for the line of stock.")
    isin: str | None = optional("International Securities Identification Number.")
    name: str | None = optional("The stock's name.")
    tidm: str | None = optional("Exchange mnemonic, as FTSE gives it.")
    country: str | None = optional("Country code as printed: ZA in fixed width, SAF in CSV.")
    exchange: str | None = optional("Code of the stock's primary exchange.")
    currency: str | None = optional("Currency of the price or dividend; GBX is pence.")
    index_markers: list[str] | None = optional("The indices that the record lists for this stock.")
    secondary_line: bool | None = optional("Whether the company has another line of stock in the index.")
    dummy: bool = Field(False, description="A placeholder for a corporate event; it cannot be traded.")


class StyleSplit(Model):
    value_pct: Exact | None = optional("Part of the stock that counts in the value index, in percent.")
    growth_pct: Exact | None = optional("Part of the stock that counts in the growth index, in percent.")


class Member(Stock, StyleSplit):
    """One stock of a constituent list."""

    subsector: str | None = optional("Industry classification subsector code.")
    price: Exact | None = optional("Price of one share, in `currency`.")
    shares: int | None = optional("Shares in issue.")
    investability_pct: Exact | None = optional("Part of the shares that the index counts, in percent.")
    gross_market_cap_millions: Exact | None = optional("Market cap before investability, in millions.")
    net_market_cap_millions: Exact | None = optional("Market cap after investability, in millions.")
    dividend_yield_pct: Exact | None = optional("Annual dividend over price, in percent.")

    index_weight_pct: Exact | None = optional(
        "Printed weight in the file's main index, which may be a wider one than this; in percent."
    )
    all_share_weight_pct: Exact | None = optional("Printed weight in the All Share index, in percent.")
    shariah_top40_weight_pct: Exact | None = optional("Printed weight in the Shariah Top 40, in percent.")
    country_weight_pct: Exact | None = optional("Printed weight within its country, in percent.")
    industry_weight_pct: Exact | None = optional("Printed weight within its industry, in percent.")
    economic_group_weight_pct: Exact | None = optional("Printed weight within its group, in percent.")
    sector_weight_pct: Exact | None = optional("Printed weight within its sector, in percent.")

    weighting_factor: Exact | None = optional("Multiplier of the market cap in a reweighted index.")
    rafi_factor: Exact | None = optional("Multiplier of the market cap in a RAFI index.")
    capping_factor: Exact | None = optional("Multiplier of the market cap in a capped index.")
    capped_market_cap_millions: Exact | None = optional("Market cap after capping, in millions.")

    price_change_pct: Exact | None = optional("Price performance over the day, in percent.")
    price_change_month_pct: Exact | None = optional("Price performance over a month, in percent.")
    price_change_year_to_date_pct: Exact | None = optional("Price performance this year, in percent.")
    total_return_change_pct: Exact | None = optional("Total return over the day, in percent.")
    total_return_change_month_pct: Exact | None = optional("Total return over a month, in percent.")
    total_return_change_year_to_date_pct: Exact | None = optional("Total return this year, in percent.")

    historic_sales_growth: Exact | None = optional("Mean sales growth over three years; unit unstated.")
    historic_eps_growth: Exact | None = optional("Mean growth of earnings per share; unit unstated.")
    forward_sales_estimate: Exact | None = optional("Two-year sales estimate; the JSE sends zero.")
    forward_eps_estimate: Exact | None = optional("Two-year earnings per share estimate; unit unstated.")
    growth_rate: Exact | None = optional("Growth implied by return on equity and payout; unit unstated.")
    book_to_price: Exact | None = optional("Book value over market cap, a ratio.")
    sales_to_price: Exact | None = optional("Annual sales over market cap, a ratio.")
    cash_flow_to_price: Exact | None = optional("Annual cash flow over market cap, a ratio.")
    value_market_cap_millions: Exact | None = optional("Market cap in the value index, in millions.")
    growth_market_cap_millions: Exact | None = optional("Market cap in the growth index, in millions.")
    value_index_weight_pct: Exact | None = optional("Weight in the All Share Value index, in percent.")
    growth_index_weight_pct: Exact | None = optional("Weight in the All Share Growth index, in percent.")
    value_rank: Exact | None = optional("Mean of the value measures, a score.")
    growth_rank: Exact | None = optional("Mean of the growth measures, a score.")
    style_rank: Exact | None = optional("Mean of the value and growth ranks, a score.")


class Amendment(Stock, StyleSplit):
    """A corporate action or housekeeping change. A figure that is left out was not given."""

    amendment_code: str | None = optional("FTSE's code for the change, such as CP.")
    amendment: str | None = optional("The code in words; left out for an unknown code.")
    notes: str | None = optional("The terms, in free text.")
    closing_price: Exact | None = optional("Price at the close, in `currency`.")
    price_adjustment_factor: Exact | None = optional("Adjusted price over closing price.")
    adjusted_price: Exact | None = optional("Price at the next open, in `currency`.")
    previous_shares: int | None = optional("Shares in issue before the change.")
    new_shares: int | None = optional("Shares in issue after the change.")
    previous_investability_pct: Exact | None = optional("Investability before the change, in percent.")
    new_investability_pct: Exact | None = optional("Investability after the change, in percent.")
    previous_subsector: str | None = optional("Subsector code before the change.")
    new_subsector: str | None = optional("Subsector code after the change.")
    previous_weighting_factor: Exact | None = optional("Weighting factor before the change.")
    new_weighting_factor: Exact | None = optional("Weighting factor after the change.")
    previous_weighting_factor_repeated: Exact | None = optional("DDT's second, text copy of that factor.")
    new_weighting_factor_repeated: Exact | None = optional("DDT's second, text copy of that factor.")
    previous_rafi_factor: Exact | None = optional("RAFI factor before the change.")
    new_rafi_factor: Exact | None = optional("RAFI factor after the change.")
    previous_capping_factor: Exact | None = optional("Capping factor before the change.")
    new_capping_factor: Exact | None = optional("Capping factor after the change.")


class ExpectedAmendment(Amendment):
    """An amendment that is announced and may still change."""

    effective_date: dt.date | None = optional("The day on which it is to apply.")
    modified_date: dt.date | None = optional("The day on which its terms last changed.")
