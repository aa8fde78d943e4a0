"""Commands that answer a fund's questions. Each shows a table on a terminal, and JSON in a pipe."""

import signal
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import orjson
import typer

from indexfeed.cli import options
from indexfeed.cli.options import AsOf, Broker, DataDir, Indices, KnownAt, Prefix, ReadersClosures, Since, Until, option
from indexfeed.cli.terminal import emit, plural, progress, refusing, say, standard_output, warn
from indexfeed.errors import SetupError

if TYPE_CHECKING:
    from indexfeed.answers.answers import Answers
    from indexfeed.answers.tables import Choice
    from indexfeed.kafka.connection import Kafka
    from indexfeed.state.view import When

_Result = TypeVar("_Result")
Code = Annotated[str, typer.Argument(metavar="CODE", help="An index, such as J200.")]


def export(
    table: Annotated[
        str,
        typer.Argument(
            metavar="TABLE",
            help="closes, constituents, divisors, amendments, dividends, forecasts, exchange_rates, ranges, trading,"
            " names, member_codes, intraday_levels, index_snapshots or instrument_snapshots.",
        ),
    ],
    out: Annotated[Path, option("out", "The .parquet or .csv to write; - for CSV on standard output.", "FILE")],
    excel: Annotated[bool, option("excel", "Mark the CSV as UTF-8, so that Excel keeps its accents.")] = False,
    index: Indices = None,
    since: Since = None,
    until: Until = None,
    known_at: KnownAt = None,
    broker: Broker = None,
    prefix: Prefix = None,
    closures: ReadersClosures = None,
    data_dir: DataDir = None,
) -> None:
    """Write a table of the facts that stand, with corrections and withdrawals applied."""
    from indexfeed.answers import exporting
    from indexfeed.answers.columns import TABLES

    choice, moment, is_piped = _choice(table, index, since, until), when(None, known_at), str(out) == "-"
    if not is_piped:
        exporting.check_name(out)
    if excel and out.suffix.lower() == ".parquet":
        raise SetupError("--excel is for a CSV")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))  # so that the draft is removed

    def write(answers: "Answers") -> int:
        with progress() as tell, answers.rows(choice, moment, partial(tell, "writing days")) as rows:
            if not is_piped:
                return exporting.write(out, rows, for_excel=excel)
            with standard_output() as stream:
                return exporting.write_to(stream, ".csv", rows, for_excel=excel)

    count = _answer(write, broker, prefix, closures, data_dir, TABLES[table].topic)
    say(f"{plural(count, 'row')} written" + f" to {out}" * (not is_piped))


def rebalance(
    code: Code,
    holdings: Annotated[
        Path | None, option("holdings", "A CSV or xlsx with a code and a quantity for each stock.", "FILE")
    ] = None,
    cash: Annotated[
        str | None, option("cash", "The fund's cash; negative to raise some. Default: 0.", "AMOUNT")
    ] = None,
    holdings_at: Annotated[
        str | None, option("holdings-at", "open if they have tonight's corporate actions in them.", "close|open")
    ] = None,
    lot: Annotated[str | None, option("lot", "Trade multiples of so many shares. Default: 1.", "N")] = None,
    min_trade: Annotated[str | None, option("min-trade", "Leave out trades worth less.", "AMOUNT")] = None,
    keep: Annotated[list[str] | None, options.listing("keep", "A holding to leave as it is.", "CODE")] = None,
    add_rows: Annotated[bool, option("add-rows", "Several rows of one stock are lots: add them up.")] = False,
    account: Annotated[str | None, option("account", "Take only this account's rows of the file.", "NAME")] = None,
    out: Annotated[Path | None, option("out", "Write the orders to this CSV.", "FILE")] = None,
    nav: Annotated[
        str | None, option("nav", "In place of holdings: the worth of a fund that holds the index exactly.", "AMOUNT")
    ] = None,
    effective: Annotated[
        str | None, option("effective", "Preview this later day, from the five-day file or review list.", "DATE")
    ] = None,
    digest: options.Digest = None,
    as_of: AsOf = None,
    known_at: KnownAt = None,
    broker: Broker = None,
    prefix: Prefix = None,
    closures: ReadersClosures = None,
    data_dir: DataDir = None,
) -> None:
    """Show what a fund must trade to hold an index at the next open. Exit with 1 unless it may be traded on."""
    from indexfeed.answers import exporting
    from indexfeed.answers.funds import fund_of

    write = exporting.order_file(out, holdings) if out else None
    moment, day = when(as_of, known_at), options.iso_date("effective", effective)
    with refusing():
        fund = fund_of(nav, holdings, cash, holdings_at, lot, min_trade, keep or (), add_rows=add_rows, account=account)

    def trades(answers: "Answers") -> dict[str, Any]:
        return answers.rebalance(code.upper(), fund, moment, day, digest)

    answer = _answer(trades, broker, prefix, closures, data_dir, "readiness")
    if write:
        write(answer)
        say(f"{plural(sum(member['trade_shares'] != '0' for member in answer['members']), 'order')} written to {out}")
    _show("trades", answer)


