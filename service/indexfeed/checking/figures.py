"""Compares the columns of one family's records with each other, to see whether one is in another unit.

The service's checks leave out what a record only repeats, such as the closing price in a five-day tracker. A wrong
layout would there go unseen.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from statistics import median
from typing import TypeAlias, TypeVar

import orjson

from indexfeed.checking.candidates import Column, quantity_of, records_of
from indexfeed.formats.fixed_width.amending import NUMBERS, named_fields
from indexfeed.formats.fixed_width.record_types import RecordType
from indexfeed.formats.records import RecordSet

Figures: TypeAlias = dict[Column, dict[tuple[str, str], float]]
"""Of each column that has any: by run date and stock or index, the first figure that is not zero."""

_Key = TypeVar("_Key")
_ALIKE = {
    "closing_price": "price",
    "previous_shares": "shares",
    "previous_investability_pct": "investability_pct",
    **{f"previous_{factor}": factor for factor in ("weighting_factor", "rafi_factor", "capping_factor")},
    **dict.fromkeys(("high", "low", "previous_level", "year_high", "year_low", "ticks.level"), "level"),
}
_LEEWAY = {"price": 0.1, "level": 0.3}
"""As a power of ten, for figures that are only near each other. Others must be the same to a thousandth."""
_FAR_APART = math.log10(30)


def figures_of(kind: RecordType, record_set: RecordSet) -> Figures:
    names = [name for line in kind.lines for name, field in named_fields(line).items() if field.kind in NUMBERS]
    found: Figures = defaultdict(dict)
    for record in record_set.records:
        fields = record.fields
        subject = record_set.file_date, fields.get("constituent_code") or fields.get("index_code", str(record.line))
        for name in names:
            outer, _, inner = name.partition(".")
            value = orjson.loads(fields[outer].partition("\n")[0]).get(inner) if inner and outer in fields else None
            if figure := float(value or fields.get(name, 0)):
                found[Column(kind, name)].setdefault(subject, figure)
    return found


def disagreements(figures: Figures) -> Iterator[tuple[tuple[Column, Column], int]]:
    """Two columns of the same figures, and the power of ten by which the first is larger in every row."""
    for name, columns in _grouped(figures, lambda column: _ALIKE.get(column.name, column.name)).items():
        for a, b in combinations(columns, 2):
            powers = _powers(figures, a, b)
            if (
                powers
                and (power := round(powers[0]))
                and all(abs(p - power) < _LEEWAY.get(name, 0.0005) for p in powers)
            ):
                yield (a, b), power


def in_words(pair: tuple[Column, Column], power: int) -> str:
    larger, smaller = (f"{name} in {records_of(kind)}" for kind, name in pair[:: 1 if power > 0 else -1])
    return f"{larger} is {10 ** abs(power):,} times {smaller}"


def oddities(figures: Figures) -> int:
    """Columns that no rule forbids, but that are unlikely: a yield of 30,000%, or a level far from its total return's.

    They only decide between readings that agree equally well.
    """
    percentages = [(c.name, median(map(abs, own.values()))) for c, own in figures.items() if c.name.endswith("_pct")]
    count = sum(figure > 100.001 for _, figure in percentages)
    alike = _grouped(figures, lambda c: (quantity_of(c.name), c.kind, *re.findall("_(usd|gbp|eur|jpy|aud)", c.name)))
    for (quantity, *_), columns in alike.items():
        pairs = combinations(columns, 2) if quantity in ("price", "shares", "level", "divisor", "factor") else ()
        count += sum(bool(own := _powers(figures, a, b)) and abs(median(own)) > _FAR_APART for a, b in pairs)
    return count


def _powers(figures: Figures, a: Column, b: Column) -> list[float]:
    return [math.log10(abs(figure / figures[b][key])) for key, figure in figures[a].items() if key in figures[b]]


def _grouped(columns: Iterable[Column], key: Callable[[Column], _Key]) -> dict[_Key, list[Column]]:
    found = defaultdict[_Key, list[Column]](list)
    for column in columns:
        found[key(column)].append(column)
    return found
