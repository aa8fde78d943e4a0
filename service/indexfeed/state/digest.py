"""The digest of an evening: the figures that a fund acts on, whichever file gave them.

It is the hash of a digest for each part, and those tell which parts differ. Published revisions rest on it: a release
that hashed other fields, or in another way, would announce every index again.
"""

import hashlib
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import TypeAlias, cast

from indexfeed.model import Json, wire
from indexfeed.model.parts import DAILY, OF_NEXT_DAY, ROWS
from indexfeed.state.figures import Fields, plain
from indexfeed.state.weights import FACTORS

_STOCK = ("constituent_code", "isin")
_MEMBER = (*_STOCK, "price", "currency", "shares", "investability_pct", *FACTORS, "weight_pct")
_AMENDMENT = (
    *_STOCK, "amendment_code", "price_adjustment_factor", "adjusted_price", "new_shares", "new_investability_pct",
    *(f"new_{factor}" for factor in FACTORS),
)  # fmt: skip
FIGURES = {
    "close": ("level", "total_return_level"),
    "constituents": _MEMBER,
    "divisor": ("new_divisor", "xd_points"),
    "opening": _MEMBER,
    "amendments": (*_AMENDMENT, "date"),
    "dividends": (*_STOCK, "amount", "currency", "date", "dividend_code"),
    "forecast": (*_AMENDMENT, "effective_date"),
}
"""By part, in the order in which they are hashed."""
_DIGITS = 12
_NOT_COVERED = "0" * _DIGITS

Memo: TypeAlias = dict[str, tuple[tuple[wire.Source, bool], str]]
"""A cache of the digests of one index's daily parts, which are slow to hash and change once a day."""


def part_digests(
    state: wire.IndexState, evening: str, next_day: str, bought: Collection[str] | None, memo: Memo
) -> dict[str, str]:
    """Covers the evening's daily parts, and the amendments and dividends to come. A forecast comes on some evenings
    only, so it is covered only if it is `bought`."""
    parts, pieces = cast(Json, state), dict[str, str]()
    for part in DAILY:
        if (event := parts.get(part)) and event["date"] == (next_day if part in OF_NEXT_DAY else evening):
            rows = event.get("members", [event])
            # A list gains or loses its weights when another family's file shows whose index this is.
            key = event["source"], any("weight_pct" in row for row in rows)
            if part not in memo or memo[part][0] != key:
                memo[part] = key, _piece(part, evening, rows)
            pieces[part] = memo[part][1]
    for part in ROWS:
        rows = [row for row in parts[part] if max(row["date"], row.get("tracker_date", "")) > evening]
        if rows or (pieces and part in (bought or ())):
            pieces[part] = _piece(part, evening, rows)
    if pieces and "forecast" in (bought or ()):
        pieces["forecast"] = _piece("forecast", evening, parts.get("forecast", {}).get("amendments", ()))
    return {part: pieces[part] for part in FIGURES if part in pieces}


def digest_of(parts: Mapping[str, str]) -> str:
    return hashlib.sha256("".join(parts.get(part, _NOT_COVERED) for part in FIGURES).encode()).hexdigest()


def upgraded(digest: str) -> Json:
    """The fields for a digest that is stored as its parts' digests in a row, without their hash. Else none."""
    if len(digest) != _DIGITS * len(FIGURES):
        return {}
    found = {part: digest[n * _DIGITS : (n + 1) * _DIGITS] for n, part in enumerate(FIGURES)}
    return {"digest": digest_of(found), "part_digests": {p: each for p, each in found.items() if each != _NOT_COVERED}}


def _piece(part: str, evening: str, rows: Iterable[Fields]) -> str:
    *terms, last = FIGURES[part]
    lines = sorted([_line(*map(row.get, terms)) + plain(row.get(last)) for row in rows])
    return hashlib.sha256("\n".join([evening, *lines]).encode()).hexdigest()[:_DIGITS]


@lru_cache(maxsize=2048)  # a stock comes again in each index that holds it, and only its weight differs
def _line(*figures: object) -> str:
    return "".join([f"{plain(figure)}|" for figure in figures])
