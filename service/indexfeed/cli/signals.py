"""Commands for those who must know whether to act: wait, status, accept and corrections."""

import re
import sys
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING, Annotated

import orjson
import typer

from indexfeed.cli import options
from indexfeed.cli.options import Broker, DataDir, Indices, Prefix, ReadersClosures, option
from indexfeed.cli.terminal import emit, refusing, say, warn
from indexfeed.commas import listed
from indexfeed.errors import SetupError
from indexfeed.model.times import SOUTH_AFRICA, in_words
from indexfeed.printable import printable

if TYPE_CHECKING:
    from indexfeed.admin.status import Finding
    from indexfeed.answers.answers import Answers
    from indexfeed.answers.verdicts import Verdicts
    from indexfeed.kafka.connection import Kafka
    from indexfeed.model import wire
    from indexfeed.state.words import Corrections

_MOST_CHANGES = 20
Codes = Annotated[list[str], typer.Argument(metavar="CODE...", help="Indices, such as J200.")]
AsJson = Annotated[bool, option("json", "Print JSON, and not words.")]


def wait(
    codes: Codes,
    evening: Annotated[str | None, option("evening", "The day of the close. Default: today.", "DATE")] = None,
    until: Annotated[
        str | None, option("until", "Give up then, such as 21:30; South African without a zone.", "TIME")
    ] = None,
    timeout: Annotated[
        float | None, option("timeout", "Give up after so long; 0 looks once.", "SECONDS", min=0)
    ] = None,
    broker: Broker = None,
    prefix: Prefix = None,
    closures: ReadersClosures = None,
    data_dir: DataDir = None,
) -> None:
    """Wait until indices may be traded on. When time is up, exit with 1 if one has failed, and otherwise with 3."""
    from indexfeed.answers import waiting
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.kafka import service_settings
    from indexfeed.state import words

    now, chosen = datetime.now(SOUTH_AFRICA), sorted(options.codes(codes))
    day = options.iso_date("evening", evening) or now.date().isoformat()
    if not chosen or (until and timeout is not None):
        raise SetupError("give at least one index, and at most one of --until and --timeout")
    limit = _limit(until, date.fromisoformat(day), now) if until else None

    async def work(kafka: "Kafka") -> "Verdicts":
        calendar = (await service_settings.adopted(kafka)).settings.calendar
        if not calendar.is_open(date.fromisoformat(day)):
            if evening:
                raise SetupError(f"--evening is {day}, which is no trading day")
            say(f"today is no trading day, so no files come; for the last one, give --evening {calendar.eve_of(day)}")
            raise typer.Exit(3)
        passed = (datetime.now(SOUTH_AFRICA) - now).total_seconds()
        seconds = (limit - now).total_seconds() if limit else timeout
        return await waiting.wait(kafka, chosen, day, None if seconds is None else seconds - passed, warn)

    verdicts = with_kafka(work, broker=broker, prefix=prefix, closures=closures, data_dir=data_dir)
    found = {code: verdicts.of(code, day) for code in chosen}
    if not waiting.are_ready(verdicts, chosen, day):
        say(*(f"{code}: not ready for {day}; {v['reason']}" for code, v in found.items() if v["status"] != "ready"))
        raise typer.Exit(1 if any(verdict["status"] == "failed" for verdict in found.values()) else 3)
    say(f"{words.some(chosen)}: ready for {day}")
    if any("simulated" in verdicts.indices[code] for code in chosen):
        warn(words.SIMULATED)
    if not sys.stdout.isatty():
        lines = ({"index_code": c, "readiness": verdicts.indices[c]["readiness"], "tonight": found[c]} for c in chosen)
        emit(map(orjson.dumps, lines))


def _limit(text: str, evening: date, now: datetime) -> datetime:
    """A time from the market's close on is on the evening's own day. An earlier one is today's, unless that passed over
    twelve hours ago: at 22:00, 01:00 is three hours away."""
    from indexfeed.state.validity import MARKET_CLOSE

    is_of_day = bool(re.fullmatch(r"\d?\d:\d\d(:\d\d)?", text))
    given = options.iso_time("until", f"{now:%Y-%m-%d}T{'0' * (text[1] == ':')}{text}" if is_of_day else text)
    limit = datetime.fromisoformat(given or "").astimezone(SOUTH_AFRICA)
    if is_of_day and limit.time() >= MARKET_CLOSE:
        return datetime.combine(evening, limit.timetz())
    return limit + timedelta(days=is_of_day and now - limit > timedelta(hours=12))


