"""Commands that read the topics: events, state and files."""

import sys
from typing import TYPE_CHECKING, Annotated

import orjson
import typer

from indexfeed.cli import options
from indexfeed.cli.options import Broker, DataDir, FromOffset, Prefix, ReadersClosures, option
from indexfeed.cli.terminal import emit, progress, say, warn, write
from indexfeed.commas import listed
from indexfeed.model.stored import parsed

if TYPE_CHECKING:
    from aiokafka import ConsumerRecord

    from indexfeed.answers.answers import Answers
    from indexfeed.answers.verdicts import Verdicts
    from indexfeed.kafka.connection import Kafka
    from indexfeed.model import wire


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
    closures: ReadersClosures = None,
    data_dir: DataDir = None,
) -> None:
    """Show the state of one index or all: a table on a terminal, JSON in a pipe."""
    from indexfeed.answers import own_store
    from indexfeed.answers.questions import Question
    from indexfeed.cli import display, funds
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.state import words

    when = funds.when(as_of, known_at)

    def read(answers: "Answers") -> "tuple[list[wire.IndexState], Verdicts | None]":
        found = [answers.state(code.upper(), when)] if code else answers.states(when)
        return answers.marked(found), answers.verdicts() if when.is_now else None

    async def work(kafka: "Kafka") -> "tuple[list[wire.IndexState], Verdicts | None]":
        return await own_store.ask(kafka, Question(read, is_of_the_past=not when.is_now), warn, progress)

    states, verdicts = with_kafka(work, broker=broker, prefix=prefix, closures=closures, data_dir=data_dir)
    if not sys.stdout.isatty():
        emit(map(orjson.dumps, states))
    elif code:
        display.show_index(states[0], verdicts.of(code.upper()) if verdicts else None)
    else:
        display.show_indices((state, verdicts.of(state["index_code"]) if verdicts else None) for state in states)
    if verdicts and (overdue := [s["index_code"] for s in states if verdicts.is_overdue(s["index_code"])]):
        warn(f"files of {verdicts.clock.due} are overdue for {words.some(overdue)}")


def files(
    export: Annotated[
        str | None, option("export", "Write the bytes of the file with this hash or name.", "SHA256")
    ] = None,
    limit: Annotated[int | None, option("limit", "Only the newest so many.", "N", min=1)] = None,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """List the files that arrived and how each went: a table on a terminal, JSON Lines in a pipe."""
    from indexfeed.answers.files import listed as listed_files
    from indexfeed.cli import display
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.subscriber import files as topic_reader

    if export:
        write(with_kafka(lambda kafka: topic_reader.original(kafka, export), broker=broker, prefix=prefix))
        return

    async def show(kafka: "Kafka") -> None:
        async with listed_files(kafka, limit) as entries:
            if sys.stdout.isatty():
                display.show_files(list(entries))
            else:
                emit(map(orjson.dumps, entries))

    with_kafka(show, broker=broker, prefix=prefix)
