"""A fund's questions, answered from the store. The commands, the Python API and the routes all come here."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import orjson

from indexfeed.answers import exporting, tables
from indexfeed.answers.arrow_tables import Rows
from indexfeed.answers.queries import Queries
from indexfeed.answers.summaries import summary_of
from indexfeed.answers.timeliness import Deadline, newest_evening
from indexfeed.errors import SetupError, Unanswerable, Unknown
from indexfeed.model import Json, wire
from indexfeed.model.times import days_after, in_words
from indexfeed.portfolio import calendar
from indexfeed.portfolio.contributions import contributions
from indexfeed.portfolio.identities import Tickers, stocks_in
from indexfeed.portfolio.rebalance import rebalance
from indexfeed.settings import Settings
from indexfeed.state.ledger import Ledger
from indexfeed.state.view import FIRST_DAY, When
from indexfeed.subscriber import codes

_SEARCHED = ("alpha_code", "tidm", "constituent_code", "isin", "name")


class Answers:
    def __init__(self, queries: Queries, settings: Settings, staleness: Callable[[], str | None]) -> None:
        """`staleness` says why answers may be out of date, if they may."""
        self.queries = queries
        self._staleness = staleness
        self._settings = settings

    def state(self, code: str, when: When) -> wire.IndexState:
        state: wire.IndexState | None
        if when.is_now:
            state = orjson.loads(found[0]) if (found := self.queries.state(code)) else None
        else:
            with self.queries.facts(when) as (loader, view):
                state = loader.state(Ledger(code, loader), view)
        if not state:
            raise self.no_state(code, when)
        return state

    def states(self, when: When) -> list[wire.IndexState]:
        if when.is_now:
            found = (self.queries.state(summary["index_code"]) for summary in self.queries.summaries())
            return [orjson.loads(body) for body, _ in filter(None, found)]
        with self.queries.facts(when) as (loader, view):
            return [state for code in loader.codes() if (state := loader.state(Ledger(code, loader), view))]

    def marked(self, states: list[wire.IndexState]) -> list[wire.IndexState]:
        """With `stale`, if they may be out of date."""
        return [{**state, "stale": why} for state in states] if (why := self._staleness()) else states

    def no_state(self, code: str, when: When) -> Unknown:
        words = f"there is no state for {code}" + "".join(
            f" {word} {time}" for word, time in (("as of", when.as_of), ("as known at", when.known_at)) if time
        )
        known = [summary["index_code"] for summary in self.queries.summaries()]
        if code not in known:
            return Unknown(f"{words}: {codes.unknown(code, known)}")
        if when.known_at and (first := self.queries.first_received_at()):
            words += (
                ": a file counts from when it was loaded here, whatever its date, and the first was loaded at"
                f" {in_words(first)}. For a day that was loaded later, use as_of"
            )
        return Unknown(words)

    def rebalance(self, code: str, nav: object, when: When) -> Json:
        worth, when = _amount(nav), when._replace(is_whole_evening=True)
        if not when.known_at and (stale := self._staleness()):
            raise Unanswerable(f"the figures may be stale: {stale}")
        state = self.state(code, when)
        answer = rebalance(state, worth, self.queries.calendar, self.tickers(state, when))
        return answer | self._standing_of(state, when)

    def contributions(self, code: str, when: When) -> Json:
        state = self.state(code, when := when._replace(is_whole_evening=True))
        answer = contributions(
            state, self._opening_before(state, when), self.queries.calendar, self.tickers(state, when)
        )
        return answer | self._standing_of(state, when)

    def tickers(self, state: wire.IndexState, when: When) -> Tickers:
        """The tickers of a state's stocks. One that is being deleted has its ticker only in the last opening list."""
        tickers = Tickers(stocks_in(state))
        if not all(map(tickers.of, stocks_in(state))):
            tickers.learn(opening["members"] if (opening := self._opening_before(state, when)) else ())
        if when.is_now and not all(map(tickers.of, stocks_in(state))):
            tickers.learn(self.queries.stocks())
        return tickers

    def _opening_before(self, state: wire.IndexState, when: When) -> wire.WeightedList | None:
        day = state["constituents"]["date"] if "constituents" in state else FIRST_DAY
        with self.queries.facts(when) as (loader, view):
            return next(map(loader.shown, loader.standing(state["index_code"], view, ["opening"], day, day)), None)

    def _standing_of(self, state: wire.IndexState, when: When) -> Json:
        overdue = {"overdue": Deadline(self._settings).is_missed_by(summary_of(state))} if when.is_now else {}
        stale = {"stale": why} if (why := self._staleness()) else {}
        return ({"readiness": state["readiness"]} if "readiness" in state else {}) | overdue | stale

    def closes(self, code: str, first: str, last: str, when: When) -> list[wire.IndexClosed]:
        """The close that stands on each day, oldest first."""
        with self.queries.facts(when) as (loader, view):
            return [loader.shown(close) for close in sorted(loader.standing(code, view, ["close"], first, last))]

    def calendar(self, choice: tables.Choice, when: When) -> list[Json]:
        """Dividends or amendments. Without a first day it starts after the newest evening, unless the last is past."""
        states = self.states(when)
        coming = days_after(newest_evening(map(summary_of, states)) or FIRST_DAY, 1)
        if choice.first == FIRST_DAY and choice.last >= coming:
            choice = choice._replace(first=coming)
        _, indices, first, last = choice
        tickers = Tickers(stock for state in states for stock in stocks_in(state))
        with self.queries.facts(when) as (loader, view):
            events = list(tables.events(loader, view, choice))
        if choice.table == "dividends":
            return calendar.dividends(events, tickers)
        expected = (e for state in states if not indices or state["index_code"] in indices for e in _expected(state))
        final = (event | {"expected": False} for event in events)
        return calendar.amendments([*final, *(e for e in expected if max(first, coming) <= e["date"] <= last)], tickers)

    def export(self, choice: tables.Choice, when: When, path: Path, tell: tables.Tell = lambda *_: None) -> int:
        """Returns the number of rows."""
        with self.rows(choice, when, tell) as rows:
            return exporting.write(path, rows)

    @contextmanager
    def rows(self, choice: tables.Choice, when: When, tell: tables.Tell = lambda *_: None) -> Iterator[Rows]:
        with self.queries.facts(when) as (loader, view):
            yield tables.rows(loader, view, choice, tell)

    def search(self, text: str) -> list[Json]:
        """Stocks whose name has all these words, or one of whose codes starts with them. Exact codes come first."""
        wanted, records = text.upper().split(), defaultdict(list)
        if not wanted:
            raise SetupError("q: give a name, ticker, constituent code or ISIN")
        stocks = self.queries.stocks()
        code_of = {s["isin"]: s["constituent_code"] for s in stocks if "isin" in s and "constituent_code" in s}
        for stock in stocks:
            records[stock.get("constituent_code") or code_of.get(stock.get("isin"), stock.get("isin"))].append(stock)
        once = self.queries.stock_of(wanted[0])[0] if len(wanted) == 1 else set()
        found = []
        for key, each in records.items():
            known = {stock[name].upper() for stock in each for name in _SEARCHED[:-1] if name in stock}
            names = {stock["name"].upper() for stock in each if "name" in stock}
            is_exact = key in once or " ".join(wanted) in known
            if is_exact or all(any(w in name for name in names) or any(c.startswith(w) for c in known) for w in wanted):
                match: Json = {name: stock[name] for stock in reversed(each) for name in _SEARCHED if name in stock}
                match |= {"dummy": "DUMMY" in match.get("isin", ""), "indices": sorted({s["index_code"] for s in each})}
                found.append((not is_exact, match.get("name", ""), match))
        return [match for *_, match in sorted(found, key=lambda entry: entry[:2])]


def _expected(state: wire.IndexState) -> Iterator[Any]:
    if forecast := state.get("forecast"):
        about = {"index_code": state["index_code"], "expected": True, "complete": forecast["complete"]}
        yield from (
            {**e, **about, "date": e["effective_date"]} for e in forecast["amendments"] if "effective_date" in e
        )


def _amount(nav: object) -> Decimal:
    try:
        if Decimal("0.01") <= (amount := Decimal(str(nav))) < 10**18:
            return amount
    except InvalidOperation:
        pass
    raise SetupError(f'nav is "{nav}", expected what the fund is worth, such as 250000000')