def status(
    as_json: AsJson = False, broker: Broker = None, prefix: Prefix = None, closures: ReadersClosures = None
) -> None:
    """Show the lag, files that wait or were rejected, and what tonight lacks. Exit with 1 if a person is needed."""
    from indexfeed.admin import status as looking
    from indexfeed.answers import own_store
    from indexfeed.cli.connecting import with_kafka

    async def work(kafka: "Kafka") -> "list[Finding]":
        async with own_store.tonight(kafka, with_files=True) as reader:
            answers = await reader.read(patience=1)
            return looking.findings(await looking.roles(kafka), answers)

    findings = with_kafka(work, broker=broker, prefix=prefix, closures=closures)
    is_needed = any(finding.needs_a_person for finding in findings)
    if as_json:
        emit([orjson.dumps(looking.as_json(findings))])
    else:
        lines = [f"{'!' if found.needs_a_person else ' '} {found.topic:9}{found.words}" for found in findings]
        _print([*lines, "A person is needed for the lines with a !" if is_needed else "Nobody is needed."])
    raise typer.Exit(int(is_needed))


def accept(
    codes: Codes,
    check: Annotated[list[str], option("check", "The check that fails, such as level; may be repeated.", "NAME")],
    reason: options.Reason,
    evening: Annotated[str | None, option("evening", "The day of the close. Default: the newest.", "DATE")] = None,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """Let indices be traded on although a check fails, for one evening and its present figures.

    Exit with 1 if there is nothing to accept, or one of them is still not ready.
    """
    from indexfeed.admin import accepting, withdrawing
    from indexfeed.answers import own_store
    from indexfeed.answers.questions import Question
    from indexfeed.cli.connecting import with_kafka

    chosen, checks = sorted(options.codes(codes)), [name.lower() for name in listed(*check)]
    day, why = options.iso_date("evening", evening), options.reason(reason)
    if not (chosen and checks):
        raise SetupError("give at least one index and one --check")

    async def work(kafka: "Kafka") -> bool:
        def draft(answers: "Answers") -> "tuple[wire.Acceptance, list[str]]":
            return accepting.drafted(answers, chosen, checks, day, why)

        acceptance, failures = await own_store.ask(kafka, Question(draft, "readiness", is_of_the_past=False), warn)
        name = await accepting.accept(kafka, acceptance)
        say(*failures, f"Accepted by {acceptance['user']}. To take it back: indexfeed withdraw {name} --reason TEXT")
        await withdrawing.until_applied(kafka)
        async with own_store.tonight(kafka) as reader:
            verdicts = (await reader.read()).verdicts()
        found = {code: verdicts.of(code, acceptance["evening"]) for code in chosen}
        say(
            *(
                f"{code}: {v['status']} for {v['evening']}" + f"; {v.get('reason')}" * ("reason" in v)
                for code, v in found.items()
            )
        )
        return all(verdict["status"] == "ready" for verdict in found.values())

    with refusing("accept"):
        raise typer.Exit(0 if with_kafka(work, broker=broker, prefix=prefix) else 1)


def corrections(
    index: Indices = None,
    since: Annotated[str | None, option("since", "Only those received from this time or day on.", "TIME")] = None,
    as_json: AsJson = False,
    broker: Broker = None,
    prefix: Prefix = None,
) -> None:
    """Say which figures were changed by corrections and withdrawals, oldest first."""
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.kafka import envelopes
    from indexfeed.state import words
    from indexfeed.subscriber import events, states

    selection = events.Selection(options.codes(index), ["CorrectionApplied"], None, options.from_time("since", since))

    async def work(kafka: "Kafka") -> "Corrections":
        found, is_simulated = words.Corrections(_MOST_CHANGES), False
        await states.staleness(kafka, warn)
        async for records in events.events(kafka, selection, {}, follow=False, kind="corrections", warn=warn):
            for record in records:
                found.add(envelopes.time_of(record.headers), correction := orjson.loads(record.value))
                if as_json and words.is_news(correction):
                    emit([record.value])
                is_simulated |= "simulated" in correction.get("source", ())
        if is_simulated:
            warn(words.SIMULATED)
        return found

    if not (found := with_kafka(work, broker=broker, prefix=prefix)):
        say("No figure has been changed.")
    if not as_json:
        for at, (heading, *changes) in found.paragraphs():
            _print([f"{in_words(at)}  {heading}", *changes])


def _print(lines: list[str]) -> None:
    emit(printable(line).encode() for line in lines)
