"""What all of a night's amendments of one stock come to, whatever the order of their rows.

Rows of 2 to 2.1 million shares and of 1 to 2 million make a chain, which starts at 1 and ends at 2.1 million.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from math import prod
from typing import Any

from indexfeed.model import Json
from indexfeed.state.figures import Fields, plain
from indexfeed.state.weights import FACTORS

TERMS = {name: (f"previous_{name}", f"new_{name}") for name in ("shares", "investability_pct", *FACTORS)} | {
    "price": ("closing_price", "adjusted_price")
}
"""What makes up a member's market cap, each with an amendment's fields for it before and after."""
_FIGURES = (
    "amendment_code",
    "effective_date",
    "price_adjustment_factor",
    *(f for pair in TERMS.values() for f in pair),
)


class Amended:
    """One stock's rows."""

    def __init__(self, rows: Iterable[Fields] = ()) -> None:
        distinct: dict[object, Fields] = {}
        for row in rows:  # an action that changes the ISIN may be listed under the old and the new one
            distinct.setdefault(tuple(plain(row.get(name)) for name in _FIGURES), row)
        self.rows = list(distinct.values())
        self.codes = [row.get("amendment_code", "") for row in self.rows]
        self.move = ("CA" in self.codes) - ("CD" in self.codes)
        """1 if it is added, and -1 if it is deleted."""

    @property
    def moves_a_cap(self) -> bool:
        changes = ("price_adjustment_factor", *(after for _, after in TERMS.values()))
        return bool(self.move) or any(name in row for row in self.rows for name in changes)

    def before(self, member: Fields) -> Json:
        """The closing list's `member`, with the terms that only the rows give."""
        terms = {}
        for name, (before, _) in TERMS.items():
            steps = self.steps(name)
            afters = {plain(new) for _, new in steps}
            starts = [old for old, _ in steps if old is not None and plain(old) not in afters]
            if given := starts or [row[before] for row in self.rows if before in row]:
                terms[name] = given[0]
        return {**terms, **member}

    def readings(self, member: Fields) -> dict[str, list[Any]]:
        """What each term may be at the open. It has one reading if its rows make a chain, and none if it is unknown."""
        start = self.before(member)
        found = {name: self._ends(name, start.get(name)) for name in TERMS}
        if any(float(row.get("price_adjustment_factor", 1)) != 1 and "adjusted_price" not in row for row in self.rows):
            found["price"] = []
        return found

    def steps(self, name: str) -> list[tuple[Any, Any]]:
        """Each change of a term, from and to. An addition's is from None."""
        before, after = TERMS[name]
        pairs = [
            (None if code == "CA" else row.get(before), row[after])
            for code, row in zip(self.codes, self.rows, strict=True)
            if after in row and code != "CD"
        ]
        return [(old, new) for old, new in pairs if plain(old) != plain(new)]

    def _ends(self, name: str, start: Any) -> list[Any]:
        if not (steps := self.steps(name)):
            after = TERMS[name][1]
            repeated = [row[after] for row in self.rows if after in row and row.get("amendment_code") != "CD"]
            return repeated[:1] or [start] * (start is not None)
        left = Counter([plain(start), *(plain(new) for _, new in steps)]) - Counter(plain(old) for old, _ in steps)
        ends = list({plain(new): new for _, new in steps if left[plain(new)] and plain(new) != plain(start)}.values())
        if len(ends) > 1 and start is not None and all(old and float(old) for old, _ in steps):
            # Each row starts from the close, so they may be meant one on top of the other.
            changes = [(Decimal(old), Decimal(new)) for old, new in steps]
            together = (
                Decimal(start) * prod(new / old for old, new in changes),
                Decimal(start) + sum(new - old for old, new in changes),
            )
            ends += [round(end) if name == "shares" else f"{end.quantize(Decimal(steps[0][1])):f}" for end in together]
        return ends or [steps[-1][1] if start is None else start]


def by_stock(rows: Sequence[Fields], key: Callable[[Any], str]) -> dict[str, Amended]:
    found = defaultdict[str, list[Fields]](list)
    for row in rows:
        found[key(row)].append(row)
    return {stock: Amended(own) for stock, own in found.items()}
