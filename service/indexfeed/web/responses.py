"""The API's own shapes, for its OpenAPI document, and the two answers that it builds from states."""

import datetime as dt
import io
from collections.abc import Iterable
from typing import Any, Literal

from pydantic import Field

from indexfeed.answers import exporting, tables
from indexfeed.answers.columns import columns as table_columns
from indexfeed.model import Json, wire
from indexfeed.model.base import Exact, Model, optional
from indexfeed.model.events import ConstituentAmended, ExDividendScheduled
from indexfeed.model.files import FileDecoded, FileWithdrawn, Manifest, Position, RecordRejected
from indexfeed.model.parts import LISTS, ROWS
from indexfeed.model.state import Check, Readiness, WeightedMember
from indexfeed.model.stocks import ExpectedAmendment
from indexfeed.portfolio.identities import Tickers, stocks_in

_PRINTED_WEIGHTS = ("index_weight_pct", "all_share_weight_pct")
_FIRST_COLUMNS = ("constituent_code", "isin", "name", "weight_pct", "price", "currency", "shares", "investability_pct")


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


class Status(Model):
    needs_a_person: bool = Field(description="Whether any finding does.")
    findings: list[Finding] = Field(description="The lines of `indexfeed status`.")


class FileEntry(Manifest):
    position: Position = Field(description="Where the manifest is.")
    report: FileDecoded | None = optional("Left out until the file is decoded.")
    withdrawn: FileWithdrawn | None = optional("Present if this delivery has been withdrawn.")
    rejections: list[RecordRejected] = Field(description="The file's first rejections.")


def security(isin: str, stocks: set[str], states: Iterable[wire.IndexState], today: str) -> Json:
    """`stocks` are its constituent codes. What is dated after the evening `today` is coming."""

    def own(rows: Iterable[Any]) -> list[Json]:
        return [row for row in rows if row.get("isin") == isin or row.get("constituent_code") in stocks]

    found: Json = {"isin": isin, "indices": [], "amendments": [], "forecast": [], "dividends": []}
    found |= {"constituent_code": min(stocks)} if len(stocks) == 1 else {}
    for state in states:
        about = {"index_code": state["index_code"]}
        closed = max((part["date"] for part in (state.get("close"), state.get("constituents")) if part), default="")
        if names := [stock["name"] for stock in own(stocks_in(state)) if "name" in stock]:
            found.setdefault("name", names[0])
        for listed in filter(None, (state.get(part) for part in LISTS)):
            # An opening list that the close has overtaken says nothing about today.
            if (members := own(listed["members"])) and (listed["basis"] != "open" or listed["date"] > closed):
                entry = {"index_name": state.get("name"), "basis": listed["basis"], "date": listed["date"]}
                entry["weight_pct"] = members[0].get("weight_pct")
                found["indices"].append(about | {key: value for key, value in entry.items() if value is not None})
                break
        for part in ROWS:
            found[part] += [event for event in own(state[part]) if event["date"] > today]
        expected = own(state["forecast"]["amendments"] if "forecast" in state else ())
        found["forecast"] += [about | entry for entry in expected if entry.get("effective_date", "9") > today]
    return found


def as_csv(listed: wire.WeightedList, tickers: Tickers, readiness: str) -> str:
    members = list(map(tickers.filled, listed["members"]))
    present = {name for member in members for name in member} - {"extra", *_FIRST_COLUMNS}
    names = ["index_code", "date", "basis", "complete", *_FIRST_COLUMNS]
    names += [name for name in WeightedMember.model_fields if name in present]
    columns = {name: table_columns("constituents")[name] for name in names} | {"readiness": str, "note": str}
    wider = [name for name in _PRINTED_WEIGHTS if name in present and not _is_own(name, members)]
    note = f"weight_pct is the weight in {listed['index_code']}; {' and '.join(wider)} is as printed, of a wider index"
    common = {**listed, "readiness": readiness, "note": note if wider else None}
    exporting.write_csv(out := io.StringIO(), columns, (tables.flat(common | member) for member in members))
    return out.getvalue()


def _is_own(weight: str, members: list[Json]) -> bool:
    return all(abs(float(m.get(weight, 0)) - float(m.get("weight_pct", -1))) < 0.01 for m in members)
