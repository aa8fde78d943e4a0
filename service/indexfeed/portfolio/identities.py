"""Which stock a record is of, and its tickers."""

from collections.abc import Iterable, Iterator
from typing import Any, cast

from indexfeed.model import Json, wire
from indexfeed.model.parts import LISTS
from indexfeed.state.figures import Fields

TICKERS = ("alpha_code", "tidm")
_NAMES = ("constituent_code", "isin", "name", *TICKERS, "dummy")


def stocks_in(state: wire.IndexState) -> Iterator[Fields]:
    """Every record of a stock, the most current kind first."""
    parts = cast(Json, state)
    for part in sorted(LISTS, key="opening".__ne__):
        yield from parts.get(part, {}).get("members", ())
    yield from (*parts["amendments"][::-1], *parts["dividends"][::-1], *parts.get("forecast", {}).get("amendments", ()))


def members_of(state: wire.IndexState) -> Iterable[Fields]:
    """Those at the close, and those that join at the next open. Without a list, its other records have to do."""
    closing, opening = state.get("constituents"), state.get("opening")
    if "empty" in state or "retired" in state:
        return ()
    if closing or opening:
        lists = [closing] if closing and opening and opening["date"] <= closing["date"] else [closing, opening]
        return [member for listed in lists if listed for member in listed["members"]]
    last = {row.get("constituent_code") or row.get("isin"): row for row in (*state["dividends"], *state["amendments"])}
    return [row for row in cast(Iterable[Fields], last.values()) if row.get("amendment_code") != "CD"]


def identity(stock: Fields) -> Json:
    return {name: stock[name] for name in _NAMES if name in stock}


class Tickers:
    """Closing lists have none, so they come from a stock's other records. Of several, the first that it is told."""

    def __init__(self, stocks: Iterable[Fields] = ()) -> None:
        self._known: dict[str, Json] = {}
        self.learn(stocks)

    def learn(self, stocks: Iterable[Fields]) -> None:
        for stock in stocks:
            if found := {name: stock[name] for name in TICKERS if name in stock}:
                for key in (stock.get("constituent_code"), stock.get("isin")):
                    if not key or (known := self._known.setdefault(key, found)) == found:
                        continue
                    self._known[key] = found | known

    def of(self, stock: Fields) -> Json:
        """A constituent code lasts, while an ISIN may pass to another line."""
        return self._known.get(stock.get("constituent_code", "")) or self._known.get(stock.get("isin", ""), {})

    def fill(self, stocks: Iterable[Json]) -> None:
        for stock in stocks:
            for name, ticker in self.of(stock).items():
                stock.setdefault(name, ticker)

    def filled(self, stock: Fields) -> Any:
        return {**self.of(stock), **stock}
