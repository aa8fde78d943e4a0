"""Commands that read the topics: events, state, files, replay and verify."""

import sys
from typing import TYPE_CHECKING, Annotated

import orjson
import typer

from indexfeed.cli import options
from indexfeed.cli.options import Broker, Closures, FromOffset, Partitions, Prefix, option
from indexfeed.cli.terminal import emit, plural, progress, say, write
from indexfeed.commas import listed
from indexfeed.errors import SetupError

if TYPE_CHECKING:
    from indexfeed.kafka.connection import Kafka


def events(
    index: Annotated[list[str] | None, option("index", "Only this index; may be repeated.", "CODE")] = None,
    types: Annotated[list[str] | None, option("type", "Only this type of event; may be repeated.", "TYPE")] = None,
    from_offset: FromOffset = None,
    since: Annotated[str | None, option("since", "Only events that apply to this day or later.", "DATE")] = None,
    follow: Annotated[bool, option("follow", "Go on with new events as they come.")] = False,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """Print the history of events, as JSON Lines."""
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.history import events as history

    topic, names = history.topic_of(listed(*types or ()))
    selection = history.Selection(
        {code.upper() for code in listed(*index or ())}, names, options.iso_date("since", since)
    )
    offsets = options.offsets(from_offset)

    async def work(kafka: "Kafka") -> None:
        async for records in history.events(kafka, selection, offsets, follow=follow, kind=topic):
            emit(record.value for record in records)

    with_kafka(work, broker=broker, prefix=prefix)


def state(
    code: Annotated[str | None, typer.Argument(metavar="[CODE]", help="An index. Default: all.")] = None,
    as_of: Annotated[str | None, option("as-of", "As it stood after this day's files.", "DATE")] = None,
    broker: Broker = None,
    prefix: Prefix = None,
    closures: Closures = None,
) -> None:
    """Show the state of one index or all: a table on a terminal, JSON in a pipe."""
    from indexfeed.cli import display
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.history import states as history
    from indexfeed.history.summaries import summary_of
    from indexfeed.history.timeliness import Deadline

    day, codes = options.iso_date("as-of", as_of), [code.upper()] if code else []

    async def work(kafka: "Kafka") -> tuple[dict[str, bytes], Deadline]:
        found = await (history.states_as_of(kafka, day, codes) if day else history.states(kafka))
        return found, Deadline(kafka.settings)

    states, deadline = with_kafka(work, broker=broker, prefix=prefix, closures=closures)
    if codes and codes[0] not in states:
        raise SetupError(
            f"there is no state for {code}{f' as of {day}' if day else ''}; `indexfeed state` lists the indices"
        )
    chosen = [states[key] for key in codes or sorted(states)]
    read = list(map(orjson.loads, chosen))
    overdue = [] if day else [state["index_code"] for state in read if deadline.is_missed_by(summary_of(state))]
    if not sys.stdout.isatty():
        emit(chosen)
    elif codes:
        display.show_index(read[0], overdue)
    else:
        display.show_indices(read, overdue)
    if overdue:
        more = f" and {len(overdue) - 5:,} more" if len(overdue) > 5 else ""
        say(f"warning: files of {deadline.evening} are overdue for {' '.join(overdue[:5])}{more}")


def files(
    export: Annotated[
        str | None, option("export", "Write the bytes of the file with this hash or name.", "SHA256")
    ] = None,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """List the files that arrived and how each went: a table on a terminal, JSON Lines in a pipe."""
    from indexfeed.cli import display
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.history import files as history

    if export:
        write(
            with_kafka(lambda kafka: history.original(kafka, export), archive_only=True, broker=broker, prefix=prefix)
        )
    elif sys.stdout.isatty():
        display.show_files(with_kafka(history.files, broker=broker, prefix=prefix))
    else:
        emit(map(orjson.dumps, with_kafka(history.files, broker=broker, prefix=prefix)))


def replay(
    into: Annotated[str, option("into", "The prefix of the fresh topics.", "PREFIX")],
    from_offset: FromOffset = None,
    since: Annotated[str | None, option("since", "Only files dated this day or later.", "DATE")] = None,
    broker: Broker = None,
    prefix: Prefix = None,
    partitions: Partitions = None,
    closures: Closures = None,
) -> None:
    """Decode the archive again into fresh topics. Run it again to resume, or to add newer files."""
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.history import replay as replaying
    from indexfeed.settings import Settings

    day, offsets = options.iso_date("since", since), options.offsets(from_offset)

    async def work(kafka: "Kafka") -> replaying.Replayed:
        target = Settings.load(broker=kafka.settings.broker, prefix=into, partitions=partitions, closures=closures)
        with progress() as tell:
            return await replaying.replay(kafka, target, offsets, day, tell)

    done = with_kafka(work, archive_only=True, broker=broker, prefix=prefix, closures=closures)
    counts = f"{plural(done.events, 'event')}, {plural(done.rejections, 'rejection')}"
    say(f"{plural(done.files, 'file')} replayed into {into}: {counts}")


def verify(broker: Broker = None, prefix: Prefix = None, closures: Closures = None) -> None:
    """Recompute events and state from the archive, and print each difference as a JSON line."""
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.history import verify as verifying

    with progress() as tell:
        found = with_kafka(lambda kafka: verifying.verify(kafka, tell), broker=broker, prefix=prefix, closures=closures)
    emit(map(orjson.dumps, found.differences))
    checked = f"{plural(found.files, 'file')}, {plural(found.messages, 'message')} and {plural(found.states, 'state')}"
    say(f"{checked} checked: {plural(len(found.differences), 'difference')}")
    raise typer.Exit(1 if found.differences else 0)
