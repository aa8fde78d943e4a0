"""The flat tables: their columns, and one row for each fact that stands."""

import datetime as dt
import re
from collections.abc import Callable, Collection, Iterator
from decimal import Decimal
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple, get_args

import orjson
from pydantic import BaseModel

from indexfeed.answers.arrow_tables import Rows
from indexfeed.errors import SetupError, Unknown
from indexfeed.model import Json
from indexfeed.model.events import ConstituentAmended, DivisorAnnounced, ExDividendScheduled, IndexClosed
from indexfeed.model.parts import LISTS
from indexfeed.model.state import WeightedList, WeightedMember
from indexfeed.model.times import days_after
from indexfeed.portfolio.identities import Tickers
from indexfeed.state.view import FIRST_DAY, LAST_DAY, View
from indexfeed.store.loader import Loader, Stands
from indexfeed.subscriber import codes

Tell = Callable[[int, int], None]
"""Told how many days are done, and of how many."""


class Table(NamedTuple):
    parts: tuple[str, ...]
    models: tuple[type[BaseModel], ...]
    first_columns: str


_STOCK = "constituent_code isin alpha_code name"
TABLES = {
    "closes": Table(("close",), (IndexClosed,), "index_name level total_return_level"),
    "constituents": Table(LISTS, (WeightedList, WeightedMember), f"basis {_STOCK} weight_pct price currency shares"),
    "divisors": Table(("divisor",), (DivisorAnnounced,), "previous_divisor new_divisor"),
    "amendments": Table(("amendments",), (ConstituentAmended,), f"{_STOCK} amendment_code amendment notes"),
    "dividends": Table(("dividends",), (ExDividendScheduled,), f"{_STOCK} amount currency"),
}
_SOURCE: dict[str, type] = {"file": str, "line": int, "file_date": dt.date, "received_at": dt.datetime, "sha256": str}
_is_plain_close = re.compile(rb'{"type":"IndexClosed",[^{]*"record_type":').match
"""Matches a fixed-width file's close, which is a row as it is stored."""
_WINDOW_DAYS, _WINDOW_EVENTS = 366, 200_000
"""What stands is worked out for so many days at a time, or fewer if they have more events. That bounds the memory."""


class Choice(NamedTuple):
    table: str
    indices: Collection[str] = ()
    first: str = FIRST_DAY
    last: str = LAST_DAY

    @classmethod
    def of(cls, table: str, indices: Collection[str], since: str | None, until: str | None) -> "Choice":
        if table not in TABLES:
            raise SetupError(f'there is no table "{table}"; choose from {", ".join(TABLES)}')
        if since and until and since > until:
            raise SetupError("since: it is later than until")
        return cls(table, indices, since or FIRST_DAY, until or LAST_DAY)

    def has(self, event: Json) -> bool:
        """Whether the event is of the period. A dividend is stored by its tracker's day, but chosen by ex-date."""
        return bool(self.first <= event["date"] <= self.last)


@cache
def columns(table: str) -> dict[str, type]:
    """A table's columns and their types, which are the same for all families. Lists and mappings are text."""
    found = {
        name: _kind(field.annotation) for model in TABLES[table].models for name, field in model.model_fields.items()
    }
    first = ["index_code", "date", *TABLES[table].first_columns.split()]
    rest = [name for name in found if name not in ("type", "format_version", "source", "members")]
    return {name: found[name] for name in (*first, *rest)} | {f"source_{name}": kind for name, kind in _SOURCE.items()}


def _kind(annotation: Any) -> type:
    if annotation in (Decimal, dt.date, bool, int):
        return annotation  # type: ignore[no-any-return]
    if isinstance(annotation, bool):
        return bool
    return next((kind for kind in map(_kind, get_args(annotation)) if kind is not str), str)


def events(loader: Loader, view: View, choice: Choice) -> Iterator[Any]:
    """The events that stand, in the order of their days."""
    return filter(choice.has, map(loader.shown, _standing(loader, view, choice, lambda *_: None)))


def rows(loader: Loader, view: View, choice: Choice, tell: Tell = lambda *_: None) -> Rows:
    of_members = frozenset(WeightedMember.model_fields if choice.table == "constituents" else ())
    return Rows(columns(choice.table), partial(_as_json, loader, view, choice, tell), of_members)


def _standing(loader: Loader, view: View, choice: Choice, tell: Tell) -> Iterator[Stands]:
    known, parts = loader.codes(), TABLES[choice.table].parts
    for code in sorted(set(choice.indices).difference(known)):
        raise Unknown(codes.unknown(code, known))
    if "dividends" in parts:
        days: Collection[str] | None = loader.tracker_days(choice.first, choice.last)
    else:
        days = loader.span([feed for code in known for feed in loader.feeds(code)], choice.first, choice.last)
    if not days:
        return
    start, end = min(days), max(days)
    total = (dt.date.fromisoformat(end) - dt.date.fromisoformat(start)).days + 1
    done, window = 0, _WINDOW_DAYS
    while done < total:
        first, last = days_after(start, done), min(days_after(start, done + window - 1), end)
        found = (s for code in choice.indices or known for s in loader.standing(code, view, parts, first, last))
        if (
            len(standing := sorted(islice(found, _WINDOW_EVENTS if window > 1 else None))) == _WINDOW_EVENTS
            and window > 1
        ):
            window = min(window, total - done) // 2 or 1
            continue
        yield from standing
        tell(done := min(done + window, total), total)


def _as_json(loader: Loader, view: View, choice: Choice, tell: Tell) -> Iterator[bytes]:
    tickers = Tickers()
    for stands in _standing(loader, view, choice, tell):
        if _is_plain_close(stored := loader.body(stands.place)):
            yield stored
        elif choice.has(event := loader.shown(stands)):
            if event.get("basis") == "open":
                tickers.learn(event["members"], are_newer=True)
            elif "members" in event:
                tickers.fill(event["members"])
            elif choice.table in ("amendments", "dividends"):
                event.setdefault("complete", True)
            for member in event.get("members", ()):
                flat(member)
            yield orjson.dumps(flat(event))


def flat(row: Json) -> Json:
    if "index_markers" in row:
        row["index_markers"] = " ".join(row["index_markers"])
    if "extra" in row:
        row["extra"] = orjson.dumps(row["extra"]).decode()
    return row
