"""The command line. Commands are thin, and import what they need only when they run."""

import sys
from typing import Annotated

import typer

from indexfeed.cli import (
    backups,
    check,
    decode,
    funds,
    ingest,
    orders,
    queries,
    replays,
    services,
    signals,
    simulate,
    warehouse,
    withdraw,
)
from indexfeed.cli.terminal import say
from indexfeed.errors import SetupError
from indexfeed.runtime import memory

app = typer.Typer(
    help="FTSE/JSE end-of-day index files as a Kafka stream of events and index state.",
    epilog="Exit status: 0 done, 1 something was rejected or differs, 2 wrong call or unusable set-up,"
    " 3 `wait` ran out of time, or `orders` is waiting.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    services.run,
    services.demo,
    services.watch,
    services.process,
    services.serve,
    services.notify,
    services.kafka,
    signals.wait,
    signals.status,
    signals.accept,
    signals.corrections,
    check.check,
    decode.decode,
    ingest.ingest,
    withdraw.withdraw,
    queries.events,
    queries.state,
    queries.files,
    funds.rebalance,
    orders.orders,
    funds.movers,
    funds.calendar,
    funds.search,
    funds.export,
    warehouse.sync,
    replays.replay,
    replays.carry_over,
    replays.verify,
    backups.backup,
    backups.restore,
    simulate.simulate,
):
    app.command(cls=funds.Command if command.__name__ in funds.REQUESTS else None)(command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"indexfeed {version('indexfeed')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version)
    ] = False,
) -> None:
    pass


def main() -> None:
    memory.tune()
    try:
        app(prog_name="indexfeed")
    except SetupError as error:
        say(f"indexfeed: {error}")
        sys.exit(2)
