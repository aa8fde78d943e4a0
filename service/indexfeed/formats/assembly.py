"""Makes events of an account's records, and gives each index its own."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial

import orjson

from indexfeed.formats import codes, values
from indexfeed.formats.findings import Fault, Findings
from indexfeed.formats.records import Account, Record
from indexfeed.formats.repeats import Chosen, by_index, numbered, without_repeats
from indexfeed.formats.routing import Router
from indexfeed.model import Json
from indexfeed.model.parts import STATELESS_TYPES
from indexfeed.model.stored import to_json

_INVESTABILITIES = ("previous_investability_pct", "new_investability_pct")


def assemble(accounts: Iterable[Account], findings: Findings) -> None:
    related = []
    for account in accounts:
        # Nothing else in a file bears on these, and a day's ticks are too large to keep until the end.
        if account.event_type in STATELESS_TYPES:
            _assemble(account, findings, Router([account]))
        else:
            related.append(account)
    router = Router(related)
    for account in related:
        _assemble(account, findings, router)


def _assemble(account: Account, findings: Findings, router: Router) -> None:
    for record in account.records:
        record.indices = router.indices_of(account, record.fields)
    if account.event_type == "ConstituentAmended":
        _amendments(account, findings, router)
    else:
        _ASSEMBLERS.get(account.event_type, _one_for_each_index)(account, findings)
    findings.cover(account)
    account.records = []  # the events take their room


def _one_for_each_index(account: Account, findings: Findings) -> None:
    records = _routable(account, findings)
    for record in without_repeats(account, findings, records, lambda record: record.indices[0]):
        findings.publish(account, record.line, record.indices[0], record.fields)


def _constituents(account: Account, findings: Findings) -> None:
    records = _stock_records(account, findings)
    records = without_repeats(account, findings, records, lambda r: (r.fields.get("header_index_code"), r.stock))
    identities = [record.stock for record in records]
    _publish_lists(account, findings, "members", records, by_index(account, findings, records, identities))


def _amendments(account: Account, findings: Findings, router: Router) -> None:
    records, identities = _actions(account, findings)
    router.narrow_moves(account, records)
    for index, chosen in by_index(account, findings, records, identities).items():
        for record in map(records.__getitem__, chosen):
            findings.publish(account, record.line, index, record.fields | _doubt(account, index))


def _forecast(account: Account, findings: Findings) -> None:
    records, identities = _actions(account, findings)
    _publish_lists(account, findings, "amendments", records, by_index(account, findings, records, identities))


def _dividends(account: Account, findings: Findings) -> None:
    records = without_repeats(account, findings, _stock_records(account, findings), _whole_content)
    kinds = [(r.fields.get("index_code"), r.fields["date"], r.fields.get("dividend_code")) for r in records]
    for index, chosen in by_index(account, findings, records, numbered(records, kinds)).items():
        for record in map(records.__getitem__, chosen):
            fields = {"tracker_date": account.date, **record.fields, **_doubt(account, index)}
            if words := codes.DIVIDENDS.get(fields.get("dividend_code", "")):
                fields["dividend"] = words
            findings.publish(account, record.line, index, fields)


def _slots(name: str, account: Account, findings: Findings) -> None:
    """One event for each index, from all its lines of repeating groups."""
    lines: dict[str, list[Record]] = defaultdict(list)
    for record in without_repeats(account, findings, _routable(account, findings), _whole_content):
        lines[record.indices[0]].append(record)
    for index, records in lines.items():
        common = {key: value for key, value in records[0].fields.items() if key != name}
        slots = [slot for record in records for slot in orjson.loads(record.fields.get(name, "[]"))]
        fields = {**common, "complete": account.is_complete(index), name: slots}
        findings.publish(account, records[0].line, index, fields)


def _exchange_rates(account: Account, findings: Findings) -> None:
    rates = [
        replace(record, fields={k: v for k, v in record.fields.items() if k != "rates"} | rate)
        for record in account.records
        for rate in orjson.loads(record.fields.get("rates", "[]"))
    ]
    for record in without_repeats(account, findings, rates, lambda rate: rate.fields["currency"]):
        findings.publish(account, record.line, record.fields["currency"], record.fields, index=False)


def _instruments(account: Account, findings: Findings) -> None:
    def key(record: Record) -> str:
        fields = record.fields
        return str(fields.get("isin") or fields.get("numeric_code") or fields.get("alpha_code", ""))

    for record in without_repeats(account, findings, account.records, key):
        if key(record):
            findings.publish(account, record.line, key(record), record.fields, index=False)
        else:
            findings.reject(Fault(record.line, record.text, "missing_value", "the record names no instrument"))


_ASSEMBLERS: dict[str, Callable[[Account, Findings], None]] = {
    "ConstituentsListed": _constituents,
    "AmendmentsForecast": _forecast,
    "ExDividendScheduled": _dividends,
    "MemberCodesListed": partial(_slots, "members"),
    "IntradayLevelsListed": partial(_slots, "ticks"),
    "ExchangeRateQuoted": _exchange_rates,
    "InstrumentSnapshotTaken": _instruments,
}


def _doubt(account: Account, index: str) -> Json:
    return {} if account.is_complete(index) else {"complete": False}


def _whole_content(record: Record) -> Hashable:
    return record.sequence, to_json(record.fields)


def _routable(account: Account, findings: Findings) -> list[Record]:
    records = []
    for record in account.records:
        if record.indices:
            records.append(record)
        else:
            findings.reject(Fault(record.line, record.text, "missing_value", "the record names no index"))
            account.doubt({})
    return records


def _stock_records(account: Account, findings: Findings) -> list[Record]:
    records = []
    for record in _routable(account, findings):
        record.stock = record.fields.get("constituent_code") or record.fields.get("isin", "")
        if record.stock:
            record.fields["dummy"] = "DUMMY" in record.fields.get("isin", "")
            records.append(record)
        else:
            message = "the record has neither a constituent code nor an ISIN"
            findings.reject(Fault(record.line, record.text, "missing_value", message))
            account.doubt(record.fields)
    return records


def _actions(account: Account, findings: Findings) -> tuple[list[Record], list[Hashable]]:
    records = without_repeats(account, findings, _stock_records(account, findings), _whole_content)
    for record in records:
        # One zero may be a deletion's or an addition's; two are a writer that fills blanks with zeros.
        if all(values.is_zero(record.fields.get(name, "1")) for name in _INVESTABILITIES):
            record.fields = {name: value for name, value in record.fields.items() if name not in _INVESTABILITIES}
        if words := codes.AMENDMENTS.get(record.fields.get("amendment_code", "")):
            record.fields["amendment"] = words
    kinds = [(record.fields.get("amendment_code"), record.fields.get("effective_date")) for record in records]
    return records, numbered(records, kinds)


def _publish_lists(account: Account, findings: Findings, name: str, records: list[Record], chosen: Chosen) -> None:
    # A stock is in several indices: serialise it once and splice it into each list.
    entries = [orjson.Fragment(to_json(record.fields)) for record in records]
    for index, positions in chosen.items():
        fields = {"complete": account.is_complete(index), name: [entries[at] for at in positions]}
        findings.publish(account, records[positions[0]].line, index, fields)
