"""Commands for those who must know whether to act: wait, status and corrections."""

import re
import sys
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import orjson
import typer

from indexfeed.cli import options
from indexfeed.cli.options import Broker, Closures, DataDir, Indices, Prefix, option
from indexfeed.cli.terminal import emit, plural, say
from indexfeed.errors import SetupError
from indexfeed.model.times import SOUTH_AFRICA, in_words
from indexfeed.printable import printable

if TYPE_CHECKING:
    from indexfeed.answers.waiting import Waited
    from indexfeed.kafka.connection import Kafka
    from indexfeed.state.words import Corrections

_MOST_CHANGES = 20
_DAY_SECONDS = 86_400


def wait(
    codes: Annotated[list[str], typer.Argument(metavar="CODE...", help="Indices, such as J200.")],
    evening: Annotated[
        str | None, option("evening", "The day of the close. Default: today, or else the last trading day.", "DATE")
    ] = None,
    until: Annotated[
        str | None, option("until", "Give up then, such as 21:30; South African without a zone.", "TIME")
    ] = None,
    timeout: Annotated[
        float | None, option("timeout", "Give up after so long; 0 looks once.", "SECONDS", min=0)
    ] = None,
    broker: Broker = None,
    prefix: Prefix = None,
    closures: Closures = None,
    data_dir: DataDir = None,
) -> None:
    """Wait until indices are ready. When time is up, exit with 1 if one has failed, and otherwise with 3."""
    from indexfeed.answers import waiting
    from indexfeed.cli.connecting import with_kafka

    now, chosen = datetime.now(SOUTH_AFRICA), sorted(options.codes(codes))
    calendar, today = options.calendar(closures), now.date()
    day = (
        options.iso_date("evening", evening)
        or (today if calendar.is_open(today) else calendar.before(today)).isoformat()
    )
    if not chosen or (until and timeout is not None):
        raise SetupError("give at least one index, and at most one of --until and --timeout")
    if not calendar.is_open(datetime.fromisoformat(day).date()):
        raise SetupError(f"--evening is {day}, which is no trading day")
    timeout = _seconds_until(until, now) if until else timeout

    async def work(kafka: "Kafka") -> "Waited":
        left = None if timeout is None else timeout - (datetime.now(SOUTH_AFRICA) - now).total_seconds()
        return await waiting.wait(kafka, chosen, day, left, lambda words: say(f"warning: {words}"))

    waited = with_kafka(work, broker=broker, prefix=prefix, closures=closures, data_dir=data_dir)
    _tell(waited, chosen, day)
    has_failed = any(status.readiness["failed"] for status in waited.statuses.values())
    raise typer.Exit(0 if waited.is_ready else 1 if has_failed else 3)


def _seconds_until(text: str, now: datetime) -> float:
    """A time of day is today's, unless that passed over twelve hours ago: at 22:00, 01:00 is three hours away."""
    is_of_day = bool(re.fullmatch(r"\d?\d:\d\d(:\d\d)?", text))
    limit = options.iso_time("until", f"{now:%Y-%m-%d}T{'0' * (text[1] == ':')}{text}" if is_of_day else text)
    seconds = (datetime.fromisoformat(limit or "") - now).total_seconds()
    return seconds + _DAY_SECONDS if is_of_day and seconds < -_DAY_SECONDS / 2 else seconds


def _tell(waited: "Waited", codes: list[str], day: str) -> None:
    from indexfeed.state import words

    if waited.is_ready:
        say(f"{words.some(codes)}: ready for {day}")
        if not sys.stdout.isatty():
            emit(orjson.dumps({"index_code": code, "readiness": waited.statuses[code].readiness}) for code in codes)
        return
    for code in codes:
        if not (status := waited.statuses.get(code)):
            say(f"{code}: no file of {day} has come")
        elif not status.is_ready:
            trouble = words.of_trouble(status.readiness["missing"], status.readiness["failed"])
            say(f"{code}: not ready for {day}; it {trouble or 'has no figures'}")
    if waited.waiting_count:
        say(f"the states are stale: they lack {plural(waited.waiting_count, 'archived file')}; see `indexfeed status`")


def status(broker: Broker = None, prefix: Prefix = None, closures: Closures = None) -> None:
    """Show the lag, files that wait or were rejected, and what tonight lacks. Exit with 1 if a person is needed."""
    from indexfeed.admin import status as looking
    from indexfeed.cli.connecting import with_kafka

    findings = with_kafka(looking.findings, broker=broker, prefix=prefix, closures=closures)
    is_needed = any(finding.needs_a_person for finding in findings)
    lines = [f"{'!' if is_bad else ' '} {topic:9}{words}" for topic, words, is_bad in findings]
    _print([*lines, "A person is needed for the lines with a !" if is_needed else "Nobody is needed."])
    raise typer.Exit(int(is_needed))


def corrections(
    index: Indices = None,
    since: Annotated[str | None, option("since", "Only those received from this time or day on.", "TIME")] = None,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """Say which figures were changed by corrections and withdrawals, oldest first."""
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.kafka import envelopes
    from indexfeed.state import words
    from indexfeed.subscriber import events, states

    selection = events.Selection(options.codes(index), ["CorrectionApplied"], None, options.from_time("since", since))

    def warn(words: str) -> None:
        say(f"warning: {words}")

    async def work(kafka: "Kafka") -> "Corrections":
        found = words.Corrections(_MOST_CHANGES)
        await states.staleness(kafka, warn)
        async for records in events.events(kafka, selection, {}, follow=False, kind="corrections", warn=warn):
            for record in records:
                found.add(envelopes.time_of(record.headers), orjson.loads(record.value))
        return found

    if not (found := with_kafka(work, broker=broker, prefix=prefix)):
        say("No figure has been changed.")
    for at, (heading, *changes) in found.paragraphs():
        _print([f"{in_words(at)}  {heading}", *changes])


def _print(lines: list[str]) -> None:
    emit(printable(line).encode() for line in lines)
