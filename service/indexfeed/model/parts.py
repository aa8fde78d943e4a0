"""The parts of an index's state, and which events feed each."""

from typing import Any, Final, Literal, TypeAlias

ListPart: TypeAlias = Literal["constituents", "opening", "review"]

LISTS: Final[tuple[ListPart, ...]] = ("constituents", "opening", "review")
SERIES: Final = ("close", "divisor")
"""Parts that also keep the day before, as `prior_close` and `prior_divisor`."""
ROWS: Final = ("amendments", "dividends")
"""Parts in which a file may have any number of events for one index and day."""
DAILY: Final = ("close", "constituents", "divisor", "opening")
"""Parts that come every evening."""
TRACKED: Final = ("divisor", *ROWS)
"""Parts of a tracker. A file that gives one of them may take another away."""
OF_NEXT_DAY: Final = (*TRACKED, "opening")
"""Parts that come on the evening before their date."""
PARTS: Final = ("close", *LISTS, *TRACKED, "forecast")
IN_WORDS: Final = {"constituents": "closing list", "opening": "opening list", "review": "review list"}
"""The parts whose names are not plain words."""

PART_OF_BASIS: Final[dict[str, ListPart]] = {"close": "constituents", "open": "opening", "review": "review"}
_PART_OF_TYPE = {
    **dict.fromkeys(("IndexClosed", "RiskTargetClosed", "DividendPointsReported"), "close"),
    "DivisorAnnounced": "divisor",
    "AmendmentsForecast": "forecast",
    "ConstituentAmended": "amendments",
    "ExDividendScheduled": "dividends",
}

STATELESS_TYPES = frozenset({"IndexRangeReported", "IndexTradingReported", "MemberCodesListed", "IntradayLevelsListed"})
"""Events that can change no state, so a reader may skip them unparsed."""
REFERENCE_TYPES = frozenset({"ExchangeRateQuoted", "InstrumentSnapshotTaken"})
"""Events that are about no index."""
STATISTICS_TYPES = STATELESS_TYPES | REFERENCE_TYPES | {"IndexNamed", "IndexSnapshotTaken"}
"""Events that feed no part of a state, and that no correction tells of."""
SIGNAL_TYPES: Final = ("IndexReady", "IndexInDoubt", "IndexOverdue")


def as_close(event: Any) -> Any:
    """A risk target's or dividend index's value in the shape of every other close. Other events stay as they are."""
    if event["type"] in ("RiskTargetClosed", "DividendPointsReported"):
        event = {"level" if name == "points" else name: value for name, value in event.items()}
        event["type"] = "IndexClosed"
    return event


def bound_up_with(part: str) -> tuple[str, ...]:
    """The parts of one index and day whose standing depends on this one's."""
    return TRACKED if part in TRACKED else (part,)


def part_of(event_type: str, basis: str | None) -> str | None:
    return PART_OF_BASIS.get(basis or "") if event_type == "ConstituentsListed" else _PART_OF_TYPE.get(event_type)
