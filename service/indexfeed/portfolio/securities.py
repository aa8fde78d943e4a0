"""One security's indices, weights and coming actions, gathered from the states."""

from collections.abc import Iterable
from typing import Any

from indexfeed.model import Json, wire
from indexfeed.model.parts import LISTS, ROWS
from indexfeed.portfolio.identities import TICKERS, stocks_in


def security(isin: str, stocks: set[str], states: Iterable[wire.IndexState], today: str) -> Json:
    """`stocks` are its constituent codes. What is dated after the evening `today` is coming."""

    def own(rows: Iterable[Any]) -> list[Json]:
        return [row for row in rows if row.get("isin") == isin or row.get("constituent_code") in stocks]

    found: Json = {"isin": isin, "indices": [], "amendments": [], "forecast": [], "dividends": []}
    found |= {"constituent_code": min(stocks)} if len(stocks) == 1 else {}
    for state in states:
        about = {"index_code": state["index_code"]}
        closed = max((part["date"] for part in (state.get("close"), state.get("constituents")) if part), default="")
        for stock in own(stocks_in(state)):
            found = {name: stock[name] for name in ("name", *TICKERS) if name in stock} | found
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
