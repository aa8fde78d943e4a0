"""Commands that answer a fund's questions. Each shows a table on a terminal, and JSON in a pipe."""

import inspect
import signal
import sys
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import orjson
import typer
from typer.core import TyperCommand

from indexfeed.cli.options import Broker, DataDir, Prefix, ReadersClosures, option
from indexfeed.cli.terminal import emit, plural, progress, refusing, say, standard_output, warn
from indexfeed.errors import SetupError

if TYPE_CHECKING:
    from indexfeed.answers.questions import Question, Request
    from indexfeed.model import Json
    from indexfeed.state.view import When

_Result = TypeVar("_Result")
_Request = TypeVar("_Request", bound="Request")
Code = Annotated[str, typer.Argument(metavar="CODE", help="An index, such as J200.")]
_WHERE = {"broker": Broker, "prefix": Prefix, "closures": ReadersClosures, "data_dir": DataDir}
REQUESTS = {"rebalance": "Orders", "movers": "Since", "calendar": "Selection", "export": "Selection"}
"""For each command, the class in `answers.questions` whose fields are options of it."""


class Command(TyperCommand):
    """Besides its function's own options, it has its request's and those that say which Kafka to ask.

    They are made on first use, so that `indexfeed --help` and the other commands do not wait for pydantic.
    """

    def __init__(self, *arguments: Any, **more: Any) -> None:
        super().__init__(*arguments, **more)
        self._own = vars(self).pop("params")

    @cached_property
    def params(self) -> list[Any]:  # type: ignore[override]
        return [*self._own, *_options_of(REQUESTS[str(self.name)])]

    def invoke(self, context: Any) -> Any:
        return context.invoke(self.callback, **{each.name: context.params[each.name] for each in self._own})


def _options_of(request: str) -> list[Any]:
    """A request's options take any text, which it then checks."""
    from indexfeed.answers import questions

    model, kinds = getattr(questions, request), dict[str, Any]()
    # The request's own fields come before those that it inherits.
    for name in (name for each in model.mro() for name in inspect.get_annotations(each) if name in model.model_fields):
        field = model.model_fields[name]
        for (metavar,) in (each for each in field.metadata if isinstance(each, questions.Option)):
            kind = field.annotation if field.annotation in (bool, list[str]) else str
            kinds[name] = Annotated[kind, option(name.replace("_", "-"), field.description, metavar)]

    def declared() -> None:
        """Typer makes options only from a function's signature."""

    parameter = partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY, default=None)
    parameters = [parameter(name, annotation=kind) for name, kind in (kinds | _WHERE).items()]
    vars(declared)["__signature__"] = inspect.Signature(parameters)
    (app := typer.Typer(add_completion=False)).command()(declared)
    return typer.main.get_command(app).params


def export(
    context: typer.Context,
    table: Annotated[
        str,
        typer.Argument(
            metavar="TABLE",
            help="closes, constituents, divisors, amendments, dividends, forecasts, exchange_rates, ranges, trading,"
            " names, member_codes, intraday_levels, index_snapshots, instrument_snapshots or readiness.",
        ),
    ],
    out: Annotated[Path, option("out", "The .parquet or .csv to write; - for CSV on standard output.", "FILE")],
    excel: Annotated[bool, option("excel", "Mark the CSV as UTF-8, so that Excel keeps its accents.")] = False,
) -> None:
    """Write a table of the facts that stand, with corrections and withdrawals applied."""
    from indexfeed.answers import exporting, questions
    from indexfeed.answers.arrow_tables import Rows

    def write(rows: Rows) -> int:
        if not is_piped:
            return exporting.write(out, rows, for_excel=excel)
        with standard_output() as stream:
            return exporting.write_to(stream, ".csv", rows, for_excel=excel)

    is_piped = str(out) == "-"
    question = questions.table(table, _asked(questions.Selection, context), write, progress)
    if not is_piped:
        exporting.check_name(out)
    if excel and out.suffix.lower() == ".parquet":
        raise SetupError("--excel is for a CSV")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))  # so that the draft is removed
    count = _answer(question, context.params)
    say(f"{plural(count, 'row')} written" + f" to {out}" * (not is_piped))


