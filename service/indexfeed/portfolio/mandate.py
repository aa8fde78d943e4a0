"""A fund's mandate: from its indices' weights to its own. Weights are fractions, and add up to one."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from typing import TypeAlias

from indexfeed.errors import Unanswerable

Weights: TypeAlias = Mapping[str, Decimal]


def blended(indices: Iterable[tuple[Decimal, Weights]]) -> Weights:
    """Each index comes with its share. A stock at 10% of an index with a share of 0.7 gets 7%."""
    found = defaultdict[str, Decimal](Decimal)
    for share, weights in indices:
        for stock, weight in weights.items():
            found[stock] += share * weight
    return dict(found)


def targets(weights: Weights, excluded: Collection[str], cap: Decimal | None) -> Weights:
    """What an excluded stock had, or one has beyond the cap, goes to the others in proportion to their weights."""
    free = {stock: weight for stock, weight in weights.items() if weight and stock not in excluded}
    capped: dict[str, Decimal] = {}
    if not free:
        raise Unanswerable("exclude: no stock is left that can be bought")
    if cap is not None and cap * len(free) < 1:
        raise Unanswerable(f"cap_pct: {len(free)} stocks of at most {(cap * 100).normalize():f}% cannot make up a fund")
    while free:
        scale = (1 - sum(capped.values())) / sum(free.values(), Decimal(0))
        if cap is None or not (over := [stock for stock, weight in free.items() if weight * scale > cap]):
            return capped | {stock: weight * scale for stock, weight in free.items()}
        capped |= dict.fromkeys(over, cap)
        free = {stock: weight for stock, weight in free.items() if stock not in capped}
    return capped
