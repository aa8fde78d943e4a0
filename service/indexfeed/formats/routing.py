"""Which indices a record reaches.

A stock's markers are the indices that it belongs to (v11 8.4.2.3), which need not be those that the record is about.
So they are held against what else the file says of each index.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import chain, combinations

from indexfeed.formats.records import Account, Record
from indexfeed.model import Json
from indexfeed.model.indices import CORE, HOME_FAMILIES, is_special

_SIGNS = {"CA": 1, "CD": -1}
_MOST_MOVES_TRIED = 10


class Router:
    """For all accounts of one file."""

    def __init__(self, accounts: Iterable[Account]) -> None:
        self._named: dict[str, set[str | None]] = defaultdict(set)
        self._divisors: dict[tuple[str, str], dict[str, Json]] = {}
        for account in accounts:
            fields = [record.fields for record in account.records]
            self._named[account.family].update(f.get("index_code") or f.get("header_index_code") for f in fields)
            if account.event_type == "DivisorAnnounced":
                by_index = {f.get("index_code") or f.get("header_index_code", ""): f for f in fields}
                self._divisors[account.family, account.file_date] = by_index

    def indices_of(self, account: Account, fields: Json) -> Sequence[str]:
        if "index_code" in fields:
            return [fields["index_code"]]
        header = fields.get("header_index_code")
        if header and not account.follows_markers:
            return [header]
        markers: list[str] = fields.get("index_markers", [])
        if header and header not in markers:
            markers = [header, *markers]
        if not is_special(account.index_family) or account.family == "NT":  # which restates other families' indices
            return markers
        return [code for code in markers if self._may_be_of_family(account, code)] or markers

    def _may_be_of_family(self, account: Account, code: str) -> bool:
        if code in self._named[account.family]:
            return True
        if home := HOME_FAMILIES.get(code):
            # The Shariah and RAFI files serve their capped siblings too.
            return home == account.index_family or (home != CORE and account.family in ("DH", "DI", "csv"))
        return not self._divisors.get((account.family, account.file_date))

    def narrow_moves(self, account: Account, records: list[Record]) -> None:
        """Keep additions and deletions from marked indices whose own divisor records show that they are untouched."""
        by_index: dict[str, list[Record]] = defaultdict(list)
        for record in records:
            for index in record.indices if record.fields.get("amendment_code") in _SIGNS else ():
                by_index[index].append(record)
        spared: dict[int, set[str]] = defaultdict(set)
        for index, divisor in self._divisors.get((account.family, account.file_date), {}).items():
            for record in _not_meant(index, by_index[index], divisor, is_complete=account.is_complete(index)):
                spared[record.line].add(index)
        for record in records:
            record.indices = [index for index in record.indices if index not in spared[record.line]] or record.indices


def _not_meant(index: str, moves: list[Record], divisor: Json, *, is_complete: bool) -> list[Record]:
    own = {_move(record) for record in moves if record.fields.get("header_index_code") == index}
    marked = {_move(record): record for record in moves if _move(record) not in own}
    count, cap = _change(divisor, "constituent_count"), _change(divisor, "market_cap_millions")
    if cap == 0 and not count:
        meant: Iterable[tuple[str, int]] = ()
    elif count is None or not is_complete:
        meant = marked
    else:
        # A stock that leaves one index and joins another stays in those that hold both.
        left = {
            (stock, sign): record for (stock, sign), record in marked.items() if (stock, -sign) not in {*own, *marked}
        }
        own_caps = [_cap(record) for record in moves if record.fields.get("header_index_code") == index]
        meant = _explaining(left, count - _net(own), None if cap is None else cap - sum(own_caps))
    kept = {*own, *meant}
    return [record for record in moves if _move(record) not in kept]


def _explaining(moves: dict[tuple[str, int], Record], count: Decimal, cap: Decimal | None) -> Iterable[tuple[str, int]]:
    """The moves that give this change of count and cap. In doubt, all; the state's checks then compare them."""
    if cap is not None and len(moves) <= _MOST_MOVES_TRIED:
        caps = {move: _cap(record) for move, record in moves.items()}
        fitting = [
            chosen
            for chosen in chain.from_iterable(combinations(moves, size) for size in range(len(moves) + 1))
            if _net(chosen) == count
            and abs(sum((caps[move] for move in chosen), -cap)) * 1000 <= sum(abs(caps[move]) for move in chosen)
        ]
        if len(fitting) == 1:
            return fitting[0]
    return () if not count and _net(moves) else moves


def _net(moves: Iterable[tuple[str, int]]) -> int:
    return sum(sign for _, sign in moves)


def _move(record: Record) -> tuple[str, int]:
    return record.stock, _SIGNS[record.fields["amendment_code"]]


def _change(divisor: Json, figure: str) -> Decimal | None:
    before, after = (Decimal(divisor.get(f"{side}_{figure}", 0)) for side in ("previous", "new"))
    return after - before if before or after else None


def _cap(record: Record) -> Decimal:
    """What the move adds to an index's market cap, in millions; zero if the record does not say."""

    def given(*names: str) -> Decimal:
        return next((value for name in names if (value := Decimal(record.fields.get(name, 0)))), Decimal(0))

    cap = given("adjusted_price", "closing_price") * given("new_shares", "previous_shares")
    return _move(record)[1] * cap * given("new_investability_pct", "previous_investability_pct") / 10**8
