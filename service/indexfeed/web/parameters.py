"""The parameters that only routes have. Those of a fund's questions are in `answers.questions`."""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Literal

from fastapi import Path
from pydantic import AfterValidator, Field

from indexfeed.answers.questions import AsOf, Codes, Effective, Request, Time

Code = Annotated[
    str,
    Path(pattern=r"^[A-Za-z0-9_.&+-]{1,16}$", description="An index code, such as J200."),
    AfterValidator(str.upper),
]


class WhichList(AsOf):
    basis: Literal["close", "open", "review"] = Field("close", description="Which list.")


class Fund(Effective):
    nav: Decimal = Field(description="What the fund is worth at the close, in the index's currency.")


class Recent(Request):
    since: Time = Field(None, description="Only those made at or after this time.")
    index: Codes = Field([], description="Only this index; may be repeated.")
    changed: bool = Field(False, description="Only those that change a figure.")
    limit: int = Field(1000, ge=1, le=10_000, description="The most to give.")


class Page(Request):
    limit: int = Field(200, ge=1, le=1000, description="The most files to give.")
    before: dt.datetime | None = Field(None, description="Only files received before this time, for paging.")
    rejected: bool = Field(False, description="Only files with rejections.")
    rejections: int = Field(20, ge=0, le=1001, description="The most rejections to give for each file.")
