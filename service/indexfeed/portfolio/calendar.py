"""Dividends and amendments across indices: each once, with the indices that it touches."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from decimal import Decimal, InvalidOperation
from sys import intern
from typing import Any

import orjson

from indexfeed.model import Json
from indexfeed.model.answers import CalendarAmendment, CalendarDividend
from indexfeed.portfolio.identities import Tickers
from indexfeed.state.figures import Fields

_OF_THE_STOCK = ("amount", "currency", "closing_price", "adjusted_price", "previous_shares", "new_shares", "expected")
"""Records that differ in one of these are different entries."""
_OF_THE_RECORD = {"header_index_code", "index_alpha_code", "index_markers", "extra", "indices", "complete"}
_NEEDED = {
    *{*CalendarDividend.model_fields, *CalendarAmendment.model_fields, *_OF_THE_STOCK} - _OF_THE_RECORD,
    *("index_code", "xd_points", "complete"),
}


def slim(event: Fields, count: Callable[[bytes], object]) -> Json:
    """What a calendar needs of an event, sharing its texts with its copies in other indices. `count` gets its JSON."""
    kept = {
        name: intern(value) if isinstance(value, str) else value for name, value in event.items() if name in _NEEDED
    }
    count(orjson.dumps(kept))
    return kept


def dividends(events: Iterable[Fields], tickers: Tickers) -> list[Json]:
    return [
        _entry(copies, CalendarDividend.model_fields, tickers)
        | {"xd_points_by_index": {e["index_code"]: e["xd_points"] for e in copies if float(e.get("xd_points", 0))}}
        for copies in _grouped(events, "dividend_code")
    ]


def amendments(events: Iterable[Fields], tickers: Tickers) -> list[Json]:
    """Each event has `expected`."""
    return [_entry(copies, CalendarAmendment.model_fields, tickers) for copies in _grouped(events, "amendment_code")]


def _grouped(events: Iterable[Fields], kind: str) -> list[list[Fields]]:
    """A stock's second action of a kind in one index is its second in every other."""
    events = list(events)
    codes = {e["isin"]: e["constituent_code"] for e in events if "isin" in e and "constituent_code" in e}
    groups: dict[tuple[Any, ...], list[list[Fields]]] = defaultdict(list)
    seen: Counter[object] = Counter()
    for event in events:
        subject = (
            event["date"],
            event.get("constituent_code") or codes.get(event["isin"], event["isin"]),
            event.get(kind, ""),
        )
        seen[in_its_index := (event["index_code"], subject)] += 1
        rivals = groups[*subject, seen[in_its_index]]
        if alike := next((copies for copies in rivals if _agrees(event, copies)), None):
            alike.append(event)
        else:
            rivals.append([event])
    return [copies for _, rivals in sorted(groups.items()) for copies in rivals]


def _agrees(event: Fields, copies: list[Fields]) -> bool:
    """The copies agree among themselves, so the first that has a figure speaks for all."""
    names = (name for name in _OF_THE_STOCK if name in event)
    return all(_same(event[name], next((c[name] for c in copies if name in c), event[name])) for name in names)


def _same(one: object, other: object) -> bool:
    try:
        return one == other or Decimal(str(one)) == Decimal(str(other))
    except InvalidOperation:
        return False


def _entry(copies: list[Fields], names: Iterable[str], tickers: Tickers) -> Json:
    entry: Json = {}
    for name in names:
        values = [] if name in _OF_THE_RECORD else [copy[name] for copy in copies if name in copy]
        if values and (name in ("name", "isin", "notes") or all(_same(values[0], value) for value in values)):
            entry[name] = values[0]
    indices = sorted({copy["index_code"] for copy in copies})
    return {**tickers.filled(entry), "indices": indices, "complete": all(copy.get("complete", True) for copy in copies)}
