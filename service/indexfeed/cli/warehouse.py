"""The command that keeps a database."""

from functools import partial
from typing import Annotated

import typer

from indexfeed.cli.options import Broker, DataDir, HealthPort, Prefix, ReadersClosures, option
from indexfeed.cli.terminal import plural, progress, say, warn
from indexfeed.errors import SetupError


def sync(
    database: Annotated[
        str,
        typer.Argument(
            metavar="URL",
            envvar="INDEXFEED_DATABASE",
            help="Such as postgresql://USER@HOST/DATABASE. The password comes from PGPASSWORD or ~/.pgpass.",
        ),
    ],
    follow: Annotated[bool, option("follow", "Keep running, and bring in each file as it comes.")] = False,
    broker: Broker = None,
    prefix: Prefix = None,
    closures: ReadersClosures = None,
    data_dir: DataDir = None,
    health_port: HealthPort = None,
) -> None:
    """Keep the tables of `export` in a PostgreSQL database, in the schema indexfeed."""
    try:
        from indexfeed.warehouse import sync as syncing
    except ImportError:
        raise SetupError("sync needs psycopg: install indexfeed with the extra [postgres]") from None
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.cli.services import begin
    from indexfeed.kafka.connection import Kafka
    from indexfeed.runtime.running import run_role
    from indexfeed.subscriber.states import staleness
    from indexfeed.warehouse.database import Database
    from indexfeed.warehouse.update import Updated

    target = Database(database)
    given = {"broker": broker, "prefix": prefix, "closures": closures, "data_dir": data_dir, "health_port": health_port}
    if follow:
        run_role(partial(syncing.follow, target), begin("sync", given), usual_probe_port=8084)

    async def once(kafka: Kafka) -> Updated:
        await staleness(kafka, warn)
        done: list[Updated] = []
        with progress() as tell:
            await syncing.Sync(kafka, target, tell).run(done.append, follow=False)
        return done[0]

    updated = with_kafka(once, create=False, **given)
    say(f"{target.name} is up to date: {plural(updated.files, 'new file')}, {plural(updated.rows, 'row')} written")
