"""The message that tells a subscriber which events no longer stand."""

import datetime as dt
from typing import Literal

from pydantic import Field

from indexfeed.model.base import Model, Source, Stored, optional


class Change(Model):
    """One figure that differs, or one row that has come or gone."""

    name: str | None = optional("The stock's name, if the figure is a stock's.")
    constituent_code: str | None = optional("FTSE's lasting key for that stock.")
    isin: str | None = optional("Its International Securities Identification Number.")
    alpha_code: str | None = optional("Its ticker, if the record has one.")
    field: str = Field(description="The event's field; or for a whole row, member, amendment or dividend.")
    old: str | None = optional("The figure that stood; left out if the row or event is new.")
    new: str | None = optional("The figure that stands; left out if the row or event has gone.")


class CorrectionApplied(Stored):
    """Events of one index, part and day have stopped standing, never came to stand, or stand again."""

    type: Literal["CorrectionApplied"] = Field(description="The kind of message.")
    id: str = Field(description="Unique, and the same after a replay.")
    index_code: str = Field(description="The index, such as J200.")
    part: str = Field(description="close, constituents, opening, review, divisor, amendments, dividends or forecast.")
    date: dt.date = Field(description="The events' date; of dividends, their tracker_date.")
    reason: str = Field(description="A short code: corrected, outranked, damaged, withdrawn or restored.")
    superseded: list[str] = Field(description="The ids of the events that do not stand.")
    restored: list[str] = Field(description="Ids that an earlier correction superseded, and that stand again.")
    changes: list[Change] | None = optional(
        "The first 100 differences; empty if no figure differs. Left out if an earlier release wrote the message."
    )
    change_count: int | None = optional("How many differences there are in all.")
    source: Source | None = optional("The file that stands now, if any.")
