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
    index: options.Indices = None,
    types: Annotated[list[str] | None, option("type", "Only this type of event; may be repeated.", "TYPE")] = None,
    from_offset: FromOffset = None,
    since: Annotated[str | None, option("since", "Only events that apply to this day or later.", "DATE")] = None,
    follow: Annotated[bool, option("follow", "Go on with new events as they come.")] = False,
    group: Annotated[
        str | None, option("group", "Go on from where this consumer group was, and print corrections too.", "NAME")
    ] = None,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """Print the history of events, as JSON Lines."""
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.subscriber import events as topic_reader
    from indexfeed.subscriber import groups

    topics, names = topic_reader.topics_of(listed(*types or ()))
    topic = "" if group else topic_reader.topic_of(names)[0]
    selection = topic_reader.Selection(options.codes(index), names, options.iso_date("since", since))
    offsets = options.offsets(from_offset)

    def warn(words: str) -> None:
        say(f"warning: {words}")

    async def work(kafka: "Kafka") -> None:
        if not group:
            async for records in topic_reader.events(kafka, selection, offsets, follow=follow, kind=topic, warn=warn):
                emit(record.value for record in records)
            return
        async for read in groups.batches(kafka, group, topics, selection, offsets, follow=follow, warn=warn):
            emit(record.value for record in read.records)
            await read.commit()

    with_kafka(work, broker=broker, prefix=prefix)


def state(
    code: Annotated[str | None, typer.Argument(metavar="[CODE]", help="An index. Default: all.")] = None,
    as_of: options.AsOf = None,
    known_at: options.KnownAt = None,
    broker: Broker = None,
    prefix: Prefix = None,
    closures: Closures = None,
) -> None:
    """Show the state of one index or all: a table on a terminal, JSON in a pipe."""
    from indexfeed.answers.summaries import summary_of
    from indexfeed.answers.timeliness import Deadline
    from indexfeed.cli import display, funds
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.subscriber import states as topic_reader
    from indexfeed.subscriber.codes import unknown

    when, codes = funds.when(as_of, known_at), [code.upper()] if code else []

    async def work(kafka: "Kafka") -> tuple[dict[str, bytes], Deadline]:
        if when.is_now:
            await funds.warn_if_behind(kafka)
            return await topic_reader.states(kafka), Deadline(kafka.settings)
        found = await funds.ask(kafka, lambda a: [a.state(codes[0], when)] if codes else a.states(when))
        return {state["index_code"]: orjson.dumps(state) for state in found}, Deadline(kafka.settings)

    states, deadline = with_kafka(work, broker=broker, prefix=prefix, closures=closures)
    if codes and codes[0] not in states:
        raise SetupError(f"there is no state for {code}: {unknown(codes[0], states)}")
    chosen = [states[key] for key in codes or sorted(states)]
    read = list(map(orjson.loads, chosen))
    overdue = [state["index_code"] for state in read if when.is_now and deadline.is_missed_by(summary_of(state))]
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
    from indexfeed.subscriber import files as topic_reader

    if export:
        write(
            with_kafka(
                lambda kafka: topic_reader.original(kafka, export), archive_only=True, broker=broker, prefix=prefix
            )
        )
    elif sys.stdout.isatty():
        display.show_files(with_kafka(topic_reader.files, broker=broker, prefix=prefix))
    else:
        emit(map(orjson.dumps, with_kafka(topic_reader.files, broker=broker, prefix=prefix)))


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
    from indexfeed.admin import replay as replaying
    from indexfeed.cli.connecting import with_kafka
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
    """Recompute events, state and corrections from the archive, and print each difference as a JSON line."""
    from indexfeed.admin import verify as verifying
    from indexfeed.cli.connecting import with_kafka

    with progress() as tell:
        found = with_kafka(lambda kafka: verifying.verify(kafka, tell), broker=broker, prefix=prefix, closures=closures)
    emit(map(orjson.dumps, found.differences))
    checked = f"{plural(found.files, 'file')}, {plural(found.messages, 'message')} and {plural(found.states, 'state')}"
    say(f"{checked} checked: {plural(len(found.differences), 'difference')}")
    raise typer.Exit(1 if found.differences else 0)
