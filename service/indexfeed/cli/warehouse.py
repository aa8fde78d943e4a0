"""The command that keeps the tables in a database or on topics."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from indexfeed.cli.options import Broker, DataDir, HealthPort, Prefix, ReadersClosures, option
from indexfeed.cli.terminal import plural, progress, say, warn
from indexfeed.commas import listed
from indexfeed.errors import SetupError

if TYPE_CHECKING:
    from indexfeed.warehouse.destination import Destination


def sync(
    database: Annotated[
        str,
        typer.Argument(
            metavar="URL|topics",
            envvar="INDEXFEED_DATABASE",
            help="The word topics, or a URL such as postgresql://USER@HOST/DATABASE. The password comes from PGPASSWORD"
            " or ~/.pgpass.",
        ),
    ],
    follow: Annotated[bool, option("follow", "Keep running, and bring in each file as it comes.")] = False,
    table: Annotated[list[str] | None, option("table", "Only this table; may be repeated.", "NAME")] = None,
    registry: Annotated[str | None, option("registry", "Write the topics as Avro, with this registry.", "URL")] = None,
    broker: Broker = None,
    prefix: Prefix = None,
    closures: ReadersClosures = None,
    data_dir: DataDir = None,
    health_port: HealthPort = None,
) -> None:
    """Keep the tables of `export` in PostgreSQL, in the schema indexfeed; or as topics, such as jse.table.closes."""
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.cli.services import begin
    from indexfeed.kafka.connection import Kafka
    from indexfeed.runtime.running import run_role
    from indexfeed.subscriber.states import staleness
    from indexfeed.warehouse import sync as syncing
    from indexfeed.warehouse.update import Updated

    target = _destination(database, listed(*table or ()), registry)
    given = {"broker": broker, "prefix": prefix, "closures": closures, "data_dir": data_dir, "health_port": health_port}
    if follow:
        run_role(partial(syncing.follow, target), begin("sync", given), usual_probe_port=8084)

    async def once(kafka: Kafka) -> Updated:
        await staleness(kafka, warn)
        done: list[Updated] = []
        with progress() as tell:
            await syncing.Sync(await target.connected(kafka), target, tell).run(done.append, follow=False)
        return done[0]

    updated = with_kafka(once, create=False, **given)
    say(f"{target.name} is up to date: {plural(updated.files, 'new file')}, {plural(updated.rows, 'row')} written")


def _destination(given: str, chosen: list[str], registry: str | None) -> "Destination":
    from indexfeed.answers.columns import TABLES
    from indexfeed.answers.tables import Choice

    names = {Choice.of(name.lower(), (), None, None).table for name in chosen}
    tables = [name for name in TABLES if name in (names or TABLES)]
    if given.lower() == "topics":
        from indexfeed.warehouse.table_topics import TableTopics

        return TableTopics(tables, registry)
    if registry:
        raise SetupError("--registry goes only with `sync topics`")
    try:
        from indexfeed.warehouse.database import Database
    except ImportError:
        raise SetupError("sync needs psycopg: install indexfeed with the extra [postgres]") from None
    return Database(given, tables)
