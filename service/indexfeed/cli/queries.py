"""Commands that read the topics: events, state, files, replay and verify."""

import sys
from typing import TYPE_CHECKING, Annotated

import orjson
import typer

from indexfeed.cli import options
from indexfeed.cli.options import Broker, Closures, DataDir, FromOffset, Prefix, option
from indexfeed.cli.terminal import emit, progress, say, write
from indexfeed.commas import listed
from indexfeed.errors import SetupError
from indexfeed.model.stored import parsed

if TYPE_CHECKING:
    from aiokafka import ConsumerRecord

    from indexfeed.kafka.connection import Kafka


def events(
    index: options.Indices = None,
    types: Annotated[list[str] | None, option("type", "Only this type of event; may be repeated.", "TYPE")] = None,
    from_offset: FromOffset = None,
    since: Annotated[str | None, option("since", "Only events that apply to this day or later.", "DATE")] = None,
    from_time: Annotated[
        str | None,
        option("from-time", "Only those of files received from then on; South African without a zone.", "TIME"),
    ] = None,
    positions: Annotated[bool, option("positions", "Add each message's topic, partition and offset.")] = False,
    follow: Annotated[bool, option("follow", "Go on with new events as they come.")] = False,
    group: Annotated[
        str | None, option("group", "Go on from where this consumer group was, and print corrections too.", "NAME")
    ] = None,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """Print the events about indices, as JSON Lines.

    Exchange rates, instrument prices, reports, corrections and signals are on other topics; name them with --type.
    """
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.kafka.cursor import topic_ends
    from indexfeed.subscriber import events as topic_reader
    from indexfeed.subscriber import groups

    topics, names = topic_reader.topics_of(listed(*types or ()))
    topic = "" if group else topic_reader.topic_of(names)[0]
    selection = topic_reader.Selection(
        options.codes(index), names, options.iso_date("since", since), options.from_time("from-time", from_time)
    )
    offsets = options.offsets(from_offset)

    def warn(words: str) -> None:
        say(f"warning: {words}")

    notes: list[str] = []

    def show(records: "list[ConsumerRecord]") -> None:
        while notes:
            say(notes.pop())
        emit(_with_position(record) if positions else record.value for record in records)

    async def work(kafka: "Kafka") -> None:
        if not (names or index) and any((await topic_ends(kafka, "reference")).values()):
            notes.append("note: exchange rates and instrument prices are left out; see --type ExchangeRateQuoted")
        if not group:
            async for records in topic_reader.events(kafka, selection, offsets, follow=follow, kind=topic, warn=warn):
                show(records)
            return
        async for read in groups.batches(kafka, group, topics, selection, offsets, follow=follow, warn=warn):
            show(read.records)
            await read.commit()

    with_kafka(work, broker=broker, prefix=prefix)


def _with_position(record: "ConsumerRecord") -> bytes:
    position = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
    return orjson.dumps(position | (parsed(record.value) or {}))


def state(
    code: Annotated[str | None, typer.Argument(metavar="[CODE]", help="An index. Default: all.")] = None,
    as_of: options.AsOf = None,
    known_at: options.KnownAt = None,
    broker: Broker = None,
    prefix: Prefix = None,
    closures: Closures = None,
    data_dir: DataDir = None,
) -> None:
    """Show the state of one index or all: a table on a terminal, JSON in a pipe."""
    from indexfeed.answers import own_store
    from indexfeed.answers.summaries import summary_of
    from indexfeed.answers.timeliness import Deadline
    from indexfeed.cli import display, funds
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.state import words
    from indexfeed.subscriber import states as topic_reader
    from indexfeed.subscriber.codes import unknown

    when, codes = funds.when(as_of, known_at), [code.upper()] if code else []

    async def work(kafka: "Kafka") -> tuple[dict[str, bytes], str | None, Deadline]:
        stale, deadline = await funds.staleness(kafka), Deadline(kafka.settings)
        if when.is_now:
            return await topic_reader.states(kafka), stale, deadline
        found = await own_store.ask(kafka, lambda a: [a.state(codes[0], when)] if codes else a.states(when), progress)
        return {state["index_code"]: orjson.dumps(state) for state in found}, stale, deadline

    states, stale, deadline = with_kafka(work, broker=broker, prefix=prefix, closures=closures, data_dir=data_dir)
    if codes and codes[0] not in states:
        raise SetupError(f"there is no state for {code}: {unknown(codes[0], states)}")
    read = [orjson.loads(states[key]) | ({"stale": stale} if stale else {}) for key in codes or sorted(states)]
    overdue = [state["index_code"] for state in read if when.is_now and deadline.is_missed_by(summary_of(state))]
    if not sys.stdout.isatty():
        emit(map(orjson.dumps, read))
    elif codes:
        display.show_index(read[0], overdue)
    else:
        display.show_indices(read, overdue)
    if overdue:
        say(f"warning: files of {deadline.evening} are overdue for {words.some(overdue)}")


def files(
    export: Annotated[
        str | None, option("export", "Write the bytes of the file with this hash or name.", "SHA256")
    ] = None,
    limit: Annotated[int | None, option("limit", "Only the newest so many.", "N", min=1)] = None,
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
        return
    entries = with_kafka(topic_reader.files, broker=broker, prefix=prefix)[-(limit or 0) :]
    if sys.stdout.isatty():
        display.show_files(entries)
    else:
        emit(map(orjson.dumps, entries))
