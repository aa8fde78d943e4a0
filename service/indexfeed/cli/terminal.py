"""Writing for people and for pipes: data goes to stdout, all else to stderr."""

import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO

import typer

from indexfeed.errors import Unanswerable
from indexfeed.printable import printable


def say(*lines: str) -> None:
    print("\n".join(map(printable, lines)), file=sys.stderr, flush=True)


def warn(words: str) -> None:
    say(f"warning: {words}")


@contextmanager
def refusing(what: str = "answer") -> Iterator[None]:
    """Ends the command with status 1 if its input is missing, stale or in doubt."""
    try:
        yield
    except Unanswerable as refusal:
        say(f"indexfeed: cannot {what}, as {refusal}")
        raise typer.Exit(1) from None


def emit(lines: Iterable[bytes]) -> None:
    write(b"\n".join([*lines, b""]))


def write(content: bytes | memoryview) -> None:
    with standard_output() as stream:
        stream.write(content)


@contextmanager
def standard_output() -> Iterator[IO[bytes]]:
    """With a buffer of its own, since under PYTHONUNBUFFERED a write to a pipe may stop short."""
    try:
        with open(sys.stdout.fileno(), "wb", closefd=False) as stream:
            yield stream
    except BrokenPipeError:  # as in `indexfeed events | head`; end as other filters do
        os._exit(128 + signal.SIGPIPE)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def progress(*, is_logged: bool = True) -> Iterator[Callable[[str, int, int], None]]:
    """Gives a function to tell a step's name, how much is done and its total.

    Off a terminal, if it `is_logged`: a line a tenth.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TaskID

    console = Console(stderr=True)
    tasks: dict[str, TaskID] = {}
    tenths: dict[str, int] = {}
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal, redirect_stdout=False) as bar:

        def tell(step: str, done: int, total: int) -> None:
            if step not in tasks:
                tasks[step] = bar.add_task(step)
            bar.update(tasks[step], completed=done, total=total)
            tenth = done * 10 // max(total, 1)
            if is_logged and not console.is_terminal and total >= 100 and tenth > tenths.get(step, 0):
                tenths[step] = tenth
                say(f"{step}: {done:,} of {total:,}")

        yield tell
