"""Every record type and sub type that is read: its header, its lines, how they join, and its event."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from indexfeed.formats.fixed_width.families import FAMILIES, Family, Shape
from indexfeed.formats.fixed_width.fields import Line
from indexfeed.formats.fixed_width.layouts import headers, standalone
from indexfeed.formats.fixed_width.layouts.headers import Header

Joining = Literal["continued", "actions", "halves", "rows", "single"]


@dataclass(frozen=True, eq=False)
class RecordType:
    name: str
    sub_types: tuple[str, ...]
    header: Header
    lines: Shape
    event_type: str
    joining: Joining
    constants: Mapping[str, str] = field(default_factory=dict)
    next_day: bool = False
    """Whether it applies to the trading day after the run date."""
    follows_markers: bool = False
    line_count: int | None = None
    """Of a record in the file, if an amendment says so. Lines beyond `lines` are passed over."""
    amended_by: tuple[str, ...] = ()
    """What each amendment of a layouts file has done to it."""

    @property
    def label(self) -> str:
        return f"{self.name} {self.sub_types[0]}"

    def sub_type_of(self, line: str) -> str:
        return line[self.header.type_at + 2 : self.header.type_at + 4]


def _of_family(code: str, family: Family) -> Iterator[RecordType]:
    def record(
        letter: str, sub_type: str, header: Header, lines: Shape, event_type: str, joining: Joining, **constants: str
    ) -> RecordType:
        sub_types = tuple(sub_type.split())
        joining = joining if len(lines) > 1 else "single"
        next_day = letter in "TO"
        # An action befalls the stock, whichever index's header it stands under.
        follows_markers = family.follows_markers or event_type in ("ConstituentAmended", "AmendmentsForecast")
        return RecordType(
            code + letter, sub_types, header, lines, event_type, joining, constants, next_day, follows_markers
        )

    starts = family.headers
    listed = partial(record, event_type="ConstituentsListed", joining="continued", market_cap_currency=family.currency)
    candidates = (
        record("V", "02", starts.index, family.valuation, "IndexClosed", "continued", currency=family.currency),
        listed("C", "01", starts.constituent, family.constituent, basis="close"),
        listed("A", "01", starts.constituent, family.enhanced, basis="close"),
        record("T", "03", starts.index, family.divisor, "DivisorAnnounced", "continued"),
        record("T", "04", starts.amendment, family.amendment, "ConstituentAmended", "actions"),
        record("T", "05 06 07 08", starts.dividend, family.dividend, "ExDividendScheduled", "halves"),
        listed("O", "11", starts.opening, family.opening, basis="open"),
        record("F", "14", starts.forecast, family.forecast, "AmendmentsForecast", "actions"),
    )
    return (candidate for candidate in candidates if candidate.lines)


def _alone(
    name: str, sub_type: str, line: Line, event_type: str, header: Header = headers.STATISTICS, **constants: str
) -> RecordType:
    repeats = any(field.slot for field in line.fields)
    return RecordType(name, (sub_type,), header, (line,), event_type, "rows" if repeats else "single", constants)


def _daily(name: str) -> tuple[RecordType, ...]:
    return (
        _alone(name, "01", standalone.DAY_RANGE, "IndexRangeReported", period="day"),
        _alone(name, "02", standalone.TRADING, "IndexTradingReported", period="day"),
        _alone(name, "03", standalone.NAMES, "IndexNamed", language="en"),
        _alone(name, "04", standalone.NAMES, "IndexNamed", language="af"),
    )


RECORD_TYPES = (
    *(record_type for code, family in FAMILIES.items() for record_type in _of_family(code, family)),
    *_daily("DI"),
    *_daily("DIE"),
    _alone("WI", "01", standalone.PERIOD_RANGE, "IndexRangeReported", period="week"),
    _alone("WI", "02", standalone.WEEK_TRADING, "IndexTradingReported", period="week"),
    _alone("MI", "01", standalone.PERIOD_RANGE, "IndexRangeReported", period="month"),
    _alone("MI", "02", standalone.TRADING, "IndexTradingReported", period="month"),
    _alone("IN", "01", standalone.NAME_CHANGE, "IndexNamed", language="en"),
    _alone("IN", "02", standalone.NAME_CHANGE, "IndexNamed", language="af"),
    _alone("IC", "01", standalone.MEMBER_CODES, "MemberCodesListed", period="day"),
    _alone("MC", "01", standalone.MEMBER_CODES, "MemberCodesListed", period="month"),
    _alone("IM", "01", standalone.TICKS, "IntradayLevelsListed"),
    _alone("DZP", "01", standalone.DIVIDEND_POINTS, "DividendPointsReported", headers.DIVIDEND_POINTS),
    _alone("DXR", "01", standalone.EXCHANGE_RATES, "ExchangeRateQuoted", headers.EXCHANGE_RATES),
    _alone("SL", "01", standalone.INSTRUMENT_SNAPSHOT, "InstrumentSnapshotTaken", headers.SNAPSHOT),
    _alone("SL", "02", standalone.INDEX_SNAPSHOT, "IndexSnapshotTaken", headers.SNAPSHOT),
    _alone("RTI", "01", standalone.RISK_TARGET, "RiskTargetClosed", headers.RISK_TARGET),
)
