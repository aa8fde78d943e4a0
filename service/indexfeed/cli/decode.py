"""`indexfeed decode`: files to JSON Lines, with no broker."""

import itertools
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from indexfeed.cli import options
from indexfeed.cli.options import Closures
from indexfeed.cli.terminal import say, write

if TYPE_CHECKING:
    from indexfeed.formats.containers import PlainFile

Paths = Annotated[
    list[Path], typer.Argument(metavar="PATH...", help="Files, zips, tars, gzips or folders; - is stdin.")
]


def decode(
    files: Paths,
    closures: Closures = None,
    layouts: options.LayoutsFile = None,
) -> None:
    """Decode files to events and reports, as JSON Lines. Needs no broker. It compares no figures; `check` does."""
    from indexfeed.cli import json_lines

    calendar, amended, statuses = options.calendar(closures), options.layouts(layouts), {0}
    for lines, remarks, has_rejections in json_lines.decoded(unpacked(files, statuses), calendar, layouts=amended):
        write(lines)
        for remark in remarks:
            say(remark)
        statuses.add(int(has_rejections))
    raise typer.Exit(max(statuses))


def unpacked(paths: list[Path], statuses: set[int]) -> Iterator["PlainFile"]:
    """Adds 2 to `statuses` for what it cannot read."""
    from indexfeed.delivery import named
    from indexfeed.formats import containers, limits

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

    for path in paths:
        file = None
        for file in itertools.chain.from_iterable(itertools.starmap(containers.unpack, read(path))):
            yield file
        if file is None and path.is_dir():
            say(f"warning: {path} holds no files")
