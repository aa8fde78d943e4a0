"""Which family calculates the well-known indices.

A stock's markers name indices of any family, and no file says which is whose. For an index that is not here, the
family is the one whose records name it.
"""

from indexfeed.model.parts import PARTS, TRACKED

CORE = "DF"
ALL_SHARE = "J203"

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


def is_special(family: str) -> bool:
    """Whether it holds only some of the market, or weights it otherwise. `csv` is a family that is not known."""
    return family not in (CORE, "csv")
