"""Decoding without a broker."""

import datetime as dt
import os
from collections.abc import Iterable, Iterator
from itertools import chain, starmap
from pathlib import Path

from indexfeed.delivery import named
from indexfeed.formats import containers, decoding
from indexfeed.model.messages import AnyMessage, parse_message
from indexfeed.trading_days import Calendar


def decode(path: str | os.PathLike[str], *, closures: Iterable[dt.date] = ()) -> Iterator[AnyMessage]:
    """A file's events, then its rejections, then a `FileDecoded`; for a zip or folder, those of each file.

    Bad content gives `RecordRejected`, never an exception. `closures` are extra days without trading.
    """
    files = chain.from_iterable(starmap(containers.unpack, named.contents(Path(path), _unreadable)))
    calendar = Calendar(frozenset(closures))
    return (parse_message(m.value) for file in files for m in decoding.decode(file, calendar).messages())


def _unreadable(path: str, why: str) -> None:
    raise OSError(f"cannot read {path}: {why}")
