"""`indexfeed check`: whether files read and agree, and if not, why. It needs no broker."""

import re
import shutil
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

from indexfeed.cli import options
from indexfeed.cli.decode import Paths, unpacked
from indexfeed.cli.options import option
from indexfeed.cli.terminal import emit, progress
from indexfeed.errors import SetupError
from indexfeed.printable import printable

_MOST_BYTES = 512 * 2**20


def check(
    paths: Paths,
    level: Annotated[
        list[str] | None, option("level", "A close from the newspaper; may be repeated.", "CODE=LEVEL")
    ] = None,
    layouts: options.LayoutsFile = None,
    suggest: Annotated[Path | None, option("suggest", "Write the layouts file that these files need.", "FILE")] = None,
    share: Annotated[bool, option("share", "Print a report without names or figures, for the maintainers.")] = False,
    closures: options.Closures = None,
) -> None:
    """Decode and judge files as the service would, and name the cause of what is amiss. Needs no broker."""
    from indexfeed.checking import findings, screen, sharing
    from indexfeed.settings import Settings

    levels, given = dict(map(_level, level or ())), options.layouts(layouts)
    settings = Settings.load(closures=closures, layouts=layouts)
    if suggest and suggest.exists() and not (layouts and suggest.samefile(layouts)):
        raise SetupError(f"{suggest} exists; to add to it, also give it as --layouts")
    files, size, statuses = [], 0, {0}
    for file in unpacked(paths, statuses):
        files.append(file)
        if (size := size + len(file.content)) > _MOST_BYTES:
            raise SetupError(f"these files pass the limit of {_MOST_BYTES >> 20} MiB; check fewer evenings at a time")
    if not files:
        raise SetupError("there are no files to check")
    with progress(is_logged=size > _MOST_BYTES // 16) as tell:
        found = findings.examine(files, settings, given, levels, tell)
    width = min(max(shutil.get_terminal_size((120, 0)).columns, 80), 160)
    lines = sharing.report(found) if share else screen.screen(found, str(suggest or ""), width)
    emit(printable(line).encode() for line in lines)
    if suggest:
        try:
            suggest.write_text(findings.suggestion(found, settings.layouts_text), "utf-8")
        except OSError as error:
            raise SetupError(f"cannot write {suggest}: {error.strerror}") from None
    raise typer.Exit(max(*statuses, int(not found.is_well)))


def _level(given: str) -> tuple[str, Decimal]:
    """As a newspaper prints it: 16411.69, 16,411.69 or 16 411,69."""
    match = re.fullmatch(r"\s*(\w+)\s*[=:]\s*([1-9]\d{0,2}(?:[ ,]\d{3})+|\d+)(?:[.,](\d+))?\s*", given, re.ASCII)
    if not match or not (level := Decimal(f"{re.sub('[ ,]', '', match[2])}.{match[3] or ''}")):
        raise SetupError(f'--level is "{printable(given)}", expected an index and its close, such as J200=16411.69')
    return match[1].upper(), level
