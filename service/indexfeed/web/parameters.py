"""The routes' parameters."""

import datetime as dt
import re
from decimal import Decimal
from typing import Annotated, Any, Literal

from fastapi import Path
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from indexfeed.answers.tables import Choice
from indexfeed.commas import listed
from indexfeed.model.times import as_time
from indexfeed.state.view import When


def _iso_only(value: Any) -> Any:
    if isinstance(value, str) and not re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        raise ValueError("expected a date such as 2026-12-15")
    return value


def iso(day: dt.date | None) -> str | None:
    return day.isoformat() if day else None


Day = Annotated[dt.date, BeforeValidator(_iso_only)]
Time = Annotated[str, AfterValidator(as_time)]
Code = Annotated[
    str,
    Path(pattern=r"^[A-Za-z0-9_.&+-]{1,16}$", description="An index code, such as J200."),
    AfterValidator(str.upper),
]


class NoParameters(BaseModel):
    # A misspelt `as_of` must not pass today's figures off as that day's.
    model_config = ConfigDict(extra="forbid")


class KnownAt(NoParameters):
    known_at: Time | None = Field(
        None, description="From what had been received by then; South African without a zone."
    )

    def when(self) -> When:
        return When(None, self.known_at)


class AsOf(KnownAt):
    as_of: Day | None = Field(None, description="As it stood after the files dated this day, with later corrections.")
    whole_evening: bool = Field(
        False, description="With `as_of`, also count that evening's CSV tracker and opening list, dated the next day."
    )

    def when(self) -> When:
        return When(iso(self.as_of), self.known_at, self.whole_evening)


class WhichList(AsOf):
    basis: Literal["close", "open", "review"] = Field("close", description="Which list.")


class Since(AsOf):
    since: Day | None = Field(None, description="Add up the days from this one on.")


class Effective(AsOf):
    effective: Day | None = Field(None, description="Preview this later day, from the five-day file or review list.")
    digest: str | None = Field(None, description="Refuse unless the figures are those of the signal with this digest.")


class Book(Effective):
    """These may also be fields of a JSON or multipart body."""

    cash: str | None = Field(None, description="The fund's cash; negative to raise some.")
    holdings_at: Literal["close", "open"] | None = Field(
        None, description="open if the holdings and cash have tonight's corporate actions in them."
    )
    lot: str | None = Field(None, description="Trade multiples of so many shares.")
    min_trade: str | None = Field(None, description="Leave out trades worth less.")
    keep: list[str] = Field([], description="A holding to leave as it is; may be repeated.")
    add_rows: bool = Field(False, description="Several rows of one stock are lots: add them up.")
    account: str | None = Field(None, description="Take only this account's rows of the file.")


class Fund(Effective):
    nav: Decimal = Field(description="What the fund is worth at the close, in the index's currency.")


class Period(KnownAt):
    since: Day | None = Field(None, description="The first day.")
    until: Day | None = Field(None, description="The last day.")

    def choice(self, table: str, *indices: str) -> Choice:
        return Choice.of(table, {code.upper() for code in listed(*indices)}, iso(self.since), iso(self.until))


class Selection(Period):
    index: list[str] = Field([], description="Only this index; may be repeated.")


class Search(NoParameters):
    q: str = Field(max_length=200, description="Words of a name, or the start of a ticker, constituent code or ISIN.")


class Recent(NoParameters):
    since: Time | None = Field(None, description="Only those made at or after this time.")
    index: list[str] = Field([], description="Only this index; may be repeated.")
    changed: bool = Field(False, description="Only those that change a figure.")
    limit: int = Field(1000, ge=1, le=10_000, description="The most to give.")


class Page(NoParameters):
    limit: int = Field(200, ge=1, le=1000, description="The most files to give.")
    before: dt.datetime | None = Field(None, description="Only files received before this time, for paging.")
    rejected: bool = Field(False, description="Only files with rejections.")
    rejections: int = Field(20, ge=0, le=1001, description="The most rejections to give for each file.")
