"""Settles what a file says twice."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence

from indexfeed.formats.findings import Fault, Findings
from indexfeed.formats.records import Record, RecordSet
from indexfeed.model import Json

Chosen = dict[str, list[int]]
_MOST_COPIES = 20
_OF_THE_STOCK = (
    "isin", "currency", "price", "shares", "amount", "closing_price", "adjusted_price", "price_adjustment_factor",
    "previous_shares", "new_shares",
)  # fmt: skip
"""What is the same in every index."""
_OF_ITS_HOLDING = (
    "investability_pct", "gross_market_cap_millions", "net_market_cap_millions", "previous_investability_pct",
    "new_investability_pct",
)  # fmt: skip
"""What an index may have its own of, but must not be left to guess."""


def without_repeats(
    record_set: RecordSet, findings: Findings, records: list[Record], key: Callable[[Record], Hashable]
) -> list[Record]:
    """Keep one of identical copies. Copies that differ are all rejected: none is the surer."""
    keys = list(map(key, records))
    if len(set(keys)) == len(keys):
        return records
    copies: dict[Hashable, list[Record]] = defaultdict(list)
    for identity, record in zip(keys, records, strict=True):
        copies[identity].append(record)
    kept = []
    for first, *others in copies.values():
        if all(other.fields == first.fields for other in others):
            kept.append(first)
            for other in others:
                findings.warn(other.line, f"repeats the record of line {first.line}; read once")
        else:
            rival = next(other for other in others if other.fields != first.fields)
            message = f"gives other values for the same subject as line {first.line}; neither is used"
            findings.reject(Fault(rival.line, rival.text, "conflict", message))
            for record in (first, *others):
                record_set.doubt(record.fields)
    return kept


def numbered(records: list[Record], kinds: Iterable[Hashable]) -> list[Hashable]:
    """Identify actions across headers: a stock's second action of a kind is its second under each."""
    seen: Counter[Hashable] = Counter()
    identities: list[Hashable] = []
    for record, kind in zip(records, kinds, strict=True):
        action = record.stock, kind
        under_header = record.fields.get("header_index_code"), action
        seen[under_header] += 1
        identities.append((action, seen[under_header]))
    return identities


def by_index(
    record_set: RecordSet, findings: Findings, records: list[Record], identities: Sequence[Hashable]
) -> Chosen:
    """For each index, the positions of the records that speak for it, one for each identity.

    A file may repeat a stock under several headers; the copy under an index's own header wins.
    """
    reaching: Chosen = defaultdict(list)
    for position, record in enumerate(records):
        for index in record.indices:
            reaching[index].append(position)
    if len(set(identities)) == len(identities):
        return reaching
    chosen: dict[str, dict[Hashable, int]] = defaultdict(dict)
    for index, positions in reaching.items():
        for position in positions:
            if identities[position] not in chosen[index] or records[position].fields.get("header_index_code") == index:
                chosen[index][identities[position]] = position
    copies: dict[Hashable, list[Record]] = defaultdict(list)
    for identity, record in zip(identities, records, strict=True):
        copies[identity].append(record)
    for identity, (first, *others) in copies.items():
        for index in _left_to_guess(findings, first, others) if others else ():
            chosen[index].pop(identity, None)
            record_set.doubted.add(index)
    return {index: list(by_identity.values()) for index, by_identity in chosen.items() if by_identity}


def _left_to_guess(findings: Findings, first: Record, others: list[Record]) -> set[str]:
    """The indices that copies of one record with different figures reach, and that have none of their own."""
    headers = {record.fields.get("header_index_code") for record in (first, *others)}
    guessing: set[str] = set()
    for at, other in enumerate(others):
        for earlier in (first, *others[:at][:_MOST_COPIES]):
            if not (name := _differing(earlier.fields, other.fields)):
                continue
            figures = (
                f"{other.stock} has {name} {other.fields[name]}, but {earlier.fields[name]} in line {earlier.line}"
            )
            shared = set(earlier.indices).intersection(other.indices)
            if reached := shared - headers - guessing:
                message = f"{figures}; neither is used for {' '.join(sorted(reached))}"
                findings.reject(Fault(other.line, other.text, "conflict", message))
                guessing |= reached
            elif (shared or name in _OF_THE_STOCK) and earlier is first:
                findings.warn(other.line, f"{figures}; each index takes the one under its own header")
    return guessing


def _differing(one: Json, other: Json) -> str | None:
    both = (name for name in (*_OF_THE_STOCK, *_OF_ITS_HOLDING) if name in one and name in other)
    return next((name for name in both if one[name] != other[name]), None)
