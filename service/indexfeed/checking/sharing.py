"""A report on some files that a subscriber may send to the maintainers.

Guarantee: it holds no name, code, date or figure of the files, nor a file's name. It has only our own words, record
types, positions, the classes of characters, and ratios to three digits.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from itertools import groupby, zip_longest
from statistics import median

from indexfeed.checking import inferences
from indexfeed.checking.findings import Found, merged
from indexfeed.checking.screen import cause_in_words
from indexfeed.formats.fixed_width.amending import named_fields
from indexfeed.formats.fixed_width.record_types import RECORD_TYPES
from indexfeed.formats.fixed_width.sorting import unknown_type
from indexfeed.state.checks.results import ratios

_OUR_FIELDS = {name for kind in RECORD_TYPES for line in kind.lines for name in named_fields(line)}
_KEY = "9 digit, A letter, _ blank, X several of those or another sign; the number after it says how many"


def report(found: Found) -> Iterator[str]:
    yield f"indexfeed {version('indexfeed')}: a report that holds no name, code or figure of the files"
    for cause in merged(found.causes):
        yield "cause: " + re.sub(r"\d{4}-\d\d-\d\d", "some day", cause_in_words(cause))
    yield from (f"amiss: {remark}" for remark in found.remarks)
    yield from (f"given: {a.effect} in {' '.join(a.records)}" for a in found.given.amendments if not a.trailer)
    yield from (f"inference {outcome}: {name}" for name, outcome in inferences.judged(found).items())
    fields = ((r["reason"], r.get("field", "")) for r in found.before.rejections)
    yield from sorted({f"rejected: {reason} {field * (field in _OUR_FIELDS)}".strip() for reason, field in fields})
    yield from _failures(found)
    yield f"shapes: {_KEY}"
    yield from _shapes(found)


def _failures(found: Found) -> Iterator[str]:
    counts = Counter((check.family, check.name, check.status) for check in found.before.checks)
    out_by = defaultdict[tuple[str, str], list[float]](list)
    for check in found.before.failed:
        out_by[check.family, check.name] += ratios(check.message)
    for (family, name), own in sorted(out_by.items()):
        share = counts[family, name, "failed"] / (counts[family, name, "failed"] + counts[family, name, "passed"])
        ratio = f", stated / derived is {median(own):.2e}, which is {median(own) - 1:+.0e} from one" if own else ""
        yield f"fails: {family} {name}, {'mostly' if share > 0.5 else 'at times'}{ratio}"


def _shapes(found: Found) -> Iterator[str]:
    """By record type, sub type and sequence number, which need no layout. The numbers of mere rows are left out."""
    alike = defaultdict[str, set[str]](set)
    for piece in found.pieces:
        at, is_numbered = (
            piece.type_at + 2,
            piece.kind.joining not in ("halves", "rows") and piece.kind.header.sequenced,
        )
        for line in piece.lines:
            number = line[at + 2 : at + 4].strip()
            place = f"/{number}" if is_numbered and number.isdigit() and int(number) <= 12 else ""
            alike[f"{piece.kind.name} {line[at : at + 2]}{place}"].add(line)
    for stray in found.strays:
        if (name := unknown_type(stray.text)) or stray.is_at_an_end:
            alike[f"unknown {name[0]} {name[1]}" if name else "first or last line"].add(stray.text[:1000])
    for label, lines in sorted(alike.items()):
        lengths = sorted(set(map(len, lines)))
        yield f"{label}: length {lengths[0]}{f' to {lengths[-1]}' * (len(lengths) > 1)}: {' '.join(_runs(lines))}"


def _runs(lines: Iterable[str]) -> Iterator[str]:
    """Such as 126:9*31, for 31 digits from position 126 on."""
    start = 1
    for shape, run in groupby(map(_class_of, zip_longest(*lines, fillvalue=" "))):
        yield f"{start}:{shape}*{(count := len(list(run)))}"
        start += count


def _class_of(characters: tuple[str, ...]) -> str:
    found = {"9" if c.isdigit() else "A" if c.isalpha() else c if c in " .,%/+-" else "X" for c in set(characters)}
    return found.pop().replace(" ", "_") if len(found) == 1 else "X"
