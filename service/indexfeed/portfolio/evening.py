"""Asks the evening's other indices what one index's files cannot tell.

A sector index does not get the line that one of its members unbundles, and a fund may hold a stock outside its index.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cached_property

from indexfeed.errors import Unanswerable
from indexfeed.model import Json, wire
from indexfeed.portfolio.identities import TICKERS, Tickers
from indexfeed.portfolio.lists import rate
from indexfeed.portfolio.night import Line, Night, tonight
from indexfeed.portfolio.overnight import Outcome, Overnight, doubt, price_factor
from indexfeed.state.checks.verdicts import label
from indexfeed.state.endings import stock_of
from indexfeed.state.figures import Fields
from indexfeed.trading_days import Calendar


class Index:
    """One index's files of the evening. Each part is worked out when it is first needed."""

    def __init__(self, state: wire.IndexState, evening: "Evening") -> None:
        self.state, self._evening = state, evening
        lists = (state.get("opening"), evening.night.date), (state.get("constituents"), evening.night.closing_date)
        self.lists = [listed for listed, day in lists if listed and listed["date"] == day]
        """The opening list first."""

    @cached_property
    def tickers(self) -> Tickers:
        return self._evening.tickers_of(self.state)

    @cached_property
    def overnight(self) -> Overnight | None:
        with suppress(Unanswerable):
            if (night := tonight(self.state, self._evening.calendar)).date == self._evening.night.date:
                return Overnight(night, self._evening.is_listed)
        return None

    @cached_property
    def by_code(self) -> dict[str, dict[str, Fields]]:
        """The stocks that each ISIN, constituent code or ticker names. The JSE's ticker comes before FTSE's."""
        members = [self.tickers.filled(member) for listed in self.lists for member in listed["members"]]
        found: dict[str, dict[str, Fields]] = {}
        for name in ("isin", "constituent_code", *TICKERS):
            taken = set(found)
            for member in members:
                if name in member and (code := member[name].upper()) not in taken:
                    found.setdefault(code, {}).setdefault(stock_of(member), member)
        return found

    @cached_property
    def _members(self) -> dict[str, tuple[Fields, wire.WeightedList]]:
        listed: list[tuple[Fields, wire.WeightedList]] = [
            (m, each) for each in self.lists[::-1] for m in each["members"]
        ]
        return {pair[0][key]: pair for pair in listed for key in ("isin", "constituent_code") if key in pair[0]}

    @cached_property
    def at_the_close(self) -> set[str]:
        members: list[Fields] = [m for listed in self.lists if listed["basis"] == "close" for m in listed["members"]]
        return {member[key] for member in members for key in ("isin", "constituent_code") if key in member}

    def find(self, member: Fields) -> tuple[Fields, wire.WeightedList] | None:
        return self._members.get(stock_of(member)) or self._members.get(member.get("isin", ""))


class Evening:
    def __init__(
        self,
        state: wire.IndexState,
        calendar: Calendar,
        tickers_of: Callable[[wire.IndexState], Tickers],
        others: Iterable[wire.IndexState] = (),
    ) -> None:
        """It takes no more of `others` than it needs, so the widest index should come first."""
        self.night: Night = tonight(state, calendar)
        self.calendar, self.tickers_of = calendar, tickers_of
        self.own = Index(state, self)
        self.own.overnight = Overnight(self.night, self.is_listed)
        self._taken = [self.own]
        self._others = (Index(other, self) for other in others)

    def indices(self) -> Iterator[Index]:
        """Its own first."""
        at = 0
        while at < len(self._taken) or self._take():
            yield self._taken[at]
            at += 1

    def outcome(self, member: Fields) -> Outcome:
        """Of a stock in any list. An index that keeps the stock knows more than one that deletes it."""
        found: dict[bool, list[Outcome | Unanswerable]] = {True: [], False: []}
        awaited = []
        for index in (index for index in self.indices() if index is self.own or index.find(member)):
            overnight = index.overnight
            if not overnight and "readiness" in index.state and index.state["readiness"]["status"] != "ready":
                awaited.append(index.state["index_code"])
            if not overnight or overnight.night.currency != self.night.currency:
                continue
            if (stock := overnight.night.stock(member)) not in overnight.night.closing:
                continue
            stays = stock in overnight.night.opening
            try:
                outcome = overnight.of(stock)
            except Unanswerable as why:
                if index is self.own or stock in overnight.night.amended:
                    found[stays].append(why)
                continue
            if outcome.received or (stays and not outcome.may_be_in_kind and not found[True]):
                return outcome
            found[stays].append(outcome)
        if not (best := found[True] or found[False]):
            return self._unchanged(member)
        if refusals := [why for why in best if isinstance(why, Unanswerable)]:
            raise refusals[0]
        outcome = next(outcome for outcome in best if isinstance(outcome, Outcome))
        if awaited and outcome.may_be_in_kind:
            note = f"What {label(member)} pays out counts as cash, but {awaited[0]} is not ready and may show shares."
            return outcome._replace(note=note)
        return outcome

    def is_listed(self, member: Fields) -> bool:
        """Whether it is in any closing list, and so is no new line."""
        return any(stock_of(member) in index.at_the_close for index in self.indices())

    def quote(self, member: Fields) -> Line | None:
        """A stock at its price in any list: at the open if one has that, and else at the close."""
        closing = None
        for record, listed in filter(None, (index.find(member) for index in self.indices())):
            if listed.get("market_cap_currency", "ZAR") == self.night.currency and float(record.get("price", 0)):
                line = Line(record, Decimal(0), Decimal(record["price"]) * rate(record, listed))
                if listed["basis"] == "open":
                    return line
                closing = closing or line
        return closing

    def identified(self, stock: Fields) -> Json:
        """With its tickers, from any index that has been looked at."""
        return dict(next((i.tickers.of(stock) for i in self._taken if i.tickers.of(stock)), {}), **stock)

    def _unchanged(self, member: Fields) -> Outcome:
        """Of a stock that no index can follow through the night."""
        for index in self.indices():
            for row in index.state["amendments"]:
                is_its = (row["date"], stock_of(row)) == (self.night.date, stock_of(member))
                if is_its and price_factor(row) not in (None, 1):
                    raise doubt(
                        member, f"has an amendment {row.get('amendment_code')}, and no whole lists to go with it"
                    )
        if not (line := self.quote(member)):
            raise doubt(member, f"has no price in {self.night.currency} in any list")
        opens = any(found[1]["basis"] == "open" for index in self.indices() if (found := index.find(member)))
        note = f"No opening list has {label(member)}. It is priced at the close, and a corporate action would not show."
        return Outcome(line, note=None if opens else note)

    def _take(self) -> bool:
        index = next((index for index in self._others if index.lists), None)
        self._taken += [index] if index else []
        return bool(index)
