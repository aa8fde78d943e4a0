"""The message that tells a subscriber which events no longer stand."""

import datetime as dt
from typing import Literal

from pydantic import Field

from indexfeed.model.base import Source, Stored, optional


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
    source: Source | None = optional("The file that stands now, if any.")
