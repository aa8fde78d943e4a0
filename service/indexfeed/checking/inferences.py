"""Says of each thing that the documents leave open whether some files confirm it. docs/first-files.md lists them.

What the files show is put into short sentences, such as "DFT passed xd_sum" or "DFC amended price unit". An inference
is a pattern of those that confirm it, and one of those that contradict it.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from indexfeed.checking.findings import Found
from indexfeed.formats.fixed_width.amending import named_fields
from indexfeed.formats.fixed_width.joining import place

CONFIRMED, CONTRADICTED, NOT_SHOWN = "confirmed", "contradicted", "not shown"
_JOINING = "(missing|stray|repeated)_line"
_LEVELS = "passed (level|member_caps|opening_caps)"


class _Inference(NamedTuple):
    confirmed_by: str
    contradicted_by: str


# fmt: off
INFERENCES = {
    "positions": _Inference(
        r"^(?!csv).. (read|passed)", r" amended \S+ (start|width)| amended skip|(cut|long|unreadable)_line| misshapen"),
    "implied decimals": _Inference(
        f"^(?!csv).. {_LEVELS}", r" amended (?!\S+_pct)\S+ (places|unit)|^(?!csv).. fails (level|member_caps)"),
    "percentages": _Inference(
        "^(?!csv).. passed (member|opening)_caps", r" amended \S+_pct (places|unit)| rejected bad_value \S+_pct"),
    "sequence numbers": _Inference(r" has several lines", rf" amended lines|^.. rejected {_JOINING}"),
    "dividend pairs": _Inference("^(?!csv).. passed dividend_xd", rf"^..T 0[5-8] rejected {_JOINING}"),
    "D8T and NTT codes": _Inference("^(D8|NT) read dividends", "^(D8|NT)T 0[68] (rejected|amended)"),
    "order of dates": _Inference(
        " has a day after the 12th", r" amended \S+ order| rejected bad_value \S*(date|time)"),
    "lines of an action": _Inference(
        "^D[ED90] read (amendments|forecast)", rf"^D[ED90](T 04|F\b).* (amended lines|rejected {_JOINING})"),
    "repeating groups": _Inference("^(IC|MC|IM|DXR) 01 has lines", "^(IC|MC|IM|DXR) .*(rejected|amended)"),
    "signs in SL": _Inference(r"^SL .. has a negative", r"^SL .*rejected bad_value \S*move"),
    "signs of performance": _Inference(
        "^(DFA|GIC|DYC) 01 has a negative", r"^(DFA|GIC|DYC) .*rejected bad_value \S*(change|growth)"),
    "dollars in D3 and D4": _Inference("^D[34] passed market_cap_sum", "^D[34] fails (market_cap_sum|member_caps)"),
    "XD in points": _Inference(" passed dividend_xd", r" amended xd_\S+ unit| fails (total_return|close_xd)"),
    "units in SL and DI": _Inference("(?!)", "(?!)"),
    "markers of additions": _Inference(" passed tracker_counts with a move", " fails tracker_counts"),
    "actions of capped families": _Inference(
        "^D[CP7] passed opening_list with an action", "^D[CP7] fails (opening_list|tracker_caps)"),
    "one five-day file": _Inference(" has one forecast", " has several forecasts"),
    "dates of CSVs": _Inference("^csv passed (tracker_close|opening_list)", "^csv fails (tracker_close|divisor_chain)"),
    "lists in CSVs": _Inference("^csv passed (xd_sum|member_count)", r"^csv rejected bad_value .*(?i:index|xd)"),
}
# fmt: on


def judged(found: Found) -> dict[str, str]:
    seen = "\n".join(set(_shown(found)))

    def outcome(inference: _Inference) -> str:
        is_confirmed, is_contradicted = (re.search(pattern, seen, re.MULTILINE) for pattern in inference)
        return CONTRADICTED if is_contradicted else CONFIRMED if is_confirmed else NOT_SHOWN

    return {name: outcome(inference) for name, inference in INFERENCES.items()}


def _shown(found: Found) -> Iterator[str]:
    yield from _of_checks(found)
    yield from _of_lines(found)
    yield from (" misshapen" for remark in found.remarks if "look like" in remark or "header" in remark)
    amendments = [*found.given.amendments, *(a for c in found.causes for r in c.rivals for a in r.amendments)]
    for amendment in amendments:
        keys = [key for key in re.findall(r"(\w+)=", amendment.effect) if key != "field"]
        for key, records in ((key, records) for key in keys for records in amendment.records):
            yield " ".join(filter(None, (records, "amended", amendment.field, key)))
    for rejection in found.after.rejections:
        label = re.search(r"\b([A-Z][A-Z0-9]{1,2} \d\d)\b", rejection["message"].partition(": ")[2])
        what = f"rejected {rejection['reason']} {rejection.get('field', '')}"
        yield from (f"{label[1]} {what}", f"{label[1][:2]} {what}") if label else [f"csv {what}"]
    coverage = [c for report in found.after.reports for c in report.get("coverage", ()) if c["indices"]]
    yield from (f"{c['series'][:2]} read {c['part']}" for c in coverage if not c["series"].startswith("csv"))
    forecasts = [(c["series"], c["date"], *c["named"]) for c in coverage if c["part"] == "forecast"]
    for count in Counter(forecast[:2] for forecast in set(forecasts)).values():
        yield " has one forecast" if count == 1 else " has several forecasts"


def _of_checks(found: Found) -> Iterator[str]:
    """One index that fails may have a wrong figure. Only a failure of most says something of an inference."""
    counts = Counter((check.family, check.name, check.status) for check in found.after.checks)
    for family, name, status in counts:
        if status == "failed" and counts[family, name, status] > counts[family, name, "passed"]:
            yield f"{family} fails {name}"
    for check in (check for check in found.after.checks if check.status == "passed"):
        yield f"{check.family} passed {check.name}"
        if re.search(r"\b[1-9]\d* (added|deleted|amendments)", check.message):
            yield f"{check.family} passed {check.name} with {'a move' if 'added' in check.message else 'an action'}"


def _of_lines(found: Found) -> Iterator[str]:
    layouts = found.amended
    for piece in found.pieces[-400:]:
        kind = layouts.on(piece.kind, piece.day)
        for line in (lines := piece.numbered(layouts))[:100]:
            for field in named_fields(kind.lines[place(kind, line)]).values():
                if field.kind == "written_day" and re.match(r"1[3-9]|[23]", field.cell(line[2])):
                    yield f"{kind.label} has a day after the 12th"
                elif field.kind in ("signed", "decimal") and re.search("[-N]", field.cell(line[2])):
                    yield f"{kind.label} has a negative"
        yield from [f"{kind.label} has {'several ' if kind.lines[1:] else ''}lines"] if lines else []
