"""Commands that start from files: decode, ingest, withdraw and simulate."""

import itertools
import os
import sys
import time
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from indexfeed.cli import options
from indexfeed.cli.options import Broker, Closures, Partitions, Prefix, option
from indexfeed.cli.terminal import plural, progress, say, write
from indexfeed.commas import listed
from indexfeed.errors import SetupError
from indexfeed.model.times import SOUTH_AFRICA

if TYPE_CHECKING:
    from indexfeed.kafka.connection import Kafka
    from indexfeed.model import Json

_SHOWN = 10


def decode(
    files: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Files, zips, tars, gzips or folders; - is stdin.")
    ],
    closures: Closures = None,
) -> None:
    """Decode files to events and reports, as JSON Lines. Needs no broker."""
    from indexfeed.cli import json_lines
    from indexfeed.delivery import named
    from indexfeed.formats import containers, limits

    calendar = options.calendar(closures)
    statuses = {0}

    def complain(path: Path | str, why: object) -> None:
        say(f"indexfeed: cannot read {path}: {why}")
        statuses.add(2)

    def read(path: Path) -> Iterable[tuple[str, bytes]]:
        try:
            return (
                [("stdin", limits.read_bounded(sys.stdin.buffer))]
                if str(path) == "-"
                else named.contents(path, complain)
            )
        except (OSError, ValueError) as error:
            complain(path, getattr(error, "strerror", error))
            return []

    def unpacked() -> Iterator[containers.PlainFile]:
        for path in files:
            file = None
            for file in itertools.chain.from_iterable(itertools.starmap(containers.unpack, read(path))):
                yield file
            if file is None and path.is_dir():
                say(f"warning: {path} holds no files")

    for lines, remarks, has_rejections in json_lines.decoded(unpacked(), calendar):
        write(lines)
        for remark in remarks:
            say(remark)
        statuses.add(int(has_rejections))
    raise typer.Exit(max(statuses))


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


def withdraw(
    file: Annotated[str, typer.Argument(metavar="SHA256", help="The file's hash, a unique start of it, or its name.")],
    reason: options.Reason,
    dry_run: Annotated[bool, option("dry-run", "Only say what it would affect.")] = False,
    broker: Broker = None,
    prefix: Prefix = None,
    closures: options.ReadersClosures = None,
) -> None:
    """Take a file back: every answer becomes what it would be without it. `ingest --force` restores it."""
    from indexfeed.admin import withdrawing
    from indexfeed.archive import decisions
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.subscriber import files

    why = options.reason(reason)

    async def work(kafka: "Kafka") -> str:
        manifest, is_withdrawn = await files.the_one(kafka, file)
        say(f"{manifest['name']}, SHA-256 {manifest['sha256'][:12]}, received {manifest['received_at'][:19]}Z")
        if is_withdrawn:
            return "It has been withdrawn already."
        for effect in await withdrawing.effects(kafka, manifest):
            say(f"  {effect}")
        if dry_run:
            return "Nothing was changed."
        await decisions.withdraw(kafka, manifest, why)
        say("The withdrawal is in the archive. Waiting for the states; Ctrl-C ends the wait only.")
        if await withdrawing.until_applied(kafka):
            restoring = " To restore the file, publish it with `indexfeed ingest --force`."
            return "Withdrawn." + restoring * ("acceptance" not in manifest)
        return "No processor is running; the states will change when one does."

    say(with_kafka(work, broker=broker, prefix=prefix, closures=closures))


def simulate(
    out: Annotated[Path, option("out", "The folder to write to.", "DIR")],
    days: Annotated[int, option("days", "Trading days to write. Default: 1.", "N")] = 1,
    seed: Annotated[int, option("seed", "The same seed, days and end give the same files. Default: 1.", "N")] = 1,
    end: Annotated[str | None, option("end", "The last day. Default: today, in Johannesburg.", "DATE")] = None,
    products: Annotated[
        str | None, option("products", "Families such as DF,DC,csv, and statistics, intraday. Default: all.", "LIST")
    ] = None,
    mishaps: Annotated[
        str | None,
        option("mishaps", "Any of corrections, damage and strays (files to withdraw): one of each an evening.", "LIST"),
    ] = None,
    closures: Closures = None,
) -> None:
    """Write the files of a simulated market. Every figure in them is invented."""
    from indexfeed.simulate.evening import PRODUCTS, evenings
    from indexfeed.simulate.mishaps import MISHAPS, STRAY

    known = {product.lower(): product for product in PRODUCTS}
    chosen = listed(products.lower()) if products else list(known)
    if unknown := [product for product in chosen if product not in known]:
        raise SetupError(f"--products has {unknown[0]}, expected some of {','.join(PRODUCTS)}")
    troubles = listed(mishaps.lower()) if mishaps else []
    if unknown := [trouble for trouble in troubles if trouble not in MISHAPS]:
        raise SetupError(f"--mishaps has {unknown[0]}, expected some of {','.join(MISHAPS)}")
    if not 1 <= days <= 5000:
        raise SetupError(f"--days is {days}, expected 1 to 5000")
    today = datetime.now(SOUTH_AFRICA).date()
    last_day = date.fromisoformat(options.iso_date("end", end) or today.isoformat())
    count = 0
    with progress() as tell:
        simulated = evenings(
            last_day, days, seed, options.calendar(closures), [known[name] for name in chosen], troubles
        )
        for number, files in enumerate(simulated, 1):
            write_files(out, files.items())
            count += len(files)
            tell("simulating", number, days)
    say(f"{plural(count, 'simulated file')} for {plural(days, 'trading day')} in {out}")
    if "strays" in troubles:
        say(f"Files with {STRAY} in their names are wrong; take each back with `indexfeed withdraw`.")
    if last_day > today:
        say(f"To publish days that are still to come, set INDEXFEED_DAYS_AHEAD={(last_day - today).days}.")


def write_files(folder: Path, files: Iterable[tuple[str, bytes]]) -> None:
    """Each under a temporary name first, as a well-behaved upload does, and with times that keep their order."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files:
            temporary = folder / f"{name}.part"
            temporary.write_bytes(content)
            os.utime(temporary, ns=(time.time_ns(),) * 2)
            temporary.replace(folder / name)
    except OSError as error:
        raise SetupError(f"cannot write to {folder}: {error.strerror}") from None
