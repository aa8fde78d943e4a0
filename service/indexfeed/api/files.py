"""Decoding without a broker."""

import datetime as dt
import os
from collections.abc import Iterable, Iterator
from itertools import chain, starmap
from pathlib import Path

from indexfeed.delivery import named
from indexfeed.formats import containers, decoding
from indexfeed.formats.fixed_width import layouts_file
from indexfeed.model.messages import AnyMessage, parse_message
from indexfeed.settings import Settings
from indexfeed.trading_days import Calendar


def decode(
    path: str | os.PathLike[str], *, closures: Iterable[dt.date] = (), layouts: str | os.PathLike[str] | None = None
) -> Iterator[AnyMessage]:
    """A file's events, then its rejections, then a `FileDecoded`; for a zip or folder, those of each file.

    Bad content gives `RecordRejected`, never an exception. `closures` are extra days without trading, and
    `layouts` is a layouts file; by default the one in INDEXFEED_LAYOUTS.
    """
    files = chain.from_iterable(starmap(containers.unpack, named.contents(Path(path), _unreadable)))
    calendar = Calendar(frozenset(closures))
    settings = Settings.load(layouts=layouts)
    amended = layouts_file.parse(settings.layouts_text, str(settings.layouts or "the layouts"))
    decoded = (decoding.decode(file, calendar, layouts=amended) for file in files)
    return (parse_message(message.value) for found in decoded for message in found.messages())


def _unreadable(path: str, why: str) -> None:
    raise OSError(f"cannot read {path}: {why}")
