"""The API's own shapes, for its OpenAPI document."""

import datetime as dt
from typing import Literal

from pydantic import Field

from indexfeed.model.base import Exact, Model, optional
from indexfeed.model.events import ConstituentAmended, ExDividendScheduled
from indexfeed.model.files import FileDecoded, FileWithdrawn, Manifest, Position, RecordRejected
from indexfeed.model.state import Check, Readiness
from indexfeed.model.stocks import ExpectedAmendment


class Problem(Model):
    detail: str = Field(description="What is wrong, in one sentence.")


class Tonight(Model):
    evening: dt.date = Field(description="The index's newest; or if that is over, the one that is awaited.")
    status: Literal["ready", "waiting", "failed", "overdue", "ended"] = Field(
        description="Ready if it may be traded on. Ended if it is retired, empty, or over ten trading days behind."
    )
    reason: str | None = optional("Why it is not ready.")
    lacking: list[str] = Field(description="The files that it waits for, in words.")
    revision: int | None = optional("Of its IndexReady.")
    digest: str | None = optional("Of its IndexReady.")
    valid_until: dt.datetime | None = optional("Of its IndexReady.")
    accepted: list[str] | None = optional("The checks that fail, and that a person has accepted.")
    missed_evenings: list[dt.date] | None = optional("Trading days without a close, before its newest; the first ten.")


class IndexSummary(Model):
    index_code: str = Field(description="The index, such as J200.")
    name: str | None = optional("Its name.")
    family: str | None = optional("The family of its files.")
    family_name: str | None = optional("Such as Shareholder Weighted (SWIX).")
    date: dt.date | None = optional("The day of its newest close.")
    prior_date: dt.date | None = optional("The day of the close before that.")
    parts: list[str] = Field([], description="The daily parts that its state has.")
    level: Exact | None = optional("The level at that close, in points.")
    change_pct: Exact | None = optional("Its change since the close before, in percent.")
    constituent_count: int | None = optional("Lines of stock at that close.")
    retired: bool | None = optional("Present if its files have gone on without it.")
    empty: bool | None = optional("Present if it has lost its last member.")
    simulated: bool | None = optional("Present if its figures are invented.")
    readiness: Readiness | None = optional("Whether its newest evening's files are all in, and agree.")
    overdue: bool = Field(False, description="Whether it lacks a part of the last evening whose deadline has passed.")
    tonight: Tonight | None = optional("Whether it can be traded on now. Left out if it has no daily part.")
    failed_checks: list[Check] = Field(description="The checks that its state fails, unless they are accepted.")


class Membership(Model):
    index_code: str = Field(description="The index.")
    index_name: str | None = optional("Its name.")
    basis: str = Field(description="The list that holds the security: close, open or review.")
    date: dt.date = Field(description="The day of that list.")
    weight_pct: Exact | None = optional("The security's weight in it, in percent.")


class IndexForecast(ExpectedAmendment):
    index_code: str = Field(description="The index whose forecast this is in.")


class Security(Model):
    isin: str = Field(description="International Securities Identification Number.")
    alpha_code: str | None = optional("The JSE's ticker.")
    tidm: str | None = optional("FTSE's mnemonic.")
    constituent_code: str | None = optional("FTSE's lasting key, by which it is followed across a change of ISIN.")
    name: str | None = optional("The security's name.")
    indices: list[Membership] = Field(
        description="One entry an index: the closing list if it is on that, else the opening or review."
    )
    amendments: list[ConstituentAmended] = Field(description="Amendments that apply after the newest evening.")
    forecast: list[IndexForecast] = Field(description="Amendments that are expected and may still change.")
    dividends: list[ExDividendScheduled] = Field(description="Dividends that go ex after the newest evening.")


class Timeliness(Model):
    business_dates: dict[str, dt.date] = Field(description="By family, its newest close, or else its newest file.")
    overdue: list[str] = Field(description="Expected families that missed the last deadline; `any` if any index did.")
    overdue_indices: list[str] | None = optional("The indices that lack a part of that evening; left out if none does.")
    explanation: str | None = optional("What is overdue, in words; left out if nothing is.")
    stale: str | None = optional("Why every answer may be out of date, if it may.")
    inbox: str | None = optional("The folder to put files into, if none has come and this role knows it.")


class Finding(Model):
    topic: str = Field(description="Such as process, waiting, rejected, failed or overdue.")
    words: str = Field(description="What was found.")
    needs_a_person: bool = Field(description="Whether someone must act on it.")
    subject: str = Field(description="What it is about, such as a rejected file's name; may be empty.")
    figures_may_be_old: bool = Field(description="Whether it keeps new files from reaching the answers.")


class Status(Model):
    needs_a_person: bool = Field(description="Whether any finding does.")
    findings: list[Finding] = Field(description="The lines of `indexfeed status`.")


class FileEntry(Manifest):
    position: Position = Field(description="Where the manifest is.")
    report: FileDecoded | None = optional("Left out until the file is decoded.")
    withdrawn: FileWithdrawn | None = optional("Present if this delivery has been withdrawn.")
    rejections: list[RecordRejected] = Field(description="The file's first rejections.")
