"""Messages about files: what arrived, and how decoding it went."""

import datetime as dt
from typing import Literal

from pydantic import Field

from indexfeed.model.base import Message, Model, Stored, optional


class Position(Model):
    partition: int = Field(description="Partition of the manifest topic.")
    offset: int = Field(description="Offset in that partition.")


class Refusal(Model):
    reason: str = Field(description="A short code, as in RecordRejected.")
    message: str = Field(description="Why the file is not used.")


class Withdrawal(Model):
    reason: str = Field(description="Why, in the operator's words.")


class AcceptedIndex(Model):
    digest: str = Field(description="Of the index's figures, for which alone the acceptance holds.")
    checks: list[str] = Field(description="The failed checks that are accepted.")


class Acceptance(Stored):
    """A person's decision to trade on an evening although a check fails."""

    evening: dt.date = Field(description="The day of the close.")
    indices: dict[str, AcceptedIndex] = Field(description="By index code.")
    user: str = Field(description="The login name of who decided.")
    reason: str = Field(description="Why, in that person's words.")
    decided_at: dt.datetime = Field(description="When, by that person's clock.")


class Manifest(Stored):
    """One archived file, or the withdrawal of one. Its `format_version` also covers its lines, which are bare bytes."""

    name: str = Field(description="Path below the inbox or source; for a packed file, archive/member.")
    sha256: str = Field(description="SHA-256 of the file's bytes, in hex.")
    size: int = Field(description="Length, in bytes.")
    line_count: int = Field(description="Messages on the raw topic.")
    final_newline: bool = Field(description="Whether a line feed follows the last line.")
    partition: int = Field(description="Partition of the raw topic that holds the lines.")
    first_offset: int | None = optional("Offset of the first line.")
    last_offset: int | None = optional("Offset of the last line.")
    received_at: dt.datetime = Field(description="When it was archived, in UTC; rises with every file.")
    file_date: dt.date | None = optional("The first run date or heading date in the file.")
    changed_at: dt.datetime | None = optional("When the file last changed, by the clock of its volume.")
    fingerprint: str | None = optional("Digest of path, size and times; saves rereading after a restart.")
    refusal: Refusal | None = optional("Set if the file broke a limit, could not be unpacked or is a cut copy.")
    origin: str | None = optional("The URL of the server's folder, if the file came from one.")
    place: str | None = optional("Digest of the file's whole path, which tells files of one name apart.")
    head: str | None = optional("Digest of its first bytes, by which a cut copy of it is found.")
    keeps_line_ends: bool | None = optional("Set if each line keeps its own end, as in a large file with CR alone.")
    warnings: list[str] | None = optional("What was irregular about the delivery; its report repeats them.")
    simulated: bool | None = optional("Whether the archive is one of simulated files, if a file has settled that.")
    replayed_from: str | None = optional("The prefix that a replay copied this file from.")
    withdrawal: Withdrawal | None = optional("Set if this takes back the file with this SHA-256. It has no lines.")
    acceptance: Acceptance | None = optional("Set if `indexfeed accept` wrote the file, whose one line says the same.")


class Sighting(Stored):
    """A file that was read and not published, as its bytes were known. It saves reading the file again."""

    name: str = Field(description="As in a manifest.")
    sha256: str = Field(description="SHA-256 of the file's bytes, in hex.")
    received_at: dt.datetime = Field(description="When it was read, in UTC.")
    file_date: dt.date | None = optional("As in a manifest.")
    fingerprint: str | None = optional("As in a manifest.")
    origin: str | None = optional("As in a manifest.")
    place: str | None = optional("As in a manifest.")


class Coverage(Model):
    """What a file says of one part of the state and one day, also where that is nothing."""

    part: str = Field(description="The part, such as close or amendments.")
    date: dt.date = Field(description="The day that it applies to.")
    series: str = Field(description="The record type; or csv, and the indices that its title names.")
    family: str = Field(description="The family; of a CSV, the one that its title names, or else csv.")
    indices: list[str] = Field(description="The indices that it gave events for.")
    named: list[str] = Field(description="Those that a record named by its own code or header, and not only marked.")
    doubted: list[str] = Field(description="The indices for which a record was rejected or may be lost.")
    all_doubted: bool = Field(description="Whether that may be so for any index.")
    decimals: dict[str, int] | None = optional("By field: the decimals that it uses, if the rest are always zeros.")


class FileDecoded(Message):
    """The last message of every file, committed together with its events."""

    type: Literal["FileDecoded"] = Field(description="The kind of message.")
    line_count: int = Field(description="Lines in the file.")
    event_count: int = Field(description="Events published.")
    rejection_count: int = Field(description="Rejections, also those beyond the number listed.")
    event_counts: dict[str, int] = Field(description="Events published, by type.")
    families: dict[str, dt.date] = Field(description="The newest file date of each family with events.")
    warnings: list[str] = Field(description="What was read although it was irregular.")
    coverage: list[Coverage] | None = optional("The parts and days that it speaks of; of very many, the newest.")
    layouts: list[str] | None = optional("The amendments of a layouts file that it was read with.")
    manifest: Position | None = optional("Where the file's manifest is.")
    largest_event_bytes: dict[str, int] | None = optional("By index; it counts towards the limits of all files.")
    row_bytes: dict[str, int] | None = optional("Likewise, of its amendments and dividends in their fullest month.")
    refusal: Refusal | None = optional("Set if it was refused for a cause that its bytes alone do not show.")
    acceptance: Acceptance | None = optional("Set if the file is a person's acceptance of a failed check.")


class FileWithdrawn(Message):
    """An operator took a file back. `source.received_at` is when; deliveries of it before then no longer count."""

    type: Literal["FileWithdrawn"] = Field(description="The kind of message.")
    reason: str = Field(description="Why, in the operator's words.")
    message: str = Field(description="The file and the reason, in one sentence.")
    manifest: Position | None = optional("Where the withdrawal is in the archive.")


class RecordRejected(Message):
    """A record, table or file that could not be read with certainty."""

    type: Literal["RecordRejected"] = Field(description="The kind of message.")
    reason: str = Field(description="A short code, such as bad_value or missing_line.")
    message: str = Field(description="File, line, field, value and what was expected.")
    text: str = Field(description="The line at fault, up to 1,000 characters.")
    field: str | None = optional("The field or column at fault.")
    start: int | None = optional("First character of that field in `text`, from 1.")
    end: int | None = optional("Last character of that field in `text`.")
