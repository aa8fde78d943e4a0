"""The go signal: whether an index's evening can be acted on."""

import datetime as dt
from typing import Literal

from pydantic import Field

from indexfeed.model.base import Exact, Model, Stored, optional


class Signal(Stored):
    type: str = Field(description="The kind of message.")
    id: str = Field(description="Unique on its topic.")
    index_code: str = Field(description="The index, such as J200.")
    date: dt.date = Field(description="The evening: the day of the close.")
    sequence: int = Field(description="Counts the index's signals of all types and evenings, from 1.")
    valid_until: dt.datetime | None = optional(
        "17:00 in Johannesburg on the next trading day, in UTC. After it, or without it, the message is history."
    )
    simulated: bool | None = optional("Present if the figures are invented.")


class ReadyMember(Model):
    constituent_code: str | None = optional("FTSE's lasting key for the line of stock.")
    isin: str | None = optional("International Securities Identification Number.")
    alpha_code: str | None = optional("The JSE's ticker, if the list has it.")
    tidm: str | None = optional("FTSE's mnemonic, if the list has it.")
    name: str | None = optional("The stock's name.")
    currency: str | None = optional("Currency of the price; GBX is pence.")
    price: Exact | None = optional("Price of one share, in `currency`.")
    shares: int | None = optional("Shares in issue.")
    weight_pct: Exact | None = optional("Weight in this index, in percent; left out if it cannot be known.")
    dummy: bool = Field(False, description="A placeholder for a corporate event; it cannot be traded.")


class IndexReady(Signal):
    """The evening's files are all in and agree. It comes again if the figures change, or a doubt has passed."""

    type: Literal["IndexReady"] = Field(description="The kind of message.")
    revision: int = Field(description="1 for an evening's first figures; it rises only when `digest` changes.")
    digest: str = Field(description="Of the figures that a fund acts on; the same as in the state's readiness.")
    parts: list[str] = Field(description="The parts that the digest covers.")
    part_digests: dict[str, str] | None = optional("A digest of each part that `digest` covers.")
    changed: list[str] = Field(description="The parts that differ from the revision before; empty in revision 1.")
    accepted: list[str] = Field([], description="The checks that fail, and that a person has accepted.")
    level: Exact | None = optional("The level at the close, in points.")
    divisor: Exact | None = optional("The divisor for the next trading day, in millions a point.")
    basis: Literal["open", "close"] | None = optional("Which list `members` is.")
    members: list[ReadyMember] | None = optional("The opening list, or else the closing one.")


class IndexInDoubt(Signal):
    """A check fails, or an evening that was ready has stopped being so. Do not act on this evening."""

    type: Literal["IndexInDoubt"] = Field(description="The kind of message.")
    missing: list[str] = Field(description="The parts that the index waits for.")
    failed: list[str] = Field(description="The names of the checks that fail.")
    note: str | None = optional("Why it waits for those parts, if that is not plain.")


class IndexOverdue(Signal):
    """The deadline has passed, and the evening is not ready."""

    type: Literal["IndexOverdue"] = Field(description="The kind of message.")
    missing: list[str] = Field(description="The parts that have not come.")
    note: str | None = optional("Why it waits for those parts, if that is not plain.")
