"""A fund's questions, answered from the store. The commands, the Python API and the routes all come here."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from decimal import Decimal
from functools import partial
from typing import Any

import orjson

from indexfeed.answers import tables
from indexfeed.answers.arrow_tables import Rows
from indexfeed.answers.queries import AnswerQuota, Queries
from indexfeed.answers.summaries import newest_evening, summary_of
from indexfeed.answers.verdicts import Clock, Verdict, Verdicts
from indexfeed.errors import SetupError, Unanswerable, Unknown
from indexfeed.model import Json, wire
from indexfeed.model.indices import ALL_SHARE
from indexfeed.model.times import days_after, in_words
from indexfeed.portfolio import calendar
from indexfeed.portfolio.contributions import contributions, over_days
from indexfeed.portfolio.evening import Evening
from indexfeed.portfolio.identities import Tickers, stocks_in
from indexfeed.portfolio.preview import preview
from indexfeed.portfolio.rebalance import Component, Fund, rebalance
from indexfeed.state.digest import upgraded
from indexfeed.state.ledger import Ledger
from indexfeed.state.signals import is_simulated
from indexfeed.state.view import FIRST_DAY, LAST_DAY, When
from indexfeed.state.words import SIMULATED
from indexfeed.subscriber import codes
from indexfeed.subscriber.states import warned

_SEARCHED = ("alpha_code", "tidm", "constituent_code", "isin", "name")
_MOST_DAYS = 731
_ISIN_LENGTH = 12


class Answers:
    def __init__(
        self, queries: Queries, staleness: Callable[[], str | None], hold: Callable[[], str | None] | None = None
    ) -> None:
        """`staleness` says why answers may be out of date, if they may. `hold` says so from the first moment."""
        self.queries = queries
        self.staleness = staleness
        self._hold = hold or staleness
        self._evenings: dict[Hashable, Evening] = {}
        """The last that orders were made for."""

    def verdicts(self) -> Verdicts:
        hold, queries = self._hold(), self.queries
        clock = Clock(queries.settings)
        return Verdicts(queries.settings, clock, queries.summaries(), queries.signals(clock.oldest_valid), hold)

    def is_simulated(self) -> bool:
        return any("simulated" in index for index in self.queries.summaries())

    def warn(self, warn: Callable[[str], None]) -> None:
        """Of what must be said beside any answer."""
        if self.is_simulated():
            warn(SIMULATED)
        warned(self.staleness(), warn)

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
        return list(self._each_state(when))

    def _each_state(self, when: When) -> Iterator[wire.IndexState]:
        if when.is_now:
            yield from self.queries.states()
            return
        with self.queries.facts(when) as (loader, view):
            yield from filter(None, (loader.state(Ledger(code, loader), view) for code in loader.codes()))

    def marked(self, states: list[wire.IndexState]) -> list[wire.IndexState]:
        """With `stale`, if they may be out of date."""
        return [{**state, "stale": why} for state in states] if (why := self.staleness()) else states

    def no_state(self, code: str, when: When) -> Unknown:
        words = f"there is no state for {code}" + "".join(
            f" {word} {time}" for word, time in (("as of", when.as_of), ("as known at", when.known_at)) if time
        )
        known = [summary["index_code"] for summary in self.queries.summaries()]
        if code not in known:
            return Unknown(f"{words}: {codes.unknown(code, known)}")
        if when.as_of and not when.known_at:
            with self.queries.facts(when) as (loader, _):
                span = loader.span(loader.feeds(code), FIRST_DAY, LAST_DAY)
            words += f"; its first day is {span[0]}" if span and span[0] > when.as_of else ""
        if when.known_at and (first := self.queries.first_received_at()):
            words += (
                ": a file counts from when it was loaded here, whatever its date, and the first was loaded at"
                f" {in_words(first)}. For a day that was loaded later, use as_of"
            )
        return Unknown(words)

    def rebalance(
        self,
        benchmark: str | Mapping[str, Decimal],
        fund: Fund | Decimal,
        when: When,
        effective: str | None = None,
        digest: str | None = None,
    ) -> Json:
        """`benchmark` is an index, or several with their shares in percent. `effective` is a later day to preview.

        With `digest`, it answers only if one of the indices has those figures.
        """
        shares = {benchmark: Decimal(100)} if isinstance(benchmark, str) else benchmark
        verdicts, when = self.verdicts(), when._replace(is_whole_evening=True)
        asked = when.as_of and self.queries.calendar.eve_of(days_after(when.as_of, 1))
        is_past = when.known_at or (asked and asked < verdicts.clock.oldest_valid)
        status = "preview" if effective else "past" if is_past else "ready"
        if not when.known_at and (stale := self._hold()):
            raise Unanswerable(f"the figures may be stale: {stale}; see `indexfeed status`")
        components, abouts, evenings = list[Component](), list[Json](), dict[Hashable, Evening]()
        for code, share in shares.items():
            about: Json = {"index_code": code, "share_pct": f"{share:f}"}
            if go := self._go(code, verdicts, asked) if status == "ready" else None:
                is_newest = verdicts.indices[code]["readiness"]["date"] == go["evening"]
                about["revision"], when = go["revision"], when._replace(as_of=None if is_newest else go["evening"])
            # Many funds ask about one evening. It is taken out while in use, so no other thread has it, nor after an
            # error.
            key = code, when, self.queries.moment(), self.queries.settings
            evening = self._evenings.pop(key, None) or self._evening(code, when)
            state, later, evenings[key] = evening.own.state, None, evening
            about["digest"] = state.get("readiness", {}).get("digest", "")
            if go and (state["readiness"]["status"], about["digest"]) != ("ready", go["digest"]):
                raise Unanswerable(f"the figures of {code} have just changed; ask again")
            if effective and effective != evening.night.date:
                later = preview(evening, effective, self._forecast_day(state, when))
            components.append(Component(evening, later, share / 100))
            abouts.append(about)
        figures = "+".join(about["digest"] for about in abouts)
        if digest and not any(a["digest"].startswith(upgraded(digest).get("digest", digest)) for a in abouts):
            raise Unanswerable(
                f"the figures of {'+'.join(shares)} have the digest {figures}, not {digest}; take the newest signal's"
            )
        states = [component.evening.own.state for component in components]
        answer: Json = rebalance(components, fund) | {"status": status, "digest": figures}
        answer["evening"] = answer["closing_date"]
        answer |= {"benchmark": abouts} if abouts[1:] else {k: v for k, v in abouts[0].items() if k == "revision"}
        accepted = [check for state in states for check in state["checks"] if "accepted" in check]
        answer["notes"] += [f"The check {c['name']} fails, and was accepted by {c['accepted']}." for c in accepted]
        answer["notes"] += [f"Not for trading: {SIMULATED}."] * any(map(is_simulated, states))
        self._evenings = evenings
        return answer | self._standing_of(states[0], when, verdicts)

    def _go(self, code: str, verdicts: Verdicts, evening: str | None) -> Verdict:
        """Raises unless the index may be traded on, with the reason and the cure."""
        if not (index := verdicts.indices.get(code)):
            raise self.no_state(code, When())
        if (verdict := verdicts.of(code, evening))["status"] == "ready":
            return verdict
        why, day = verdict["reason"], verdict["evening"]
        cure = f"`indexfeed wait {code} --evening {day}` waits for it"
        if verdict["status"] == "ended":
            cure = "`as_of` looks back"
        elif verdict["status"] == "failed":
            why += "".join(f". {c['message']}" for c in index["failed_checks"][:1] if index["readiness"]["date"] == day)
            cure = (
                "get a corrected file, or `indexfeed withdraw` the wrong one; if the check errs, `indexfeed accept` it"
            )
        if not evening and day > verdicts.clock.oldest_valid:
            cure += "; if that evening's file is a stray, `indexfeed withdraw` it"
        raise Unanswerable(f"{code} is not ready for {day}: {why}. {cure[0].upper()}{cure[1:]}")

    def _evening(self, code: str, when: When) -> Evening:
        state = self._of_an_evening(code, when)
        return Evening(state, self.queries.calendar, partial(self.tickers, when=when), self._others(code, when))

    def contributions(self, code: str, when: When, since: str | None = None) -> Json:
        state = self._of_an_evening(code, when := when._replace(is_whole_evening=True))
        answer, calendar = self._contributions(state, when), self.queries.calendar
        if since and not calendar.trading_days_after(days_after(since, -1), 1) <= answer["date"] < days_after(
            since, _MOST_DAYS
        ):
            raise Unanswerable(f"{since} is not within the {_MOST_DAYS} days up to the close of {answer['date']}")
        days = [answer]
        while since and (day := calendar.eve_of(days[-1]["date"])) >= since:
            then = when._replace(as_of=day)
            try:
                days.append(self._contributions(self._of_an_evening(code, then), then))
            except (Unanswerable, Unknown) as why:
                raise Unanswerable(f"{day} cannot be added: {why}") from None
        return (over_days(days[::-1]) if since else answer) | self._standing_of(state, when, self.verdicts())

    def _contributions(self, state: wire.IndexState, when: When) -> Json:
        opening = self._opening_before(state, when)
        return contributions(state, opening, self.queries.calendar, self.tickers(state, when))

    def _of_an_evening(self, code: str, when: When) -> wire.IndexState:
        """With `as_of`, the state of that very evening; or of the last one before it, if the market was closed."""
        state, evening = self.state(code, when), when.as_of and self.queries.calendar.eve_of(days_after(when.as_of, 1))
        if evening and "readiness" in state and (last := state["readiness"]["date"]) < evening:
            raise Unanswerable(f"the files of {evening} are missing; the last evening before it is {last}")
        return state

    def _others(self, code: str, when: When) -> Iterator[wire.IndexState]:
        """One at a time, and the widest first."""
        sizes = {s["index_code"]: s.get("constituent_count", 0) for s in self.queries.summaries()}
        for other in sorted(sizes.keys() - {code}, key=lambda other: (other != ALL_SHARE, -sizes[other], other)):
            with suppress(Unknown):
                yield self.state(other, when)

    def _forecast_day(self, state: wire.IndexState, when: When) -> str | None:
        """The evening, if it has brought a whole five-day file of the index's family."""
        code, closing = state["index_code"], state["constituents"]
        with self.queries.facts(when) as (_, view):
            of_the_day = view.coverage_on(closing["date"])
        families = {c.family for c in of_the_day if c.part == "constituents" and code in (c.indices or ())}
        has_come = any(c.part == "forecast" and c.family in families and not c.doubts(code) for c in of_the_day)
        return closing["date"] if has_come else None

    def tickers(self, state: wire.IndexState, when: When) -> Tickers:
        tickers = Tickers(stocks_in(state))
        if when.is_now and not all(map(tickers.of, stocks_in(state))):
            tickers.learn(self.queries.stocks())
        return tickers

    def _opening_before(self, state: wire.IndexState, when: When) -> wire.WeightedList | None:
        day = state["constituents"]["date"] if "constituents" in state else FIRST_DAY
        with self.queries.facts(when) as (loader, view):
            return next(map(loader.shown, loader.standing(state["index_code"], view, ["opening"], day, day)), None)

    def _standing_of(self, state: wire.IndexState, when: When, verdicts: Verdicts) -> Json:
        overdue = {"overdue": verdicts.is_overdue(state["index_code"])} if when.is_now else {}
        stale = {"stale": why} if (why := self.staleness()) else {}
        simulated = {"simulated": True} if is_simulated(state) else {}
        return ({"readiness": state["readiness"]} if "readiness" in state else {}) | overdue | stale | simulated

    def closes(self, code: str, first: str, last: str, when: When) -> list[wire.IndexClosed]:
        """The close that stands on each day, oldest first."""
        with self.queries.facts(when) as (loader, view):
            closes = sorted(loader.standing(code, view, ["close"], first, last))
            quota = AnswerQuota(self.queries.most_bytes / 2, "ask for fewer days")
            return [loader.shown(close) for close in closes if quota.spend(loader.body(close.place))]

    def calendar(self, choice: tables.Choice, when: When) -> list[Json]:
        """Dividends or amendments. Without a first day it starts after the newest evening, unless the last is past."""
        tickers, summaries, expected = Tickers(), [], list[Json]()
        quota = AnswerQuota(self.queries.most_bytes, "ask for fewer days or indices, or use /tables")
        for state in self._each_state(when):
            tickers.learn(stocks_in(state))
            summaries.append(summary_of(state))
            if choice.table == "amendments" and (not choice.indices or state["index_code"] in choice.indices):
                expected += (calendar.slim(entry, quota.spend) for entry in _expected(state))
        coming = days_after(newest_evening(summaries) or FIRST_DAY, 1)
        if choice.first == FIRST_DAY and choice.last >= coming:
            choice = choice._replace(first=coming)
        _, _, first, last = choice
        with self.queries.facts(when) as (loader, view):
            events = [calendar.slim(event, quota.spend) for event in tables.events(loader, view, choice)]
        if choice.table == "dividends":
            return calendar.dividends(events, tickers)
        final = (event | {"expected": False} for event in events)
        return calendar.amendments([*final, *(e for e in expected if max(first, coming) <= e["date"] <= last)], tickers)

    @contextmanager
    def rows(self, choice: tables.Choice, when: When, tell: tables.Tell = lambda *_: None) -> Iterator[Rows]:
        with self.queries.facts(when) as (loader, view):
            yield tables.rows(loader, view, choice, tell)

    def search(self, text: str) -> list[Json]:
        """Stocks whose name has all these words, or one of whose codes starts with them. Exact codes come first."""
        wanted, records = text.upper().split(), defaultdict(list)
        if not wanted:
            raise SetupError("q: give a name, ticker, constituent code or ISIN")
        stocks, quota = self.queries.stocks, AnswerQuota(self.queries.most_bytes / 2, "q: give more letters")
        code_of = {s["isin"]: s["constituent_code"] for s in stocks() if "isin" in s and "constituent_code" in s}

        def key_of(stock: Json) -> Any:
            return stock.get("constituent_code") or code_of.get(stock.get("isin"), stock.get("isin"))

        once = self.queries.stock_of(wanted[0])[0] if len(wanted) == 1 and len(wanted[0]) == _ISIN_LENGTH else set()
        likely = once | {key_of(s) for s in stocks() if any(wanted[0] in s.get(name, "").upper() for name in _SEARCHED)}
        for stock in (stock for stock in stocks() if key_of(stock) in likely):
            quota.spend(orjson.dumps(stock))
            records[key_of(stock)].append(stock)
        found = []
        for key, each in records.items():
            known = {stock[name].upper() for stock in each for name in _SEARCHED[:-1] if name in stock}
            names = {stock["name"].upper() for stock in each if "name" in stock}
            is_exact = key in once or " ".join(wanted) in known
            if is_exact or all(any(w in name for name in names) or any(c.startswith(w) for c in known) for w in wanted):
                match: Json = {name: stock[name] for stock in reversed(each) for name in _SEARCHED if name in stock}
                match["dummy"] = "DUMMY" in match.get("isin", "")
                match["indices"] = sorted({stock["index_code"] for stock in each if "is_member" in stock})
                found.append((not is_exact, match.get("name", ""), match))
        return [match for *_, match in sorted(found, key=lambda entry: entry[:2])]


def _expected(state: wire.IndexState) -> Iterator[Any]:
    if forecast := state.get("forecast"):
        about = {"index_code": state["index_code"], "expected": True, "complete": forecast["complete"]}
        yield from (
            {**e, **about, "date": e["effective_date"]} for e in forecast["amendments"] if "effective_date" in e
        )
