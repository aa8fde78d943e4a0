"""`indexfeed orders`: each fund's order file."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from indexfeed.cli.options import Broker, DataDir, HealthPort, Prefix, option
from indexfeed.cli.terminal import emit, warn
from indexfeed.errors import SetupError
from indexfeed.printable import printable


def orders(
    funds: Annotated[Path, typer.Argument(metavar="FUNDS", help="The funds file; see docs/funds.md.")],
    out: Annotated[Path, option("out", "The folder for the order files.", "DIR")],
    follow: Annotated[bool, option("follow", "Keep running, and write each fund's orders when they are due.")] = False,
    # No variable stands for this one, since it would ask again at every run.
    again: Annotated[
        list[str] | None,
        typer.Option("--again", metavar="FUND", help="Write this fund's orders although it holds; may be repeated."),
    ] = None,
    broker: Broker = None,
    prefix: Prefix = None,
    data_dir: DataDir = None,
    health_port: HealthPort = None,
) -> None:
    """Write each fund's orders for the next open, once. Exit with 1 if one is refused or held, or 3 if one waits."""
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.cli.services import begin
    from indexfeed.funds import role
    from indexfeed.funds.folder import Folder
    from indexfeed.funds.writer import OrderWriter
    from indexfeed.runtime.running import run_role
    from indexfeed.settings import Settings

    given = {"broker": broker, "prefix": prefix, "data_dir": data_dir, "health_port": health_port}
    if follow and again:
        raise SetupError("--again does not go with --follow, which would write again at each restart")
    if follow:
        run_role(partial(role.follow, funds, out), begin("orders", given), usual_probe_port=8085)
    writer = OrderWriter(funds, Folder(out), Settings.load(**given), again or ())
    outcomes = with_kafka(partial(role.once, writer=writer, warn=warn), create=False, **given)
    emit(printable(outcome.line).encode() for outcome in outcomes)
    statuses = {outcome.status for outcome in outcomes}
    raise typer.Exit(1 if statuses & {"refused", "held"} else 3 if "waiting" in statuses else 0)
