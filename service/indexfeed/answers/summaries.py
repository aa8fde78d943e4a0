"""A state in one line, as the list of indices gives it."""

from collections.abc import Iterable, Mapping
from typing import NotRequired, TypedDict, cast

from indexfeed.model import wire
from indexfeed.model.indices import FAMILY_NAMES
from indexfeed.model.parts import DAILY
from indexfeed.state.endings import RETIRED_AFTER
from indexfeed.state.signals import is_simulated
from indexfeed.trading_days import Calendar


class Summary(TypedDict):
    index_code: str
    name: NotRequired[str]
    family: NotRequired[str]
    family_name: NotRequired[str]
    date: NotRequired[str]
    prior_date: NotRequired[str]
    parts: NotRequired[list[str]]
    level: NotRequired[str]
    change_pct: NotRequired[str]
    constituent_count: NotRequired[int]
    retired: NotRequired[bool]
    empty: NotRequired[bool]
    simulated: NotRequired[bool]
    readiness: NotRequired[wire.Readiness]
    failed_checks: list[wire.Check]


def summary_of(state: wire.IndexState) -> Summary:
    close: Mapping[str, object] = state.get("close") or {}
    daily = (state.get("close"), state.get("constituents"), state.get("divisor"), state.get("opening"))
    fields = {
        "index_code": state["index_code"],
        "name": state.get("name"),
        "family": (family := next((part["family"] for part in daily if part), None)),
        "family_name": FAMILY_NAMES.get(family or ""),
        **{name: close.get(name) for name in ("date", "level", "change_pct", "constituent_count")},
        "prior_date": state["prior_close"]["date"] if "prior_close" in state else None,
        "parts": [part for part in DAILY if part in state],
        "retired": state.get("retired"),
        "empty": state.get("empty"),
        "simulated": is_simulated(state) or None,
        "readiness": state.get("readiness"),
        "failed_checks": [c for c in state["checks"] if c["status"] == "failed" and "accepted" not in c],
    }
    return cast(Summary, {name: value for name, value in fields.items() if value is not None})


def newest_evening(indices: Iterable[Summary]) -> str:
    return max((index["readiness"]["date"] for index in indices if "readiness" in index), default="")


def followed(indices: list[Summary], calendar: Calendar) -> list[Summary]:
    """The indices that have not ended: not retired, and at most ten trading days behind the newest."""
    newest, after = newest_evening(indices), calendar.trading_days_after
    return [
        index
        for index in indices
        if "retired" not in index
        and ("readiness" not in index or after(index["readiness"]["date"], RETIRED_AFTER) >= newest)
    ]
