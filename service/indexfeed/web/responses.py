"""The API's own shapes, for its OpenAPI document, and the two answers that it builds from states."""

import csv
import datetime as dt
import io

from pydantic import Field

from indexfeed.history.store import stocks_in
from indexfeed.model import Json
from indexfeed.model.base import Exact, Model, optional
from indexfeed.model.events import ConstituentAmended, ExDividendScheduled
from indexfeed.model.files import FileDecoded, Manifest, Position, RecordRejected
from indexfeed.model.state import Check, WeightedMember
from indexfeed.model.stocks import ExpectedAmendment
from indexfeed.state.fold import LISTS

_FIRST_COLUMNS = ("constituent_code", "isin", "name", "weight_pct", "price", "currency", "shares", "investability_pct")
_NUMERIC = {name for name, field in WeightedMember.model_fields.items() if "Decimal" in str(field.annotation)}


class IndexSummary(Model):
    index_code: str = Field(description="The index, such as J200.")
    name: str | None = optional("Its name.")
    date: dt.date | None = optional("The day of its newest close.")
    level: Exact | None = optional("The level at that close, in points.")
    change_pct: Exact | None = optional("Its change since the close before, in percent.")
    constituent_count: int | None = optional("Lines of stock at that close.")
    failed_checks: list[Check] = Field(description="The checks that its state fails.")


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
    name: str | None = optional("The security's name.")
    indices: list[Membership] = Field(
        description="One entry an index: the closing list if it is on that, else the opening or review."
    )
    amendments: list[ConstituentAmended] = Field(description="Amendments that apply after each index's close.")
    forecast: list[IndexForecast] = Field(description="Amendments that are expected and may still change.")
    dividends: list[ExDividendScheduled] = Field(description="Dividends that go ex after each index's close.")


class Timeliness(Model):
    business_dates: dict[str, dt.date] = Field(description="By family, its newest close, or else its newest file.")
    overdue: list[str] = Field(description="Expected families that missed the last deadline; `any` if all did.")


class FileEntry(Manifest):
    position: Position = Field(description="Where the manifest is.")
    report: FileDecoded | None = optional("Left out until the file is decoded.")
    rejections: list[RecordRejected] = Field(description="The file's first rejections.")


def security(isin: str, states: list[Json]) -> Json:
    def own(stocks: list[Json]) -> list[Json]:
        return [stock for stock in stocks if stock.get("isin") == isin]

    found: Json = {"isin": isin, "indices": [], "amendments": [], "forecast": [], "dividends": []}
    for state in states:
        about = {"index_code": state["index_code"]}
        closed = state.get("close", {}).get("date", "")
        if names := [stock["name"] for stock in own(list(stocks_in(state))) if "name" in stock]:
            found.setdefault("name", names[0])
        for listed in (state[part] for part in LISTS if part in state):
            # A review or opening list that the close has overtaken says nothing about today.
            if (members := own(listed["members"])) and (listed["basis"] == "close" or listed["date"] >= closed):
                entry = {"index_name": state.get("name"), "basis": listed["basis"], "date": listed["date"]}
                entry["weight_pct"] = members[0].get("weight_pct")
                found["indices"].append(about | {key: value for key, value in entry.items() if value is not None})
                break
        for part in ("amendments", "dividends"):
            found[part] += [event for event in own(state[part]) if event["date"] > closed]
        expected = own(state.get("forecast", {}).get("amendments", []))
        found["forecast"] += [about | entry for entry in expected if entry.get("effective_date", "9") > closed]
    return found


def as_csv(listed: Json) -> str:
    members = listed["members"]
    present = {name for member in members for name in member} - {"extra", *_FIRST_COLUMNS}
    columns = [*_FIRST_COLUMNS, *(name for name in WeightedMember.model_fields if name in present)]
    common = {key: listed[key] for key in ("index_code", "date", "basis", "complete")}
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow([*common, *columns])
    for member in members:
        writer.writerow([_cell(name, (common | member).get(name)) for name in (*common, *columns)])
    return out.getvalue()


def _cell(name: str, value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    text = " ".join(value) if isinstance(value, list) else "" if value is None else str(value)
    # A spreadsheet would run text that starts like this as a formula; the apostrophe keeps it text.
    return f"'{text}" if name not in _NUMERIC and text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
