"""The families' names, and which family calculates the well-known indices.

A stock's markers name indices of any family, and no file says which is whose. For an index that is not here, the
family is the one whose records name it.
"""

from indexfeed.model.parts import PARTS, TRACKED

CORE = "DF"
ALL_SHARE = "J203"

FAMILY_NAMES = {
    CORE: "Core",
    "DC": "Capped",
    "DP": "Shareholder Weighted (SWIX)",
    "D7": "Shareholder Weighted (SWIX) Sectors",
    "DK": "Capped SWIX All Share",
    "DL": "Capped SWIX Top 40",
    "DY": "Style",
    "DD": "Dividend Plus",
    "DR": "Preference Share",
    "DH": "Shariah",
    "DE": "Capped Shariah Top 40",
    "DI": "RAFI",
    "DA": "Capped RAFI",
    "DQ": "Equally Weighted Top 40",
    "DT": "Equally Weighted Resource 10",
    "DU": "Equally Weighted Financial 15",
    "DV": "Equally Weighted Industrial 25",
    "D8": "Capped Resource 10",
    "DM": "Capped Industrial 25",
    "D1": "Africa ex South Africa 30 in rand",
    "D3": "Africa ex South Africa 30 in dollars",
    "D2": "All Africa 40 in rand",
    "D4": "All Africa 40 in dollars",
    "D5": "Minimum Variance All Share",
    "D6": "Minimum Variance Top 40",
    "D9": "Responsible Investment",
    "D0": "Responsible Investment Top 30",
    "DO": "Specialist Property",
    "GI": "Global Investor",
    "NT": "Net of Tax",
    "DS": "Socially Responsible Investment (SRI)",
    "DZ": "Top 40 Dividend",
    "RT": "Top 40 Net Risk Target",
    "csv": "FTSE's CSV files",
}

_CODES = {
    CORE: "J200 J201 J202 J203 J204 J205 J206 J210 J211 J212 J213",
    "DC": "J300 J303",
    "DP": "J400 J403",
    "DR": "J251",
    "DH": "J140 J143",
    "DE": "J141",
    "DI": "J260 J263",
    "DA": "J283",
    "DQ": "J2EQ",
    "DT": "J3EQ",
    "DU": "J4EQ",
    "DV": "J5EQ",
    "D8": "J310",
}
HOME_FAMILIES = {code: family for family, codes in _CODES.items() for code in codes.split()}
CODE_STARTS = {"DH": ("J14",), "DE": ("J14",), "DI": ("J26", "J28"), "DA": ("J26", "J28")}
"""Of all Shariah and all RAFI indices, whose files serve their capped siblings too."""

_FEWER_PARTS = {
    "NT": TRACKED,
    "DY": ("close", "constituents", *TRACKED, "opening"),
    "DS": ("close", "constituents", *TRACKED),
    **dict.fromkeys(("DZ", "RT"), ("close",)),
}


def parts_of(family: str) -> frozenset[str]:
    """Those that the JSE publishes of it."""
    return frozenset(_FEWER_PARTS.get(family, PARTS))


def named(family: str) -> str:
    """Such as "DP Shareholder Weighted (SWIX)"."""
    return f"{family} {FAMILY_NAMES.get(family, '')}".strip()


def is_special(family: str) -> bool:
    """Whether it holds only some of the market, or weights it otherwise. `csv` is a family that is not known."""
    return family not in (CORE, "csv")
