"""Commands that move the archive out of Kafka and back: backup and restore."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from indexfeed.cli.options import Broker, Closures, Partitions, Prefix, option
from indexfeed.cli.terminal import plural, progress, say
from indexfeed.errors import SetupError

if TYPE_CHECKING:
    from indexfeed.kafka.connection import Kafka


def backup(
    out: Annotated[Path, option("out", "The folder to write to.", "DIR")],
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """Write the archive to a folder. Run it again to add what is new, and to check the rest."""
    from indexfeed.archive import backup as backups
    from indexfeed.archive.backup_folder import BackupFolder
    from indexfeed.cli.connecting import with_kafka

    with progress() as tell:
        done = with_kafka(lambda kafka: backups.backup(kafka, BackupFolder(out), tell), broker=broker, prefix=prefix)
    _end(done.problems, f"{plural(done.new, 'file')} written; {out} holds {done.total:,}")


def restore(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `indexfeed backup` wrote.")],
    check: Annotated[bool, option("check", "Only check the backup's hashes. Needs no broker.")] = False,
    partial: Annotated[bool, option("partial", "Restore what is sound of a damaged or interrupted backup.")] = False,
    broker: Broker = None,
    prefix: Prefix = None,
    partitions: Partitions = None,
    closures: Closures = None,
) -> None:
    """Publish a backup to an empty prefix, and decode it. If it is interrupted, run it again."""
    from indexfeed.admin.replay import catch_up
    from indexfeed.archive import backup as backups
    from indexfeed.archive.backup_folder import BackupFolder
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.kafka import coordinator

    source = BackupFolder(folder)
    with progress() as tell:
        entries, problems = backups.inspect(source, tell)
    if check:
        _end(problems, f"{plural(len(entries), 'sound file')} in {folder}")
    if problems and not partial:
        say(*problems)
        raise SetupError("nothing was restored; run the backup again to mend it, or give --partial")

    async def work(kafka: "Kafka") -> str:
        with progress() as tell:
            done = await backups.restore(kafka, source, entries, tell)
            if not await coordinator.has_processors(kafka):
                await catch_up(kafka, done.total, tell)
        return f"{plural(done.new, 'file')} restored; {kafka.settings.prefix} holds {done.total:,}"

    partitions = partitions or source.entries()[1]
    _end(
        problems, with_kafka(work, create=True, broker=broker, prefix=prefix, partitions=partitions, closures=closures)
    )


def _end(problems: list[str], summary: str) -> None:
    say(*problems, summary)
    raise typer.Exit(1 if problems else 0)
