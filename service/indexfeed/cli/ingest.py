"""`indexfeed ingest`: publishes files now."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from indexfeed.cli import options
from indexfeed.cli.options import Broker, Partitions, Prefix, option
from indexfeed.cli.terminal import plural, progress, say

if TYPE_CHECKING:
    from indexfeed.kafka.connection import Kafka
    from indexfeed.model import Json


_SHOWN = 10


def ingest(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    force: Annotated[
        bool, option("force", "Publish known files again, to undo a correction or withdrawal; and cut copies.")
    ] = False,
    wait: Annotated[bool, option("wait", "Show how decoding each file went; exit with 1 on a rejection.")] = False,
    include: options.Include = None,
    exclude: options.Exclude = None,
    broker: Broker = None,
    prefix: Prefix = None,
    partitions: Partitions = None,
) -> None:
    """Publish files now, in the order of their own dates."""
    from indexfeed.answers import files
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.delivery import ingest as ingesting
    from indexfeed.delivery import named, walking
    from indexfeed.kafka import coordinator
    from indexfeed.settings import Settings

    tally, counter = ingesting.Ingested(), itertools.count(1)
    chosen = Settings.load(include=include, exclude=exclude)
    found = named.find(paths, tally.complain, walking.Choice(chosen.include, chosen.exclude))

    async def work(kafka: "Kafka") -> bool:
        with progress() as tell:
            await ingesting.ingest(
                kafka, found, tally, lambda: tell("publishing", next(counter), len(found)), force=force
            )
        for problem in tally.problems:
            say(f"not read: {problem}")
        say(f"{plural(tally.published, 'file')} published, {tally.known:,} already known; see `indexfeed files`")
        if not found:
            say("warning: no file was found; names such as *.part, *.md5 and .* are passed over")
        if kafka.topics["files"].is_new:
            say(f"warning: the topics {kafka.settings.prefix}.* are new: they did not exist until now. Check --prefix.")
        if not await coordinator.has_processors(kafka):
            say(f"warning: nothing processes {kafka.settings.prefix}.*; events come once `indexfeed process` runs")
        if not wait:
            return bool(tally.problems)
        patience = 3 * kafka.settings.session_timeout_seconds
        outcomes = await files.outcomes(kafka, {sha256 for _, sha256 in tally.files}, patience)
        return any([*(_tell_outcome(name, outcomes[sha256]) for name, sha256 in tally.files), *tally.problems])

    raise typer.Exit(int(with_kafka(work, create=True, broker=broker, prefix=prefix, partitions=partitions)))


def _tell_outcome(name: str, entry: "Json") -> bool:
    """Returns whether any of the file does not count."""
    report = entry["report"]
    known_as = "" if entry["name"] == name else f", as {entry['name']}"
    withdrawn = "; it is withdrawn" if "withdrawn" in entry else ""
    say(
        f"{name}: {plural(report['event_count'], 'event')}, {report['rejection_count']:,} rejected{known_as}{withdrawn}"
    )
    for warning in report["warnings"][:_SHOWN]:
        say(f"  warning: {warning}")
    for rejection in entry["rejections"][:_SHOWN]:
        say(f"  rejected: {rejection['message']}")
    return bool(report["rejection_count"] or withdrawn)