def rebalance(
    context: typer.Context,
    code: Annotated[str | None, typer.Argument(metavar="[CODE]", help="An index, such as J200.")] = None,
    out: Annotated[Path | None, option("out", "Write the orders to this CSV.", "FILE")] = None,
    funds: Annotated[Path | None, option("funds", "In place of an index and holdings: a funds file.", "FILE")] = None,
    fund: Annotated[str | None, option("fund", "The fund in that file.", "NAME")] = None,
) -> None:
    """Show what a fund must trade to hold an index at the next open. Exit with 1 unless it may be traded on."""
    from indexfeed.answers import exporting, questions

    if not code:
        _show("trades", _answer(_of_a_funds_file(funds, fund, context), context.params))
        return
    if fund:
        raise SetupError("give either an index, or --funds and --fund")
    write = exporting.order_file(out, context.params["holdings"]) if out else None
    with refusing():
        question = questions.rebalance(code, _asked(questions.Orders, context))
    answer = _answer(question, context.params)
    if write:
        write(answer)
        say(f"{plural(sum(member['trade_shares'] != '0' for member in answer['members']), 'order')} written to {out}")
    _show("trades", answer)


def _of_a_funds_file(path: Path | None, name: str | None, context: typer.Context) -> "Question[Json]":
    from indexfeed.answers.questions import Effective, Orders
    from indexfeed.funds import fund_orders, funds_file

    if not (path and name):
        raise SetupError("give an index such as J200, or --funds and --fund")
    for option_name in sorted(Orders.model_fields.keys() - Effective.model_fields.keys() | {"out"}):
        if context.params.get(option_name):
            cure = "`indexfeed orders` writes a fund's orders" if option_name == "out" else "the funds file says that"
            raise SetupError(f"--{option_name.replace('_', '-')} does not go with --funds; {cure}")
    if (fund := (known := funds_file.read(path)).get(name)) is None:
        raise SetupError(f"{path} has no fund {name}; it has {', '.join(known)}")
    if isinstance(fund, str):
        raise SetupError(f"{path}: {name}: {fund}")
    return fund_orders.question(name, fund, _asked(Effective, context))


def movers(context: typer.Context, code: Code) -> None:
    """Show what each member added to an index's move."""
    from indexfeed.answers import questions

    question = questions.contributions(code, _asked(questions.Since, context))
    _show("movers", _answer(question, context.params))


def calendar(context: typer.Context) -> None:
    """List dividends and amendments, each once with its indices. Without --since, those to come."""
    from indexfeed.answers import questions

    question = questions.calendar(_asked(questions.Selection, context), "dividends", "amendments")
    _show("calendar", _answer(question, context.params))


def search(
    words: Annotated[
        list[str], typer.Argument(metavar="WORDS...", help="Of a name, ticker, constituent code or ISIN.")
    ],
    broker: Broker = None,
    prefix: Prefix = None,
    data_dir: DataDir = None,
) -> None:
    """Find a stock, and the indices that mention it."""
    from indexfeed.answers import questions

    question = questions.search(questions.Search.of({"q": " ".join(words)}))
    _show("matches", _answer(question, {"broker": broker, "prefix": prefix, "data_dir": data_dir}))


def when(as_of: str | None, known_at: str | None) -> "When":
    from indexfeed.answers.questions import AsOf

    return AsOf.of({"as_of": as_of, "known_at": known_at}, as_options=True).when()


def _asked(request: type[_Request], context: typer.Context) -> _Request:
    given = {name: value for name in request.model_fields if (value := context.params.get(name)) is not None}
    return request.of(given, as_options=True)


def _answer(question: "Question[_Result]", given: dict[str, Any]) -> _Result:
    from indexfeed.answers import own_store
    from indexfeed.cli.connecting import with_kafka

    ask = partial(own_store.ask, question=question, warn=warn, progress=progress)
    with refusing():
        return with_kafka(ask, **{name: given[name] for name in _WHERE if name in given})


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
