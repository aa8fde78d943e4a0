"""The Python API for subscribers. Import its names from `indexfeed`."""

import datetime as dt
import os
from collections.abc import AsyncGenerator, Iterable, Iterator, Mapping
from contextlib import aclosing
from itertools import chain, starmap
from pathlib import Path
from typing import TypeVar, cast

from indexfeed.delivery import named
from indexfeed.errors import SetupError
from indexfeed.formats import containers, decoding
from indexfeed.history import events
from indexfeed.history.states import states as current_states
from indexfeed.kafka.connection import Kafka
from indexfeed.local_kafka.registry import settings_for_client
from indexfeed.model.corrections import CorrectionApplied
from indexfeed.model.events import (
    AmendmentsForecast,
    ConstituentAmended,
    ConstituentsListed,
    DivisorAnnounced,
    ExDividendScheduled,
    IndexClosed,
)
from indexfeed.model.files import FileDecoded, FileWithdrawn, RecordRejected
from indexfeed.model.messages import AnyMessage, parse_message
from indexfeed.model.state import IndexState
from indexfeed.model.statistics import (
    DividendPointsReported,
    ExchangeRateQuoted,
    IndexNamed,
    IndexRangeReported,
    IndexSnapshotTaken,
    IndexTradingReported,
    InstrumentSnapshotTaken,
    IntradayLevelsListed,
    MemberCodesListed,
    RiskTargetClosed,
)
from indexfeed.model.stored import parsed
from indexfeed.trading_days import Calendar

__all__ = [
    "AmendmentsForecast", "AnyMessage", "ConstituentAmended", "ConstituentsListed", "CorrectionApplied",
    "DividendPointsReported", "DivisorAnnounced", "ExDividendScheduled", "ExchangeRateQuoted", "FileDecoded",
    "FileWithdrawn", "IndexClosed", "IndexNamed", "IndexRangeReported", "IndexSnapshotTaken", "IndexState",
    "IndexTradingReported", "InstrumentSnapshotTaken", "IntradayLevelsListed", "MemberCodesListed", "RecordRejected",
    "RiskTargetClosed", "SetupError", "decode", "parse_message", "states", "subscribe",
]  # fmt: skip

_Item = TypeVar("_Item")


def decode(path: str | os.PathLike[str], *, closures: Iterable[dt.date] = ()) -> Iterator[AnyMessage]:
    """A file's events, then its rejections, then a `FileDecoded`; for a zip or folder, those of each file.

    Bad content gives `RecordRejected`, never an exception. `closures` are extra days without trading.
    """
    files = chain.from_iterable(starmap(containers.unpack, named.contents(Path(path), _unreadable)))
    calendar = Calendar(frozenset(closures))
    return (parse_message(m.value) for file in files for m in decoding.decode(file, calendar).messages())


async def subscribe(
    broker: str | None = None,
    *,
    prefix: str | None = None,
    indices: Iterable[str] = (),
    types: Iterable[type[AnyMessage] | str] = (),
    since: dt.date | str | None = None,
    offsets: Mapping[int, int] | None = None,
    follow: bool = True,
) -> AsyncGenerator[AnyMessage, None]:
    """Committed events from the start of history, in order for each index; with `follow`, for ever.

    `types` chooses the topic too: index events by default, else reference events, reports or corrections.
    Security settings come from the environment. Raises `SetupError` if Kafka cannot be used.
    """
    topic, names = events.topic_of([kind if isinstance(kind, str) else kind.__name__ for kind in _many(types)])
    selection = events.Selection(
        {code.upper() for code in _many(indices)},
        names,
        dt.date.fromisoformat(str(since)[:10]).isoformat() if since else None,
    )
    kafka = await Kafka.connect(settings_for_client(broker=broker, prefix=prefix))
    async with aclosing(events.events(kafka, selection, offsets or {}, follow=follow, kind=topic)) as batches:
        async for records in batches:
            for record in records:
                # A type that a later release added is none that this program asked for.
                if (parsed(record.value) or {}).get("type", "").lower() in events.KNOWN_TYPES:
                    yield parse_message(record.value)


async def states(broker: str | None = None, *, prefix: str | None = None) -> dict[str, IndexState]:
    """The current state of every index, by code."""
    kafka = await Kafka.connect(settings_for_client(broker=broker, prefix=prefix))
    return {code: IndexState.model_validate_json(state) for code, state in (await current_states(kafka)).items()}


def _unreadable(path: str, why: str) -> None:
    raise OSError(f"cannot read {path}: {why}")


def _many(given: Iterable[_Item]) -> Iterable[_Item]:
    """One code or type given bare means a list of one, not its letters."""
    return [cast(_Item, given)] if isinstance(given, str | type) else given
