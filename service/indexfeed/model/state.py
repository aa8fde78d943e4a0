"""An index's current state: the winning events, and what follows from them."""

import datetime as dt
from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from indexfeed.model.base import Exact, Model, Stored, optional
from indexfeed.model.events import (
    AmendmentsForecast,
    ConstituentAmended,
    ConstituentsListed,
    DivisorAnnounced,
    ExDividendScheduled,
    IndexClosed,
)
from indexfeed.model.stocks import Member


class WeightedMember(Member):
    weight_pct: Exact | None = optional("Weight in this index, in percent; left out if it cannot be known.")


class WeightedList(ConstituentsListed):
    """A constituent list whose members carry their weights."""

    members: Sequence[WeightedMember] = Field(description="The members, in the file's order.")  # type: ignore[assignment]


class Check(Model):
    """One comparison between an index's files."""

    name: str = Field(description="Which comparison this is.")
    date: dt.date | None = optional("The day that it is about.")
    status: Literal["passed", "failed", "skipped"] = Field(description="Skipped means an input is lacking.")
    message: str = Field(description="The figures compared and the tolerance, or what is lacking.")
    accepted: str | None = optional("Who has accepted that it fails, and why.")


class Readiness(Model):
    """Whether an evening's files are all in, and agree."""

    date: dt.date = Field(description="The newest evening of which anything has come.")
    status: Literal["ready", "waiting", "failed"] = Field(description="Failed if a check fails, else waiting or ready.")
    missing: list[str] = Field(description="The parts that the index waits for.")
    failed: list[str] = Field(description="The names of the checks that fail, unless they are accepted.")
    accepted: list[str] | None = optional("The checks that fail, and that a person has accepted.")
    note: str | None = optional("Why it waits for those parts, if that is not plain.")
    digest: str | None = optional("Of the evening's figures that a fund acts on, whichever files gave them.")
    part_digests: dict[str, str] | None = optional("A digest of each part that `digest` covers.")


class IndexState(Stored):
    """All that is current about one index."""

    index_code: str = Field(description="The index, such as J200.")
    name: str | None = optional("The newest English name that has taken effect.")
    close: IndexClosed | None = optional("The newest close; also a risk target's or dividend index's value.")
    prior_close: IndexClosed | None = optional("The close before that.")
    divisor: DivisorAnnounced | None = optional("The newest divisor, usually for the day after the close.")
    prior_divisor: DivisorAnnounced | None = optional("The divisor announced before that.")
    constituents: WeightedList | None = optional("The members at the close.")
    opening: WeightedList | None = optional("The members at the next open.")
    review: WeightedList | None = optional("The members that the coming review proposes.")
    forecast: AmendmentsForecast | None = optional("Amendments expected within five trading days.")
    amendments: list[ConstituentAmended] = Field(description="Those to come and of the last 14 days.")
    dividends: list[ExDividendScheduled] = Field(description="Those to come and of the last 14 days.")
    retired: Literal[True] | None = optional("Present if its files have gone on without it for over ten trading days.")
    empty: Literal[True] | None = optional("Present if it has lost its last member. No files are then due for it.")
    readiness: Readiness | None = optional("Of its newest evening's files. Left out only by an earlier release.")
    checks: list[Check] = Field(description="Whether the files behind this state agree.")
    stale: str | None = optional(
        "Why the state may be out of date. Only commands and functions add it; no topic has it."
    )
