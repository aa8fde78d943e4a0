"""Asks the evening's other indices what one index's files cannot tell.

A sector index does not get the line that one of its members unbundles, and a fund may hold a stock outside its index.

Guarantee: another index whose checks fail gives neither a price nor a corporate action.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cached_property

from indexfeed.errors import Unanswerable
from indexfeed.model import Json, wire
from indexfeed.model.indices import ALL_SHARE
from indexfeed.portfolio.identities import TICKERS, Tickers
from indexfeed.portfolio.lists import rate
from indexfeed.portfolio.night import Line, Night, tonight
from indexfeed.portfolio.overnight import Outcome, Overnight, doubt, price_factor
from indexfeed.state.amended import Amended
from indexfeed.state.checks.results import label
from indexfeed.state.endings import stock_of
from indexfeed.state.figures import Fields, plain
from indexfeed.trading_days import Calendar

_Members = dict[str, tuple[Fields, wire.WeightedList]]


def _by_identity(lists: Iterable[wire.WeightedList]) -> _Members:
    """Each member with its list, by ISIN and by constituent code. A later list wins."""
    listed: list[tuple[Fields, wire.WeightedList]] = [(member, each) for each in lists for member in each["members"]]
    return {pair[0][key]: pair for pair in listed for key in ("isin", "constituent_code") if key in pair[0]}


class Index:
    """One index's files of the evening. Each part is worked out when it is first needed."""

    def __init__(self, state: wire.IndexState, evening: "Evening") -> None:
        self.state, self._evening = state, evening
        lists = (state.get("opening"), evening.night.date), (state.get("constituents"), evening.night.closing_date)
        self.lists = [listed for listed, day in lists if listed and listed["date"] == day]
        """The opening list first."""
        self.failed = state["readiness"]["failed"] if "readiness" in state else []

    @cached_property
    def tickers(self) -> Tickers:
        return self._evening.tickers_of(self.state)

    @cached_property
    def overnight(self) -> Overnight | None:
        with suppress(Unanswerable):
            if (
                not self.failed
                and (night := tonight(self.state, self._evening.calendar)).date == self._evening.night.date
            ):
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
    def _members(self) -> _Members:
        return _by_identity(self.lists[::-1])

    @cached_property
    def at_the_close(self) -> _Members:
        return _by_identity(listed for listed in self.lists if listed["basis"] == "close")

    def find(self, member: Fields) -> tuple[Fields, wire.WeightedList] | None:
        return self._members.get(stock_of(member)) or self._members.get(member.get("isin", ""))

    def rows(self, member: Fields) -> Amended:
        """Tonight's amendments of a stock."""
        wanted = self._evening.night.date, stock_of(member)
        return Amended(row for row in self.state["amendments"] if (row["date"], stock_of(row)) == wanted)

    @cached_property
    def has_amendments(self) -> bool:
        """Whether tonight's tracker is in with its amendments, so that a stock without a row has no action."""
        state = self.state
        if "divisor" not in state or state["divisor"]["date"] != self._evening.night.date:
            return False
        if "readiness" in state and "amendments" in state["readiness"]["missing"]:
            return False
        adds_up = any((check["name"], check["status"]) == ("tracker_caps", "passed") for check in state["checks"])
        return adds_up or bool(state["amendments"])

    def why_it_cannot_tell(self, member: Fields) -> str | None:
        """Of one of its stocks, if the index's files of the evening fail a check or are still on their way."""
        state, evening = self.state, self._evening
        if self.overnight or "readiness" not in state:
            return None
        is_behind = state["readiness"]["date"] == evening.calendar.eve_of(evening.night.closing_date)
        last = state["opening"]["members"] if "opening" in state else []
        if not (self.find(member) or (is_behind and stock_of(member) in map(stock_of, last))):
            return None
        if self.failed:
            return f"{state['index_code']} fails the check {self.failed[0]}"
        return f"{state['index_code']} is not ready" if is_behind or state["readiness"]["missing"] else None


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
        has_seen_the_market = False
        for index in (index for index in self.indices() if index is self.own or index.find(member)):
            overnight = index.overnight
            if not overnight or overnight.night.currency != self.night.currency:
                continue
            if (stock := overnight.night.stock(member)) not in overnight.night.closing:
                continue
            stays = stock in overnight.night.opening
            has_seen_the_market |= index.state["index_code"] == ALL_SHARE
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
        if outcome.may_be_in_kind and not has_seen_the_market and (silent := self._why_none_tells(member)):
            raise doubt(member, f"may bring shares rather than cash, which a wider index would show, and {silent}")
        return outcome

    def is_listed(self, member: Fields) -> bool:
        """Whether it is in any closing list, and so is no new line."""
        return any(stock_of(member) in index.at_the_close for index in self.indices())

    def at_the_close(self, member: Fields) -> Line | None:
        """A stock as any closing list has it."""
        if line := self.night.closing.get(self.night.stock(member)):
            return line
        for index in (index for index in self.indices() if not index.failed):
            if found := index.at_the_close.get(stock_of(member)):
                record, listed = found
                if listed.get("market_cap_currency", "ZAR") == self.night.currency and float(record.get("price", 0)):
                    return Line(record, Decimal(0), Decimal(record["price"]) * rate(record, listed))
        return None

    def quote(self, member: Fields) -> Line | None:
        found = self.quoted(member)
        return found[0] if found else None

    def quoted(self, member: Fields) -> tuple[Line, Index] | None:
        """A stock as any index has it at the open: by its opening list, or else by its closing list and amendments."""
        closing = None
        for index in self.indices():
            if (index.failed and index is not self.own) or not (found := index.find(member)):
                continue
            record, listed = found
            if listed.get("market_cap_currency", "ZAR") != self.night.currency or not float(record.get("price", 0)):
                continue
            if listed["basis"] == "open":
                return Line(record, Decimal(0), Decimal(record["price"]) * rate(record, listed)), index
            readings = index.rows(record).readings(record)
            if not closing and (index.has_amendments or index.overnight) and len(readings["price"]) == 1:
                opens = {**record, **{name: each[0] for name, each in readings.items() if len(each) == 1}}
                closing = Line(opens, Decimal(0), Decimal(opens["price"]) * rate(record, listed)), index
        return closing

    def priced(self, member: Fields) -> Line:
        """As `quote`, of a stock that a fund holds."""
        if line := self.quote(member):
            return line
        why = self._why_none_tells(member) or f"no opening list or tracker gives it in {self.night.currency}"
        cure = f"to leave it as it is, give --keep {member.get('isin') or stock_of(member)}"
        raise Unanswerable(f"{label(member)} has no price for the open, as {why}; {cure}")

    def identified(self, stock: Fields) -> Json:
        """With its tickers, from any index that has been looked at."""
        return dict(next((i.tickers.of(stock) for i in self._taken if i.tickers.of(stock)), {}), **stock)

    def _unchanged(self, member: Fields) -> Outcome:
        """Of a stock that no index can follow through the night."""
        prices, is_tracked = dict[str, set[str]](), False
        for index in self.indices():
            for row in index.rows(member).rows:
                if row.get("amendment_code") == "CD" or price_factor(row) not in (None, 1):
                    raise doubt(
                        member, f"has an amendment {row.get('amendment_code')}, and no whole lists to go with it"
                    )
            if not index.failed and index.find(member):
                is_tracked |= index.has_amendments
                for listed in index.lists:
                    own = (m for m in listed["members"] if stock_of(m) == stock_of(member))
                    prices.setdefault(listed["basis"], set()).update(plain(m.get("price")) for m in own)
        line, closes, opens = self.priced(member), prices.get("close"), prices.get("open")
        if not (closes & opens if closes and opens else is_tracked):
            raise doubt(member, "may have a corporate action that no index's files show in full")
        return Outcome(line)

    def _why_none_tells(self, member: Fields) -> str | None:
        return next(filter(None, (index.why_it_cannot_tell(member) for index in self.indices())), None)

    def _take(self) -> bool:
        index = next(self._others, None)
        self._taken += [index] if index else []
        return bool(index)
