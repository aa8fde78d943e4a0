"""Decides for each fund whether to wait, to write its orders or to hold.

Guarantee: a fund gets one order file for a day, unless a person asks again. Where that cannot be told, it holds.

Writing has four steps: a draft, a claim on Kafka, a record in the folder, and renaming the draft. After a crash, a
draft alone is written anew. A claim without a record, or a record with its draft, is a reason to hold.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

from indexfeed.answers.answers import Answers
from indexfeed.answers.verdicts import Clock, Verdicts
from indexfeed.errors import SetupError
from indexfeed.funds import funds_file
from indexfeed.funds.claims import Claims, claim_of
from indexfeed.funds.drafting import Draft, Drafter
from indexfeed.funds.folder import Folder, Orders, Record
from indexfeed.funds.funds_file import Fund
from indexfeed.funds.outcomes import Outcome
from indexfeed.model.times import SOUTH_AFRICA, days_after
from indexfeed.settings import Settings

_KEPT_DAYS = 31
_CANNOT_TELL = "its orders may have been written already, by a run that was cut short or had another folder"


class _Due(NamedTuple):
    about: Outcome
    draft: Draft
    number: int


class OrderWriter:
    def __init__(self, funds: Path, folder: Folder, settings: Settings, again: Collection[str] = ()) -> None:
        """With `again`, it sees only to those funds."""
        self._path, self._folder, self.settings, self._chosen = funds, folder, settings, again
        self.claims = Claims()
        self._funds = self._read_the_funds()
        self._drafters = defaultdict[str, Drafter](Drafter)
        self._asked_again = set(again)
        """Until they have been seen to, so that asking once gives one file."""

    def _read_the_funds(self) -> dict[str, Fund | str]:
        funds = funds_file.read(self._path)
        if unknown := [name for name in self._chosen if name not in funds]:
            raise SetupError(f"{self._path} has no fund {unknown[0]}; it has {', '.join(funds)}")
        return {name: fund for name, fund in funds.items() if name in (self._chosen or funds)}

    async def look(self, answers: Answers) -> list[Outcome] | None:
        """In the order of the funds file. None if another process has its turn."""
        try:
            self._funds = self._read_the_funds()
        except SetupError as mistake:
            self._funds = dict.fromkeys(self._funds, str(mistake))
        with self._folder.turn() as is_ours:
            if not is_ours:
                return None
            await self.claims.read()
            self.settings, verdicts = answers.queries.settings, answers.verdicts()
            # Funds of one benchmark follow each other, so that its evening is worked out once.
            in_order = sorted(self._funds, key=lambda name: str(getattr(self._funds[name], "benchmark", "")))
            found = {name: self._see_to(name, answers, verdicts) for name in in_order}
            outcomes = {name: each for name, each in found.items() if isinstance(each, Outcome)}
            if due := [each for each in found.values() if isinstance(each, _Due)]:
                outcomes |= {outcome.fund: outcome for outcome in await self._write(due)}
        return [outcomes[name] for name in self._funds]

    def without_kafka(self) -> Iterator[Outcome]:
        trade_date = self.settings.calendar.trading_days_after(Clock(self.settings).oldest_valid, 1)
        for about in (Outcome(name, trade_date, is_routine=True) for name in self._funds):
            if not self._folder.has_traces(about.day):
                yield about._replace(words="Kafka, which does not answer")

    def _see_to(self, name: str, answers: Answers, verdicts: Verdicts) -> Outcome | _Due:
        indices = [] if isinstance(fund := self._funds[name], str) else fund.benchmark
        evening = max([verdicts.clock.oldest_valid, *(verdicts.of(code)["evening"] for code in indices)])
        about = Outcome(name, self.settings.calendar.trading_days_after(evening, 1))
        if isinstance(fund, str):
            return about.refused(fund)._replace(has_orders=self._folder.has_traces(about.day))
        if fund.not_before is not None:
            not_before = datetime.combine(date.fromisoformat(about.trade_date), fund.not_before, SOUTH_AFRICA)
            about = about._replace(not_before=not_before)
        now = self._drafters[name].draft(about, fund, answers, verdicts)
        about = about._replace(is_settling=isinstance(now, Outcome) and now.is_settling)
        try:
            record, claimed = self._folder.recall(about.day), self.claims.last_number(name, about.trade_date)
            if name in self._asked_again or not (claimed or self._folder.has_traces(about.day)):
                return now if isinstance(now, Outcome) else self._to_write(about, now, record, claimed, verdicts)
            if not record or record["number"] < claimed or self._folder.has_draft(about.day):
                return self._held(about, _CANNOT_TELL, None, now)
            return self._since_written(about._replace(has_orders=True), fund, record, now, verdicts)
        except OSError as error:
            return self._unwritable(about, error)

    def _to_write(
        self, about: Outcome, draft: Draft, record: Record | None, claimed: int, verdicts: Verdicts
    ) -> Outcome | _Due:
        """Asking again passes the limit on turnover only for orders that a person has been shown."""
        is_asked, shown = about.fund in self._asked_again, self._folder.recall(f"{about.day}.held")
        self._asked_again.discard(about.fund)
        was_shown = shown and shown["orders"] and not any(_differences(shown["orders"], draft.orders))
        if draft.too_much_turnover and not (is_asked and was_shown):
            return self._held(about, draft.too_much_turnover, record, draft)
        if not is_asked and about.not_before and verdicts.clock.now < about.not_before:
            self._folder.hold(about.day, None)
            return about._replace(words=f"{about.not_before:%H:%M} on {about.trade_date}")
        self._folder.draft(about.day, draft.content)
        return _Due(about, draft, 1 + max(claimed, record["number"] if record else 0))

    async def _write(self, due: list[_Due]) -> list[Outcome]:
        claims = [claim_of(each.about.fund, each.about.trade_date, each.number) for each in due]
        won, outcomes = await self.claims.win(claims), []
        for claim, (about, draft, number) in zip(claims, due, strict=True):
            try:
                if claim not in won:
                    outcomes.append(self._held(about, _CANNOT_TELL, None, draft))
                    continue
                record: Record = {**draft.orders, "number": number}
                self._folder.remember(about.day, record)
                self._folder.publish(about.day)
                outcomes.append(self._written(about, record))
            except OSError as error:
                outcomes.append(self._unwritable(about, error))
        self._folder.forget_before(days_after(min(day for _, day, _ in claims), -_KEPT_DAYS))
        return outcomes

    def _since_written(
        self, about: Outcome, fund: Fund, record: Record, now: Draft | Outcome, verdicts: Verdicts
    ) -> Outcome:
        """Holdings that have been taken away are no reason to hold, nor is a file that is on its way."""
        evening, why = self.settings.calendar.eve_of(about.trade_date), None
        signals = [signal for code in fund.benchmark if (signal := verdicts.signal(code, evening))]
        if isinstance(now, Outcome) and now.status == "refused":
            why = now.words
        elif doubted := [signal["index_code"] for signal in signals if signal["type"] != "IndexReady"]:
            why = f"{' and '.join(doubted)} may no longer be traded on"
        elif changed := [s["index_code"] for s in signals if str(s.get("digest")) not in record["digest"]]:
            why = f"the figures of {' and '.join(changed)} are no longer those of the orders"
        elif isinstance(now, Draft) and any(_differences(record, now.orders)):
            why = "the holdings, the funds file or another index's figures have changed"
        elif isinstance(now, Outcome) and self._folder.is_held(about.day):  # nothing has shown that it is over
            why = (self._folder.recall(f"{about.day}.held") or {}).get("why")
        return self._held(about, why, record, now) if why else self._written(about, record)

    def _held(self, about: Outcome, why: str, record: Record | None, now: Draft | Outcome) -> Outcome:
        shown, draft = self._folder.recall(name := f"{about.day}.held"), now if isinstance(now, Draft) else None
        if draft or not (shown and shown["why"] == why and self._folder.is_held(about.day)):
            self._folder.hold(about.day, "\n".join(_hold_text(about, why, record, draft)))
            self._folder.remember(name, {"why": why, "orders": draft and draft.orders})
        return about._replace(status="held", words=f"{why}; see {about.day}.hold.txt")

    def _written(self, about: Outcome, record: Record) -> Outcome:
        self._folder.hold(about.day, None)
        count, again = len(record["shares"]), f" (version {record['number']})" * (record["number"] > 1)
        words = f"{about.day}.csv{again}, with {count} order{'s' * (count != 1)}"
        return about._replace(status="written", words=words, has_orders=True)

    def _unwritable(self, about: Outcome, error: OSError) -> Outcome:
        return about.refused(f"cannot write in {self._folder.path}: {error.strerror}")


def _hold_text(about: Outcome, why: str, record: Record | None, draft: Draft | None) -> Iterator[str]:
    yield f"Hold the orders of {about.fund} for {about.trade_date}: {why}.\n"
    if not draft:
        yield "No other orders can be worked out at present."
    elif changes := list(_differences(record, draft.orders)):
        yield f"Shares to buy (+) or sell (-), {'as written and ' * bool(record)}as they would be now:"
        yield from changes
    else:
        yield "The orders would be the same." if record else "There would be no orders."
    if draft and draft.too_much_turnover not in (None, why):
        yield f"\nMind {draft.too_much_turnover}."
    yield "\nTo have all of the day's orders written anew, first cancel any that were sent."
    yield f"Then run `indexfeed orders` with --again {about.fund}\n"


def _differences(before: Orders | None, now: Orders) -> Iterator[str]:
    old, new = before["shares"] if before else {}, now["shares"]
    for order_id in sorted(old.keys() | new.keys()):
        was, becomes = old.get(order_id, ("", 0))[1], new.get(order_id, ("", 0))[1]
        if was != becomes:
            yield f"  {(old | new)[order_id][0]}: {f'{was:+,} becomes ' if before else ''}{becomes:+,}"
