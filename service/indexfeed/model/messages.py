"""Which messages each topic holds, and reading one into its model."""

from functools import cache
from typing import Annotated, TypeAlias, get_args

from pydantic import Field, TypeAdapter

from indexfeed.model import corrections, events, files, signals, statistics
from indexfeed.model.stored import parsed

AnyIndexEvent: TypeAlias = (
    events.IndexClosed
    | events.ConstituentsListed
    | events.DivisorAnnounced
    | events.ConstituentAmended
    | events.ExDividendScheduled
    | events.AmendmentsForecast
    | statistics.IndexRangeReported
    | statistics.IndexTradingReported
    | statistics.IndexNamed
    | statistics.MemberCodesListed
    | statistics.IntradayLevelsListed
    | statistics.DividendPointsReported
    | statistics.RiskTargetClosed
    | statistics.IndexSnapshotTaken
)
AnyReferenceEvent: TypeAlias = statistics.ExchangeRateQuoted | statistics.InstrumentSnapshotTaken
AnyReport: TypeAlias = files.FileDecoded | files.RecordRejected | files.FileWithdrawn
AnySignal: TypeAlias = signals.IndexReady | signals.IndexInDoubt | signals.IndexOverdue
AnyMessage: TypeAlias = AnyIndexEvent | AnyReferenceEvent | AnyReport | corrections.CorrectionApplied | AnySignal


@cache
def _adapter() -> TypeAdapter[AnyMessage]:
    return TypeAdapter(Annotated[AnyMessage, Field(discriminator="type")])


def parse_message(value: bytes | str) -> AnyMessage:
    """Read one event, report, correction or signal from its JSON."""
    return _adapter().validate_json(value)


def known_message(value: bytes | None) -> AnyMessage | None:
    """None for a type that a later release added, and for what someone else put on the topic."""
    return parse_message(value) if value and (parsed(value) or {}).get("type") in _KNOWN_TYPES else None


TOPIC_MODELS = {
    "events": get_args(AnyIndexEvent),
    "reference": get_args(AnyReferenceEvent),
    "reports": get_args(AnyReport),
    "corrections": (corrections.CorrectionApplied,),
    "readiness": get_args(AnySignal),
}
_KNOWN_TYPES = {model.__name__ for models in TOPIC_MODELS.values() for model in models}
