"""Which indices a record reaches.

A stock's markers are the indices that it belongs to (v11 8.4.2.3), which need not be those that the record is about.
So they are held against what else the file says of each index.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import combinations
from math import prod

from indexfeed.formats.records import Record, RecordSet
from indexfeed.model import Json
from indexfeed.model.indices import CODE_STARTS, HOME_FAMILIES, is_special

_SIGNS = {"CA": 1, "CD": -1}
_MOST_MOVES_TRIED = 10
_TERMS = (
    ("closing_price", "adjusted_price"),
    ("previous_shares", "new_shares"),
    ("previous_investability_pct", "new_investability_pct"),
)
_Move = tuple[str, int]
"""A stock, and 1 if it is added or -1 if it is deleted."""


class Router:
    """For all record sets of one file."""

    def __init__(self, record_sets: Iterable[RecordSet]) -> None:
        self._named: dict[str, set[str]] = defaultdict(set)
        self._divisors: dict[tuple[str, str], dict[str, Json]] = {}
        for record_set in record_sets:
            self._named[record_set.family] |= record_set.named
            if record_set.event_type == "DivisorAnnounced":
                fields = [record.fields for record in record_set.records]
                by_index = {f.get("index_code") or f.get("header_index_code", ""): f for f in fields}
                self._divisors[record_set.family, record_set.file_date] = by_index

    def indices_of(self, record_set: RecordSet, fields: Json) -> Sequence[str]:
        if "index_code" in fields:
            return [fields["index_code"]]
        header = fields.get("header_index_code")
        if header and not record_set.follows_markers:
            return [header]
        markers: list[str] = fields.get("index_markers", [])
        if header and header not in markers:
            markers = [header, *markers]
        # The net-of-tax family restates other families' indices.
        if not is_special(record_set.index_family) or record_set.family == "NT":
            return markers
        return [code for code in markers if self._may_be_of_family(record_set, code)] or markers

    def _may_be_of_family(self, record_set: RecordSet, code: str) -> bool:
        if code in self._named[record_set.family]:
            return True
        if record_set.index_family in CODE_STARTS:
            return code.startswith(CODE_STARTS[record_set.index_family])
        if home := HOME_FAMILIES.get(code):
            return home == record_set.index_family
        return not self._divisors.get((record_set.family, record_set.file_date))

    def narrow_moves(self, record_set: RecordSet, records: list[Record]) -> None:
        """Keep additions and deletions from marked indices whose own divisor records show that they are untouched."""
        by_index: dict[str, list[Record]] = defaultdict(list)
        for record in records:
            for index in record.indices:
                by_index[index].append(record)
        spared: dict[int, set[str]] = defaultdict(set)
        for index, divisor in self._divisors.get((record_set.family, record_set.file_date), {}).items():
            for record in _not_meant(index, by_index[index], divisor, is_complete=record_set.is_complete(index)):
                spared[record.line].add(index)
        for record in records:
            record.indices = [index for index in record.indices if index not in spared[record.line]] or record.indices


def narrow_expected_moves(records: list[Record]) -> None:
    """The same for a five-day file, which has no divisors. Only its own rows tell which indices are untouched."""
    by_stock: dict[object, list[Record]] = defaultdict(list)
    for record in records:
        if record.fields.get("amendment_code") in _SIGNS:
            by_stock[record.stock, record.fields.get("effective_date")].append(record)
    for moves in by_stock.values():
        # A stock that leaves one index and joins another stays in those that hold both.
        reached = [{i for r in moves if _move(r)[1] == sign for i in r.indices} for sign in _SIGNS.values()]
        for record in moves:
            own = record.fields.get("header_index_code")
            meant = [index for index in record.indices if index == own or not all(index in side for side in reached)]
            record.indices = meant or record.indices


def follow_additions(records: list[Record]) -> None:
    """A stock's markers may lack the index that it joins. If the addition has the stock's old figures, that index
    gets the rows that change them."""
    by_stock: dict[object, list[Record]] = defaultdict(list)
    for record in records:
        by_stock[record.stock, record.fields.get("effective_date")].append(record)
    for rows in by_stock.values():
        for addition in (row for row in rows if row.fields.get("amendment_code") == "CA"):
            for row in (row for row in rows if _outdates(row.fields, addition.fields)):
                served = {
                    i
                    for r in rows
                    if r.fields.get("amendment_code") == row.fields.get("amendment_code")
                    for i in r.indices
                }
                row.indices = [*row.indices, *(index for index in addition.indices if index not in served)]


def _outdates(row: Json, addition: Json) -> bool:
    def changes(before: str, after: str) -> bool:
        figures = row.get(before), addition.get(after), row.get(after)
        return all(figures) and Decimal(row[before]) == Decimal(addition[after]) != Decimal(row[after])

    return row.get("amendment_code") not in _SIGNS and any(changes(*pair) for pair in _TERMS)


def _not_meant(index: str, actions: list[Record], divisor: Json, *, is_complete: bool) -> list[Record]:
    moves = [record for record in actions if record.fields.get("amendment_code") in _SIGNS]
    own = {_move(record) for record in moves if record.fields.get("header_index_code") == index}
    marked = {_move(record): record for record in moves if _move(record) not in own}
    count, cap = _change(divisor, "constituent_count"), _change(divisor, "market_cap_millions")
    if cap == 0 and not count:
        meant: Iterable[_Move] = ()
    elif count is None or not is_complete:
        meant = marked
    else:
        # A stock that leaves one index and joins another stays in those that hold both.
        left = {
            (stock, sign): record for (stock, sign), record in marked.items() if (stock, -sign) not in {*own, *marked}
        }
        certain = [r for r in actions if r not in moves or r.fields.get("header_index_code") == index]
        meant = _explaining(left, count - _net(own), cap, [side for record in certain for side in _caps(record)])
    kept = {*own, *meant}
    return [record for record in moves if _move(record) not in kept]


def _explaining(
    moves: dict[_Move, Record], count: Decimal, cap: Decimal | None, certain: list[Decimal]
) -> Iterable[_Move]:
    """The moves that give this change of count and cap. In doubt, all; the state's checks then compare them."""

    def fits(chosen: tuple[_Move, ...]) -> bool:
        caps = [*certain, *(side for move in chosen for side in _caps(moves[move]))]
        return _net(chosen) == count and cap is not None and abs(sum(caps, -cap)) * 5000 <= sum(map(abs, caps))

    sizes = range(len(moves) + 1) if len(moves) <= _MOST_MOVES_TRIED else ()
    if len(fitting := [chosen for size in sizes for chosen in combinations(moves, size) if fits(chosen)]) == 1:
        return fitting[0]
    return () if not count and _net(moves) else moves


def _net(moves: Iterable[_Move]) -> int:
    return sum(sign for _, sign in moves)


def _move(record: Record) -> _Move:
    return record.stock, _SIGNS[record.fields["amendment_code"]]


def _change(divisor: Json, figure: str) -> Decimal | None:
    before, after = (Decimal(divisor.get(f"{side}_{figure}", 0)) for side in ("previous", "new"))
    return after - before if before or after else None


def _caps(record: Record) -> list[Decimal]:
    """What an action takes from an index's market cap and adds to it, in millions; zero if it does not say."""

    def cap(*terms: tuple[str, str]) -> Decimal:
        return prod((Decimal(record.fields.get(a) or record.fields.get(b, 0)) for a, b in terms), start=Decimal("1e-8"))

    before, after = cap(*_TERMS), cap(*(pair[::-1] for pair in _TERMS))
    return {"CA": [after], "CD": [-before]}.get(record.fields.get("amendment_code", ""), [-before, after])
