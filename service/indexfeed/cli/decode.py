"""`indexfeed decode`: files to JSON Lines, with no broker."""

import itertools
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from indexfeed.cli import options
from indexfeed.cli.options import Closures
from indexfeed.cli.terminal import say, write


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
