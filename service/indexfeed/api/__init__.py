"""The Python API for subscribers. Import its names from `indexfeed`."""

from indexfeed.api.faust_apps import FaustTopics, faust_topics
from indexfeed.api.files import decode
from indexfeed.api.questions import (
    Snapshot,
    amendments,
    contributions,
    dividends,
    rebalance,
    securities,
    snapshot,
    states,
    table,
)
from indexfeed.api.streams import Batch, subscribe, subscription
from indexfeed.errors import SetupError, Unanswerable
from indexfeed.model.answers import CalendarAmendment, CalendarDividend, Contributions, Match, Rebalance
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
from indexfeed.model.signals import IndexInDoubt, IndexOverdue, IndexReady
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

__all__ = [
    "AmendmentsForecast",
    "AnyMessage",
    "Batch",
    "CalendarAmendment",
    "CalendarDividend",
    "ConstituentAmended",
    "ConstituentsListed",
    "Contributions",
    "CorrectionApplied",
    "DividendPointsReported",
    "DivisorAnnounced",
    "ExDividendScheduled",
    "ExchangeRateQuoted",
    "FaustTopics",
    "FileDecoded",
    "FileWithdrawn",
    "IndexClosed",
    "IndexInDoubt",
    "IndexNamed",
    "IndexOverdue",
    "IndexRangeReported",
    "IndexReady",
    "IndexSnapshotTaken",
    "IndexState",
    "IndexTradingReported",
    "InstrumentSnapshotTaken",
    "IntradayLevelsListed",
    "Match",
    "MemberCodesListed",
    "Rebalance",
    "RecordRejected",
    "RiskTargetClosed",
    "SetupError",
    "Snapshot",
    "Unanswerable",
    "amendments",
    "contributions",
    "decode",
    "dividends",
    "faust_topics",
    "parse_message",
    "rebalance",
    "securities",
    "snapshot",
    "states",
    "subscribe",
    "subscription",
    "table",
]  # fmt: skip
