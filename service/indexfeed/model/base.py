"""Value types and the fields that messages share."""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, WithJsonSchema

from indexfeed.model import FORMAT_VERSION

Exact = Annotated[
    Decimal,
    PlainSerializer(lambda value: f"{value:f}", return_type=str, when_used="json"),
    WithJsonSchema({"type": "string", "pattern": r"^-?\d+(\.\d+)?$"}),
]
"""A decimal, written as an exact string in plain notation."""

Clock = Annotated[dt.time, WithJsonSchema({"type": "string", "pattern": r"^\d\d:\d\d:\d\d$"})]
"""A time of day at the exchange, which carries no zone."""


def optional(description: str) -> Any:
    """A field that is left out when the file leaves it blank."""
    return Field(None, description=description)


class Model(BaseModel):
    # Unknown fields are ignored, so that a program keeps reading what a later release writes.
    model_config = ConfigDict(frozen=True, extra="ignore", defer_build=True)


class Stored(Model):
    format_version: int = Field(FORMAT_VERSION, description="Version of the message format.")


class Source(Model):
    """Where a message came from."""

    file: str = Field(description="The file's name; for a zip member, archive/member.")
    sha256: str = Field(description="SHA-256 of the file's bytes, in hex.")
    line: int | None = optional("The record's first line, from 1; in a rejection, the line at fault.")
    file_date: dt.date | None = optional("The file's run date or heading date.")
    received_at: dt.datetime | None = optional("When the file was archived, in UTC.")
    simulated: bool | None = optional("Present if the file's figures are invented.")


class Message(Stored):
    type: str = Field(description="The kind of message.")
    id: str = Field(description="Depends only on the file's content and the record.")
    source: Source = Field(description="The file and line behind this message.")


class Row(Model):
    """What a fixed-width line says before its data, and what a CSV row holds beyond known columns."""

    header_index_code: str | None = optional("Index code at the start of the record's lines.")
    index_alpha_code: str | None = optional("The JSE's alphabetic code for the index.")
    alpha_code: str | None = optional("The JSE's ticker for the instrument; reused after a delisting.")
    equity_identifier: str | None = optional("Generated key that only keeps instruments' lines apart.")
    header_isin: str | None = optional("ISIN at the start of the record's lines.")
    board: str | None = optional("Board that the index or instrument is linked to.")
    market: str | None = optional("Market that the index or instrument is linked to.")
    listing_exchange: str | None = optional("Exchange that the index or instrument is linked to.")
    extra: dict[str, str] | None = optional("Cells of CSV columns with no known meaning, by heading.")


class Event(Message):
    date: dt.date = Field(description="The trading day that the fact applies to.")
    family: str = Field(description="First two letters of the record type, or csv.")
    record_type: str | None = optional("The fixed-width record type, such as DFT.")


class IndexEvent(Event):
    index_code: str = Field(description="The index, such as J200.")