def movers(
    code: Code,
    since: Annotated[str | None, option("since", "Add up the days from this one on.", "DATE")] = None,
    as_of: AsOf = None,
    known_at: KnownAt = None,
    broker: Broker = None,
    prefix: Prefix = None,
    closures: ReadersClosures = None,
    data_dir: DataDir = None,
) -> None:
    """Show what each member added to an index's move."""
    moment, first = when(as_of, known_at), options.iso_date("since", since)
    _show(
        "movers",
        _answer(lambda answers: answers.contributions(code.upper(), moment, first), broker, prefix, closures, data_dir),
    )


def calendar(
    index: Indices = None,
    since: Since = None,
    until: Until = None,
    known_at: KnownAt = None,
    broker: Broker = None,
    prefix: Prefix = None,
    closures: ReadersClosures = None,
    data_dir: DataDir = None,
) -> None:
    """List dividends and amendments, each once with its indices. Without --since, those to come."""
    choices, moment = (
        [_choice(table, index, since, until) for table in ("dividends", "amendments")],
        when(None, known_at),
    )
    found = _answer(
        lambda answers: {c.table: answers.calendar(c, moment) for c in choices}, broker, prefix, closures, data_dir
    )
    _show("calendar", found)


def search(
    words: Annotated[
        list[str], typer.Argument(metavar="WORDS...", help="Of a name, ticker, constituent code or ISIN.")
    ],
    broker: Broker = None,
    prefix: Prefix = None,
    data_dir: DataDir = None,
) -> None:
    """Find a stock, and the indices that mention it."""
    _show("matches", _answer(lambda answers: answers.search(" ".join(words)), broker, prefix, None, data_dir))


def when(as_of: str | None, known_at: str | None) -> "When":
    from indexfeed.state.view import When

    return When(options.iso_date("as-of", as_of), options.iso_time("known-at", known_at))


def _choice(table: str, index: list[str] | None, since: str | None, until: str | None) -> "Choice":
    from indexfeed.answers.tables import Choice

    return Choice.of(table, options.codes(index), options.iso_date("since", since), options.iso_date("until", until))


def _answer(
    question: Callable[["Answers"], _Result],
    broker: str | None,
    prefix: str | None,
    closures: str | None,
    data_dir: Path | None,
    topic: str = "events",
) -> _Result:
    from indexfeed.answers import own_store
    from indexfeed.cli.connecting import with_kafka

    async def ask(kafka: "Kafka") -> _Result:
        return await own_store.ask(kafka, question, warn, progress, topic)

    with refusing():
        return with_kafka(ask, broker=broker, prefix=prefix, closures=closures, data_dir=data_dir)


def _show(kind: str, answer: Any) -> None:
    if sys.stdout.isatty():
        from indexfeed.cli import display_answers

        display_answers.SHOW[kind](answer)
    else:
        emit(map(orjson.dumps, answer if isinstance(answer, list) else [answer]))
    if isinstance(answer, list):
        return
    if "readiness" in answer and (readiness := answer["readiness"])["status"] != "ready":
        say(f"warning: the index is not ready ({', '.join([*readiness['failed'], *readiness['missing']])})")
    for note in answer.get("notes", ()):
        say(f"note: {note}")
    if answer.get("overdue"):
        say("warning: a later evening's files are overdue, so this answer is old")
