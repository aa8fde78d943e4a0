"""Answers to a fund's questions. They are worked out when asked for, and are on no topic."""

import datetime as dt
from decimal import Decimal
from typing import Literal

from pydantic import Field

from indexfeed.model.base import Exact, Model, optional
from indexfeed.model.state import Readiness
from indexfeed.model.stocks import ExpectedAmendment, Stock


class Identity(Model):
    constituent_code: str | None = optional("FTSE's lasting key for the line of stock.")
    isin: str | None = optional("International Securities Identification Number.")
    name: str | None = optional("The stock's name.")
    alpha_code: str | None = optional("The JSE's ticker, from any record of this stock.")
    tidm: str | None = optional("FTSE's mnemonic, from any record of this stock.")
    dummy: bool = Field(False, description="A placeholder for a corporate event; it cannot be traded.")


class Trade(Identity):
    closing_weight_pct: Exact = Field(description="Weight at the close, in percent; zero for an addition.")
    opening_weight_pct: Exact = Field(description="Weight at the open, in percent; zero for a deletion.")
    actions: list[str] = Field(description="The codes of its amendments, such as SB.")
    price: Exact = Field(description="At the open, in the stock's `currency`; of a deletion, at the close.")
    currency: str = Field(description="Of that price.")
    closing_shares: Exact = Field(description="What the fund holds at the close.")
    received_shares: Exact = Field(
        Decimal(0), description="What it is handed by an unbundling, rights or a dummy line."
    )
    held_shares: Exact = Field(description="What it holds with those, and after any split, consolidation or bonus.")
    target_shares: Exact = Field(description="What it must hold at the open.")
    trade_shares: Exact = Field(description="To buy, or if negative to sell. Zero for a dummy line.")
    trade_value: Exact = Field(description="Of that trade, in the fund's currency.")
    target_weight_pct: Exact | None = optional("With holdings: its share of what the fund invests, in percent.")
    active_weight_before_pct: Exact | None = optional("With holdings: the fund's weight less the index's, in percent.")
    active_weight_after_pct: Exact | None = optional("The same after the trade.")


class Answer(Model):
    index_code: str = Field(description="The index.")
    readiness: Readiness | None = optional("Of the state behind this answer.")
    overdue: bool | None = optional("Whether a later evening's files should have come; only of a current answer.")
    stale: str | None = optional("Why the answer may be out of date, if it may.")
    simulated: bool | None = optional("Present if the figures are invented.")


class Component(Model):
    index_code: str = Field(description="One index of a blend.")
    share_pct: Exact = Field(description="Its share of the benchmark, in percent.")
    revision: int | None = optional("Of its go signal; only if ready.")
    digest: str = Field(description="Of its figures.")


class Rebalance(Answer):
    """What a fund must trade to hold the index at the next open, or at a later one."""

    status: Literal["ready", "past", "preview"] = Field(
        description="Ready if the index may be traded on. A look back is past, and with `effective` it is a preview."
    )
    evening: dt.date = Field(description="The evening that the figures are of, as in the go signal.")
    revision: int | None = optional("Of the go signal; only if ready.")
    digest: str | None = optional("Of the figures, as in the go signal.")
    benchmark: list[Component] | None = optional("Of a blend, whose `index_code` and `digest` join theirs with +.")
    fund: str | None = optional("Its name in the funds file.")
    closing_date: dt.date = Field(description="The day of the close.")
    date: dt.date = Field(description="The day of the open.")
    expected: bool = Field(False, description="True for a preview of a later day, which may still change.")
    currency: str = Field(description="Of `nav` and all values: that of the index's market caps.")
    nav: Exact = Field(description="The fund's worth, with its cash and without the stocks that are kept.")
    cash: Exact = Field(
        description="Not the fund's own cash, but what tonight's repayments and rights bring, which is spent too."
        " Without holdings, the trades add up to it."
    )
    cash_given: Exact | None = optional("With holdings: the fund's own cash, as it was given.")
    costs: Exact | None = optional("Of the purchases, if the funds file gives `cost_pct`.")
    cash_left: Exact | None = optional("With holdings: what is left after the trades and their costs; never negative.")
    turnover_pct: Exact = Field(Decimal(0), description="Half of the purchases and sales, in percent of `nav`.")
    kept: list[str] | None = optional("The holdings that `keep` has left as they are.")
    notes: list[str] = Field([], description="What the orders assume, and any check that was accepted.")
    members: list[Trade] = Field(description="Every member of either list and every holding, the largest trade first.")


class Contribution(Identity):
    points: Exact = Field(description="What it added to the level.")
    opening_weight_pct: Exact = Field(description="Weight at the first day's open, in percent.")
    change_pct: Exact | None = optional("Of its market cap, compounded over its days, in percent.")


class Contributions(Answer):
    """What moved an index on one day, or over several."""

    since: dt.date | None = optional("The first day.")
    date: dt.date = Field(description="The last day.")
    divisor: Exact = Field(description="The divisor in force on it.")
    points: Exact = Field(description="The level's move, which is the sum of the members' points.")
    return_pct: Exact | None = optional("Of the level, from the close before the first day, in percent.")
    total_return_pct: Exact | None = optional("The same with dividends; left out unless all closes give it.")
    members: list[Contribution] = Field(description="From the greatest gain to the greatest loss.")


class CalendarEntry(Model):
    date: dt.date = Field(description="The ex-date, or the day from which the change applies.")
    indices: list[str] = Field(description="The indices that it touches. A figure on which they differ is left out.")
    complete: bool = Field(description="False if a file behind it was damaged, and so may lack other entries.")


class CalendarDividend(CalendarEntry, Stock):
    amount: Exact = Field(description="Dividend a share, in `currency`.")
    dividend_code: str | None = optional("FTSE's code for the kind of dividend, such as I.")
    dividend: str | None = optional("The code in words.")
    notes: str | None = optional("Details, in free text.")
    xd_points_by_index: dict[str, Exact] = Field(description="Its ex-dividend adjustment in each index that gives one.")


class CalendarAmendment(CalendarEntry, ExpectedAmendment):
    expected: bool = Field(description="True if it is from a five-day file, and so may still change.")


class Match(Identity):
    indices: list[str] = Field(description="The indices that hold it at the close or at the next open.")
