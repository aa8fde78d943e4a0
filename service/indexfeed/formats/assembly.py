"""Makes events of a record set's records, and gives each index its own."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial

import orjson

from indexfeed.formats import codes, limits, values
from indexfeed.formats.findings import Fault, Findings
from indexfeed.formats.records import Record, RecordSet
from indexfeed.formats.repeats import Chosen, by_index, numbered, without_repeats
from indexfeed.formats.routing import Router, follow_additions, narrow_expected_moves
from indexfeed.model import Json
from indexfeed.model.parts import STATELESS_TYPES
from indexfeed.model.stored import to_json

_INVESTABILITIES = ("previous_investability_pct", "new_investability_pct")


def assemble(record_sets: Iterable[RecordSet], findings: Findings) -> None:
    related = []
    for record_set in record_sets:
        # Nothing else in a file bears on these, and a day's ticks are too large to keep until the end.
        if record_set.event_type in STATELESS_TYPES:
            _assemble(record_set, findings, Router([record_set]))
        else:
            related.append(record_set)
    router = Router(related)
    for record_set in related:
        _assemble(record_set, findings, router)


def _assemble(record_set: RecordSet, findings: Findings, router: Router) -> None:
    for record in record_set.records:
        record.indices = router.indices_of(record_set, record.fields)
    if record_set.event_type not in STATELESS_TYPES:
        reach = sum(len(record.indices) for record in record_set.records)
        limits.check(reach, limits.MEMBERS_TIMES_INDICES, "records times indices in one list or table")
    if record_set.event_type == "ConstituentAmended":
        _amendments(record_set, findings, router)
    else:
        _ASSEMBLERS.get(record_set.event_type, _one_for_each_index)(record_set, findings)
    findings.cover(record_set)
    record_set.records = []  # the events take their room


def _one_for_each_index(record_set: RecordSet, findings: Findings) -> None:
    records = _routable(record_set, findings)
    for record in without_repeats(record_set, findings, records, lambda record: record.indices[0]):
        findings.publish(record_set, record.line, record.indices[0], record.fields)


def _constituents(record_set: RecordSet, findings: Findings) -> None:
    records = _stock_records(record_set, findings)
    records = without_repeats(record_set, findings, records, lambda r: (r.fields.get("header_index_code"), r.stock))
    identities = [record.stock for record in records]
    _publish_lists(record_set, findings, "members", records, by_index(record_set, findings, records, identities))


def _amendments(record_set: RecordSet, findings: Findings, router: Router) -> None:
    records, identities = _actions(record_set, findings)
    router.narrow_moves(record_set, records)
    follow_additions(records)
    for index, chosen in by_index(record_set, findings, records, identities).items():
        for record in map(records.__getitem__, chosen):
            findings.publish(record_set, record.line, index, record.fields | _doubt(record_set, index))


def _forecast(record_set: RecordSet, findings: Findings) -> None:
    records, identities = _actions(record_set, findings)
    narrow_expected_moves(records)
    follow_additions(records)
    _publish_lists(record_set, findings, "amendments", records, by_index(record_set, findings, records, identities))


def _dividends(record_set: RecordSet, findings: Findings) -> None:
    records = without_repeats(record_set, findings, _stock_records(record_set, findings), _whole_content)
    kinds = [(r.fields.get("index_code"), r.fields["date"], r.fields.get("dividend_code")) for r in records]
    for index, chosen in by_index(record_set, findings, records, numbered(records, kinds)).items():
        for record in map(records.__getitem__, chosen):
            fields = {"tracker_date": record_set.date, **record.fields, **_doubt(record_set, index)}
            if words := codes.DIVIDENDS.get(fields.get("dividend_code", "")):
                fields["dividend"] = words
            findings.publish(record_set, record.line, index, fields)


def _slots(name: str, record_set: RecordSet, findings: Findings) -> None:
    """One event for each index, from all its lines of repeating groups."""
    lines: dict[str, list[Record]] = defaultdict(list)
    routable = _routable(record_set, findings)
    for record in without_repeats(
        record_set, findings, routable, lambda r: (r.sequence, *r.fields, *r.fields.values())
    ):
        lines[record.indices[0]].append(record)
    for index, records in lines.items():
        common = {key: value for key, value in records[0].fields.items() if key != name}
        texts, numbers = [], []
        for record in records:
            if text := record.fields.get(name):
                texts.append(text)
                numbers += [record.line] * (text.count("\n") + 1)
        entries = orjson.Fragment("[" + ",".join(texts).replace("\n", ",") + "]")
        fields = {**common, "complete": record_set.is_complete(index), name: entries, "lines": numbers}
        findings.publish(record_set, records[0].line, index, fields)


def _exchange_rates(record_set: RecordSet, findings: Findings) -> None:
    rates = [
        replace(record, fields={k: v for k, v in record.fields.items() if k != "rates"} | rate)
        for record in record_set.records
        if "rates" in record.fields
        for rate in map(orjson.loads, record.fields["rates"].split("\n"))
    ]
    for record in without_repeats(record_set, findings, rates, lambda rate: rate.fields["currency"]):
        findings.publish(record_set, record.line, record.fields["currency"], record.fields, index=False)


def _instruments(record_set: RecordSet, findings: Findings) -> None:
    def key(record: Record) -> str:
        fields = record.fields
        return str(fields.get("isin") or fields.get("numeric_code") or fields.get("alpha_code", ""))

    for record in without_repeats(record_set, findings, record_set.records, key):
        if key(record):
            findings.publish(record_set, record.line, key(record), record.fields, index=False)
        else:
            findings.reject(Fault(record.line, record.text, "missing_value", "the record names no instrument"))


_ASSEMBLERS: dict[str, Callable[[RecordSet, Findings], None]] = {
    "ConstituentsListed": _constituents,
    "AmendmentsForecast": _forecast,
    "ExDividendScheduled": _dividends,
    "MemberCodesListed": partial(_slots, "members"),
    "IntradayLevelsListed": partial(_slots, "ticks"),
    "ExchangeRateQuoted": _exchange_rates,
    "InstrumentSnapshotTaken": _instruments,
}


def _doubt(record_set: RecordSet, index: str) -> Json:
    return {} if record_set.is_complete(index) else {"complete": False}


def _whole_content(record: Record) -> Hashable:
    return record.sequence, to_json(record.fields)


def _routable(record_set: RecordSet, findings: Findings) -> list[Record]:
    records = []
    for record in record_set.records:
        if record.indices:
            records.append(record)
        else:
            findings.reject(Fault(record.line, record.text, "missing_value", "the record names no index"))
            record_set.doubt({})
    return records


def _stock_records(record_set: RecordSet, findings: Findings) -> list[Record]:
    records = []
    for record in _routable(record_set, findings):
        record.stock = record.fields.get("constituent_code") or record.fields.get("isin", "")
        if record.stock:
            record.fields["dummy"] = "DUMMY" in record.fields.get("isin", "")
            records.append(record)
        else:
            message = "the record has neither a constituent code nor an ISIN"
            findings.reject(Fault(record.line, record.text, "missing_value", message))
            record_set.doubt(record.fields)
    return records


def _actions(record_set: RecordSet, findings: Findings) -> tuple[list[Record], list[Hashable]]:
    records = without_repeats(record_set, findings, _stock_records(record_set, findings), _whole_content)
    for record in records:
        # One zero may be a deletion's or an addition's; two are a writer that fills blanks with zeros.
        if all(values.is_zero(record.fields.get(name, "1")) for name in _INVESTABILITIES):
            record.fields = {name: value for name, value in record.fields.items() if name not in _INVESTABILITIES}
        if words := codes.AMENDMENTS.get(record.fields.get("amendment_code", "")):
            record.fields["amendment"] = words
    kinds = [(record.fields.get("amendment_code"), record.fields.get("effective_date")) for record in records]
    return records, numbered(records, kinds)


def _publish_lists(record_set: RecordSet, findings: Findings, name: str, records: list[Record], chosen: Chosen) -> None:
    # A stock is in several indices: serialise it once and splice it into each list.
    entries = [orjson.Fragment(to_json(record.fields)) for record in records]
    for index, positions in chosen.items():
        fields = {"complete": record_set.is_complete(index), name: [entries[at] for at in positions]}
        fields["lines"] = [records[at].line for at in positions]
        findings.publish(record_set, records[positions[0]].line, index, fields)
