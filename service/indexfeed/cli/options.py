"""Options that several commands share. Each is also an environment variable."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from indexfeed.commas import listed
from indexfeed.errors import SetupError
from indexfeed.model.times import as_day, as_time
from indexfeed.printable import printable
from indexfeed.text_files import text_of
from indexfeed.trading_days import Calendar

if TYPE_CHECKING:
    from indexfeed.formats.fixed_width.amending import Layouts


def option(name: str, help: str, metavar: str | None = None, variable: str | None = None, **more: Any) -> Any:
    variable = f"INDEXFEED_{(variable or name).upper().replace('-', '_')}"
    return typer.Option(f"--{name}", help=help, metavar=metavar, envvar=variable, show_default=False, **more)


def listing(name: str, help: str, metavar: str) -> Any:
    """For a setting that is a list with commas."""

    def whole(context: typer.Context, given: list[str] | None) -> list[str] | None:
        # Typer splits a variable at spaces, which a folder's name may have.
        is_variable = getattr(context.get_parameter_source(name), "name", "") == "ENVIRONMENT"
        return [" ".join(given)] if given and is_variable else given

    return option(name, f"{help} May be repeated.", metavar, callback=whole)


Broker = Annotated[str | None, option("broker", "Kafka to use. Default: the local one.", "HOST:PORT")]
Prefix = Annotated[str | None, option("prefix", "Start of the topics' names. Default: jse.", "NAME")]
Inbox = Annotated[Path | None, option("inbox", "The folder in which files arrive.", "DIR")]
Source = Annotated[
    list[str] | None, listing("source", "A server to fetch from: sftp://USER@HOST/PATH, or ftpes, ftps or ftp.", "URL")
]
Include = Annotated[list[str] | None, listing("include", "Take only files that match, such as '*.csv'.", "PATTERN")]
Exclude = Annotated[list[str] | None, listing("exclude", "Leave out files and folders that match.", "PATTERN")]
DataDir = Annotated[
    Path | None, option("data-dir", "Folder for fetched files, the store, the cache and the local Kafka.", "DIR")
]
Host = Annotated[str | None, option("host", "Address to listen on. Default: 127.0.0.1.", "ADDRESS")]
Port = Annotated[int | None, option("port", "Port of the API and page. Default: 8080.", "N")]
KafkaPort = Annotated[int | None, option("kafka-port", "Port of the local Kafka. Default: 9092.", "N")]
HealthPort = Annotated[int | None, option("health-port", "Port of /healthz, /readyz and /metrics.", "N")]
Partitions = Annotated[int | None, option("partitions", "Partitions of new topics. Default: 1.", "N")]
Closures = Annotated[str | None, option("closures", "Extra days without trading, with commas.", "DATES")]
LayoutsFile = Annotated[Path | None, option("layouts", "Amendments of the built-in layouts; see `check`.", "FILE")]
ReadersClosures = Annotated[str | None, option("closures", "Unused once a processor has published its own.", "DATES")]
Reason = Annotated[str, option("reason", "Why. It is kept in the archive.", "TEXT")]
Indices = Annotated[list[str] | None, option("index", "Only this index; may be repeated.", "CODE")]
AsOf = Annotated[str | None, option("as-of", "As it stood after this day's files, with later corrections.", "DATE")]
KnownAt = Annotated[
    str | None,
    option("known-at", "From the files loaded by then, whatever their dates; South African without a zone.", "TIME"),
]
FromOffset = Annotated[
    list[str] | None, option("from-offset", "Start partition P at offset N; may be repeated.", "P:N")
]


def iso_date(name: str, text: str | None) -> str | None:
    return _read(name, text, as_day)


def iso_time(name: str, text: str | None) -> str | None:
    return _read(name, text, as_time)


def from_time(name: str, text: str | None) -> str:
    """A bare date is the start of that day. Empty if none is given."""
    return iso_time(name, f"{text}T00:00" if text and len(text) == len("2026-12-15") else text) or ""


def _read(name: str, text: str | None, read: Callable[[str], str]) -> str | None:
    try:
        return None if text is None else read(text)
    except ValueError as error:
        raise SetupError(f'--{name} is "{text}", {error}') from None


def reason(given: str) -> str:
    if not 0 < len(given.strip()) <= 1000:
        raise SetupError("--reason must say why, in at most 1,000 characters")
    return printable(given.strip())


def codes(given: list[str] | None) -> set[str]:
    return {code.upper() for code in listed(*given or ())}


def offsets(given: list[str] | None) -> dict[int, int]:
    parsed = {}
    for entry in listed(*given or ()):
        partition, _, offset = entry.partition(":")
        if not (partition.isdecimal() and offset.isdecimal()):
            raise SetupError(f'--from-offset is "{entry}", expected partition:offset such as 0:1200')
        parsed[int(partition)] = int(offset)
    return parsed


def calendar(closures: str | None) -> Calendar:
    try:
        return Calendar.parse(closures or "")
    except ValueError as error:
        raise SetupError(f"--closures: {error}") from None


def layouts(path: Path | None) -> "Layouts":
    """Call it before anything starts, so that a mistake ends the command with its line and cause."""
    from indexfeed.formats.fixed_width import layouts_file

    return layouts_file.parse(*layouts_text(path))


def layouts_text(path: Path | None) -> tuple[str, str]:
    """With its name for messages."""
    variable = "INDEXFEED_LAYOUTS_TEXT"
    return (text_of(path), str(path)) if path else (os.environ.get(variable, ""), variable)
