"""A fund's questions. All but `states` and `snapshot` are plain functions, which also work in a notebook.

`as_of` counts the files dated up to a day, and `known_at` those received up to a time; without a zone, that is South
African. Each raises `SetupError` if Kafka cannot be used or an index is unknown.
"""

import asyncio
import datetime as dt
import warnings
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from indexfeed.answers import arrow_tables, exporting, own_store, questions
from indexfeed.answers.questions import Holdings, Question
from indexfeed.kafka.connection import Kafka
from indexfeed.local_kafka.registry import settings_for_client
from indexfeed.model.answers import CalendarAmendment, CalendarDividend, Contributions, Match, Rebalance
from indexfeed.model.state import IndexState
from indexfeed.subscriber import states as state_topic

_Result = TypeVar("_Result")
Amount = Decimal | float | str
Day = dt.date | str | None
Time = dt.datetime | str | None


async def states(
    broker: str | None = None, *, prefix: str | None = None, as_of: Day = None, known_at: Time = None
) -> dict[str, IndexState]:
    """The state of every index, by code."""
    when = questions.AsOf.of({"as_of": as_of, "known_at": known_at}).when()
    if not when.is_now:
        question = Question(lambda answers: answers.marked(answers.states(when)))
        found = await asyncio.to_thread(_ask, broker, prefix, question)
        return {state["index_code"]: IndexState.model_validate(state) for state in found}
    return (await snapshot(broker, prefix=prefix)).states


class Snapshot(NamedTuple):
    states: dict[str, IndexState]
    position: dict[str, dict[int, int]]
    """Where the events go on from the states: `offsets` for `subscribe`, or `position` for `subscription`."""


async def snapshot(broker: str | None = None, *, prefix: str | None = None) -> Snapshot:
    """The state of every index, and the position from which to follow the events without a gap."""
    kafka = await Kafka.connect(settings_for_client(broker=broker, prefix=prefix))
    stale = await state_topic.staleness(kafka, warnings.warn)
    found, offsets = await state_topic.snapshot(kafka)
    read = {code: IndexState.model_validate_json(state) for code, state in found.items()}
    return Snapshot(
        {code: s.model_copy(update={"stale": stale}) if stale else s for code, s in read.items()}, {"events": offsets}
    )


def table(
    name: str,
    broker: str | None = None,
    *,
    prefix: str | None = None,
    indices: Iterable[str] = (),
    since: Day = None,
    until: Day = None,
    known_at: Time = None,
) -> Any:
    """A `pyarrow.Table` of the facts that stand, such as the closes, constituents or dividends."""
    arrow_tables.arrow()
    asked = _selection(indices, since, until, known_at)
    return _ask(broker, prefix, questions.table(name, asked, arrow_tables.as_table))


def rebalance(
    code: str,
    nav: Amount | None = None,
    broker: str | None = None,
    *,
    holdings: Holdings | None = None,
    cash: Amount | None = None,
    holdings_at: Literal["close", "open"] | None = None,
    lot: int | None = None,
    min_trade: Amount | None = None,
    keep: Iterable[str] = (),
    add_rows: bool = False,
    account: str | None = None,
    effective: Day = None,
    digest: str | None = None,
    out: str | Path | None = None,
    prefix: str | None = None,
    as_of: Day = None,
    known_at: Time = None,
) -> Rebalance:
    """What a fund must trade for the next open, or for the later day `effective`.

    `holdings` is the path or the bytes of a CSV or xlsx, or a mapping of ISINs, tickers or constituent codes to shares.
    Without it, the fund is worth `nav` and holds the index exactly. `out` is a CSV to write the orders to.
    `add_rows` says that several rows of one stock are lots, and `account` picks one account of a file that has several.

    Raises `Unanswerable` unless the index may be traded on, and its figures are those of `digest` if that is given.
    """
    write = exporting.order_file(Path(out), holdings) if out else None
    given = locals()  # the arguments have the names of the request's fields
    asked = questions.Orders.of({name: given[name] for name in questions.Orders.model_fields if name in given})
    answer = _ask(broker, prefix, questions.rebalance(code, asked))
    if write:
        write(answer)
    return Rebalance.model_validate(answer)


def contributions(
    code: str,
    broker: str | None = None,
    *,
    since: Day = None,
    prefix: str | None = None,
    as_of: Day = None,
    known_at: Time = None,
) -> Contributions:
    """What each member added to the day's move, or to that of all days from `since` on.

    Raises `Unanswerable` if an input is missing or stale.
    """
    asked = questions.Since.of({"since": since, "as_of": as_of, "known_at": known_at})
    return Contributions.model_validate(_ask(broker, prefix, questions.contributions(code, asked)))


def dividends(
    broker: str | None = None,
    *,
    prefix: str | None = None,
    indices: Iterable[str] = (),
    since: Day = None,
    until: Day = None,
    known_at: Time = None,
) -> list[CalendarDividend]:
    """Each dividend once, by ex-date. Without `since`, those to come."""
    found = _ask(broker, prefix, questions.calendar(_selection(indices, since, until, known_at), "dividends"))
    return list(map(CalendarDividend.model_validate, found["dividends"]))


def amendments(
    broker: str | None = None,
    *,
    prefix: str | None = None,
    indices: Iterable[str] = (),
    since: Day = None,
    until: Day = None,
    known_at: Time = None,
) -> list[CalendarAmendment]:
    """Each amendment once, final or expected. Without `since`, those to come."""
    found = _ask(broker, prefix, questions.calendar(_selection(indices, since, until, known_at), "amendments"))
    return list(map(CalendarAmendment.model_validate, found["amendments"]))


def securities(text: str, broker: str | None = None, *, prefix: str | None = None) -> list[Match]:
    """The stocks with this name, ticker, constituent code or ISIN, or a part of it."""
    return list(map(Match.model_validate, _ask(broker, prefix, questions.search(questions.Search.of({"q": text})))))


def _selection(indices: Iterable[str], since: Day, until: Day, known_at: Time) -> questions.Selection:
    return questions.Selection.of({"index": indices, "since": since, "until": until, "known_at": known_at})


def _ask(broker: str | None, prefix: str | None, question: Question[_Result]) -> _Result:
    async def asked() -> _Result:
        kafka = await Kafka.connect(settings_for_client(broker=broker, prefix=prefix))
        return await own_store.ask(kafka, question, warnings.warn)

    with ThreadPoolExecutor(1) as thread:  # the caller's may have an event loop running
        return thread.submit(asyncio.run, asked()).result()
