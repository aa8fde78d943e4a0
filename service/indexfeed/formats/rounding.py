"""Finds the columns that a file prints to fewer decimals than their fields have, padded with zeros."""

import re
from collections.abc import Sequence
from functools import lru_cache

from indexfeed.model import Json

_COMPARED = re.compile(r"(market_cap_millions|divisor|investability_pct|_factor|^price|adjusted_price|xd_points)$")
_LEAST_PLACES = 2
_LEAST_DIGITS = 3
"""A column of round figures, such as divisors of 0.100000 or investabilities of 75.000000, shows no rounding."""


def decimals_used(records: Sequence[Json]) -> dict[str, int]:
    """By field, of those that the checks compare. Caps of 142.220000 and 56.800000 use two."""
    found = {}
    for name in sorted(filter(_is_compared, set[str]().union(*records))):
        if next(record[name] for record in records if name in record)[-1] != "0":  # as in most columns
            continue
        column = [value.partition(".") for value in {record[name] for record in records if name in record}]
        used = max(_LEAST_PLACES, *[len(fraction.rstrip("0")) for _, _, fraction in column])
        is_telling = any(len((whole + fraction).strip("-0")) >= _LEAST_DIGITS for whole, _, fraction in column)
        if any(used < len(fraction) for _, _, fraction in column) and (is_telling or name == "xd_points"):
            found[name] = used
    return found


@lru_cache(maxsize=512)
def _is_compared(name: str) -> bool:
    return bool(_COMPARED.search(name))
