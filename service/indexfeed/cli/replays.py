"""Commands that decode the archive again: replay, carry-over and verify."""

from typing import TYPE_CHECKING, Annotated

import orjson
import typer

from indexfeed.cli import options
from indexfeed.cli.options import Broker, Closures, DataDir, FromOffset, Partitions, Prefix, option
from indexfeed.cli.terminal import emit, plural, progress, say

if TYPE_CHECKING:
    from indexfeed.kafka.connection import Kafka


def replay(
    into: Annotated[str, option("into", "The prefix of the fresh topics.", "PREFIX")],
    from_offset: FromOffset = None,
    since: Annotated[str | None, option("since", "Only files dated this day or later.", "DATE")] = None,
    broker: Broker = None,
    prefix: Prefix = None,
    partitions: Partitions = None,
    closures: Closures = None,
    layouts: options.LayoutsFile = None,
    data_dir: DataDir = None,
) -> None:
    """Decode the archive again into fresh topics. Run it again to resume, or to add newer files."""
    from indexfeed.admin import replay as replaying
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.settings import Settings

    day, offsets = options.iso_date("since", since), options.offsets(from_offset)
    options.layouts(layouts)

    async def work(kafka: "Kafka") -> replaying.Replayed:
        target = Settings.load(
            broker=kafka.settings.broker,
            prefix=into,
            partitions=partitions,
            closures=closures,
            layouts=layouts,
            data_dir=data_dir,
        )
        with progress() as tell:
            return await replaying.replay(kafka, target, offsets, day, tell)

    done = with_kafka(work, broker=broker, prefix=prefix, closures=closures)
    counts = f"{plural(done.events, 'event')}, {plural(done.rejections, 'rejection')}"
    say(f"{plural(done.files, 'file')} replayed into {into}: {counts}")


def carry_over(
    old: Annotated[str, option("from", "The prefix that the roles leave.", "PREFIX")],
    since: Annotated[str | None, option("since", "As it was given to the replay.", "DATE")] = None,
    broker: Broker = None,
    prefix: Prefix = None,
    closures: Closures = None,
    data_dir: DataDir = None,
) -> None:
    """Copy to --prefix the files that it lacks of another, at a switch-over or on the way back from one."""
    from indexfeed.admin.carry_over import carry_over as carry
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.local_kafka.registry import settings_for_client

    into = settings_for_client(broker=broker, prefix=prefix, closures=closures, data_dir=data_dir)
    day = options.iso_date("since", since)
    with progress() as tell:
        count = with_kafka(lambda kafka: carry(kafka, into, day, tell), broker=into.broker, prefix=old)
    say(f"{plural(count, 'file')} carried over from {old}; {into.prefix} lacks none")


def verify(broker: Broker = None, prefix: Prefix = None, closures: options.ReadersClosures = None) -> None:
    """Recompute events, states, corrections and signals from the archive, and print each difference as a JSON line."""
    from indexfeed.admin import verify as verifying
    from indexfeed.cli.connecting import with_kafka

    with progress() as tell:
        found = with_kafka(lambda kafka: verifying.verify(kafka, tell), broker=broker, prefix=prefix, closures=closures)
    emit(map(orjson.dumps, found.differences))
    for cause in sorted({difference["cause"] for difference in found.differences if "cause" in difference}):
        say(f"one cause is that {cause}")
    if not found.files:
        say("warning: the archive is empty, so nothing was compared; check --prefix")
    checked = f"{plural(found.files, 'file')}, {plural(found.messages, 'message')} and {plural(found.states, 'state')}"
    say(f"{checked} checked: {plural(len(found.differences), 'difference')}")
    raise typer.Exit(1 if found.differences or not found.files else 0)
