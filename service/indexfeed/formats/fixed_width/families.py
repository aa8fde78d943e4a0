"""The index families, one row each. A row names only the shapes that differ from the usual ones.

Their names are in `model.indices`.
"""

from dataclasses import dataclass, replace
from typing import TypeAlias

from indexfeed.formats.fixed_width.fields import Line
from indexfeed.formats.fixed_width.layouts import amendments, constituents, headers, trackers, valuations
from indexfeed.formats.fixed_width.layouts.headers import Header

Shape: TypeAlias = tuple[Line, ...]


@dataclass(frozen=True)
class Headers:
    index: Header
    """Of valuations and divisors."""
    constituent: Header
    amendment: Header
    dividend: Header = headers.WITH_VENUE
    opening: Header = headers.PLAIN
    forecast: Header = headers.PLAIN


_VENUE = Headers(headers.WITH_VENUE, headers.WITH_VENUE, headers.WITH_VENUE)
_PLAIN = Headers(headers.PLAIN, headers.PLAIN, headers.PLAIN)
_RESPONSIBLE = Headers(headers.PLAIN, headers.WITH_VENUE, headers.PLAIN)


@dataclass(frozen=True)
class Family:
    """The shapes of a family's files. An empty shape means that the family has no such file."""

    headers: Headers = _PLAIN
    valuation: Shape = valuations.USUAL
    constituent: Shape = constituents.USUAL
    enhanced: Shape = ()
    divisor: Shape = trackers.DIVISOR
    amendment: Shape = amendments.USUAL
    dividend: Shape = trackers.DIVIDEND
    opening: Shape = constituents.USUAL
    forecast: Shape = amendments.USUAL_FORECAST
    follows_markers: bool = False
    """False where a record's weights hold for its header's index alone."""
    currency: str = "ZAR"


_REWEIGHTED = Family(
    constituent=constituents.REWEIGHTED,
    opening=constituents.REWEIGHTED,
    amendment=amendments.REWEIGHTED,
    forecast=amendments.REWEIGHTED_FORECAST,
)
_RAFI = Family(
    constituent=constituents.RAFI,
    opening=constituents.RAFI,
    amendment=amendments.RAFI,
    forecast=amendments.RAFI_FORECAST,
)
_AFRICA = Family(
    Headers(
        index=headers.AFRICA,
        constituent=headers.AFRICA_CONSTITUENT,
        amendment=headers.AFRICA_AMENDMENT,
        dividend=headers.AFRICA_DIVIDEND,
        opening=headers.AFRICA_OPENING,
        forecast=headers.AFRICA_AMENDMENT,
    ),
    valuation=valuations.AFRICA,
    constituent=constituents.AFRICA,
    divisor=trackers.AFRICA_DIVISOR,
    amendment=amendments.AFRICA,
    dividend=trackers.AFRICA_DIVIDEND,
    opening=constituents.AFRICA_OPENING,
    forecast=amendments.AFRICA_FORECAST,
)
_MINIMUM_VARIANCE = Family(
    _VENUE,
    valuation=valuations.MINIMUM_VARIANCE,
    constituent=constituents.MINIMUM_VARIANCE,
    divisor=trackers.NAMED_DIVISOR,
    opening=constituents.MINIMUM_VARIANCE_OPENING,
    forecast=amendments.MINIMUM_VARIANCE_FORECAST,
)

FAMILIES = {
    "DF": Family(_VENUE, valuations.CORE, constituents.CORE, constituents.ENHANCED, follows_markers=True),
    "DC": Family(_VENUE),
    "DP": Family(_VENUE),
    "D7": Family(_VENUE),
    "DY": Family(
        _VENUE, valuations.CORE, constituents.STYLE, amendment=amendments.STYLE, forecast=(), follows_markers=True
    ),
    "DD": replace(_REWEIGHTED, headers=_VENUE, amendment=amendments.DIVIDEND_PLUS),
    "DR": Family(),
    "DH": Family(constituent=constituents.SHARIAH, opening=constituents.SHARIAH, follows_markers=True),
    "DE": Family(),
    "DI": replace(_RAFI, follows_markers=True),
    "DA": _RAFI,
    "DQ": _REWEIGHTED,
    "DT": _REWEIGHTED,
    "DU": _REWEIGHTED,
    "DV": _REWEIGHTED,
    "D8": replace(_REWEIGHTED, dividend=trackers.EITHER_WIDTH_DIVIDEND),
    "D1": _AFRICA,
    "D2": _AFRICA,
    "D3": replace(_AFRICA, currency="USD"),
    "D4": replace(_AFRICA, currency="USD"),
    "D5": _MINIMUM_VARIANCE,
    "D6": _MINIMUM_VARIANCE,
    "D9": replace(
        _REWEIGHTED, headers=_RESPONSIBLE, constituent=constituents.RESPONSIBLE, opening=constituents.RESPONSIBLE
    ),
    "D0": replace(_REWEIGHTED, headers=_RESPONSIBLE),
    "NT": Family(
        _VENUE,
        valuation=(),
        constituent=(),
        dividend=trackers.EITHER_WIDTH_DIVIDEND,
        opening=(),
        forecast=(),
        follows_markers=True,
    ),
    "DK": Family(),
    "DL": Family(),
    "DM": Family(),
    "DO": Family(follows_markers=True),
    "GI": Family(_VENUE, constituent=constituents.ENHANCED, follows_markers=True),
    "DS": Family(
        Headers(headers.SRI, headers.SRI, headers.SRI, headers.SRI),
        valuations.SRI,
        constituents.SRI,
        divisor=trackers.SRI_DIVISOR,
        amendment=amendments.SRI,
        dividend=trackers.SRI_DIVIDEND,
        opening=(),
        forecast=(),
        follows_markers=True,
    ),
}
