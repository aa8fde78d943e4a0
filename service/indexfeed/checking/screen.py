"""What `check` tells a person, on one screen."""

import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from indexfeed.checking import inferences
from indexfeed.checking.findings import Found, merged
from indexfeed.checking.fitting import Cause
from indexfeed.checking.pieces import STATISTICS, family_of
from indexfeed.model.indices import named, parts_of
from indexfeed.model.parts import DAILY, PARTS, ROWS
from indexfeed.state import words
from indexfeed.state.checks import OF_FIGURES

_MOST = 5
"""Of each kind of line."""


def screen(found: Found, written_to: str, width: int) -> list[str]:
    rows = [
        *_files(found),
        *_families(found),
        _agreement(found),
        *(("Cause", line) for line in first(list(map(cause_in_words, merged(found.causes))))),
        *(("Amiss", line) for line in _unexplained(found)),
        *_inferences(found),
        *(("Parts", f'INDEXFEED_PARTS="{line}"') for line in filter(None, [parts_line(found)])),
        ("Next", _next_step(found, written_to)),
    ]
    lines, last = list[str](), ""
    for topic, text in rows:
        start, last = f"{topic if topic != last else '':12}", topic
        room = 10**6 if topic == "Parts" else width  # so that it can be copied
        lines += textwrap.wrap(text, room, initial_indent=start, subsequent_indent=" " * 14, break_on_hyphens=False)
    return lines


def first(lines: Sequence[str], most: int = _MOST) -> list[str]:
    return [*lines[:most], *[f"and {len(lines) - most:,} more"] * (len(lines) > most)]


def cause_in_words(cause: Cause) -> str:
    def where(places: Sequence[str]) -> str:
        return ", ".join(places[:4]) + f" and {len(places) - 4} more" * (len(places) > 4)

    said = [f"{where(rival.where)}: {rival.words}" if rival.where else rival.words for rival in cause.rivals]
    if cause.is_certain:
        return f"{said[0]}."
    doubt = "These files do not tell which" if cause.is_confirmed else "But some figures would still disagree"
    return f"{'Either' if said[1:] else 'Perhaps'} {'; or '.join(first(said, 3))}. {doubt}."


def _files(found: Found) -> Iterator[tuple[str, str]]:
    days = sorted({day for report in found.after.reports for day in [report["source"].get("file_date")] if day})
    dated = "" if not days else f", dated {days[0]}" + f" to {days[-1]}" * (len(days) > 1)
    rejected = sum(report["rejection_count"] for report in found.before.reports)
    is_simulated = any("simulated" in report["source"] for report in found.before.reports)
    read = f"{rejected:,} {'rejection' if rejected == 1 else 'rejections'}" if rejected else "all is read"
    yield "Files", f"{len(found.files):,}{dated}; {read}" + f"; {words.SIMULATED}" * is_simulated


def _parts(found: Found) -> dict[str, dict[str, set[str]]]:
    """By family and part, the days."""
    parts = defaultdict[str, dict[str, set[str]]](lambda: defaultdict(set))
    for coverage in (coverage for report in found.after.reports for coverage in report.get("coverage", ())):
        family = "csv" if coverage["series"].startswith("csv") else coverage["family"]
        parts[family][coverage["part"]].add(coverage["date"])
    return parts


def _families(found: Found) -> Iterator[tuple[str, str]]:
    """Those with the same daily parts share a line. Whether a tracker has rows is a matter of the day."""
    alike = defaultdict[str, list[str]](list)
    for family, parts in sorted(_parts(found).items(), key=lambda item: (item[0] != "DF", item[0])):
        shown = [part for part in PARTS if part in parts and part in DAILY] or [part for part in PARTS if part in parts]
        alike[words.of_parts(shown).replace("divisor", "tracker")].append(named(family))
    yield from (("Families", f"{parts}: {', '.join(families)}") for parts, families in alike.items())
    if five_day := [family for family, parts in _parts(found).items() if "forecast" in parts]:
        yield "Families", f"five-day tracker: {' '.join(sorted(five_day))}"
    if others := sorted({piece.kind.name for piece in found.pieces if family_of(piece.kind) == STATISTICS}):
        yield "Families", f"other records: {' '.join(others)}"


def _agreement(found: Found) -> tuple[str, str]:
    made = [check for check in found.before.checks if check.status != "skipped"]
    failing, passed = {check.code for check in found.before.failed}, [c for c in made if c.status == "passed"]
    compared = {check.code for check in made if check.name in OF_FIGURES} | failing
    if not compared:
        return "Agrees", "no figures could be compared; add an evening's closes, lists and trackers"
    kinds = len({check.name for check in passed} - {check.name for check in found.before.failed})
    said = f"{len(compared - failing):,} of {len(compared):,} indices; {kinds} kinds of check pass throughout"
    fails = Counter(check.name for check in found.before.failed)
    return "Agrees", said + f"; failing: {', '.join(first([name for name, _ in fails.most_common()]))}" * bool(fails)


def _unexplained(found: Found) -> Iterable[str]:
    """Each kind of trouble once, with its first example."""
    rejections, failures = defaultdict[object, list[str]](list), defaultdict[str, list[str]](list)
    for rejection in found.after.rejections:
        label = re.search(r": (\w+ \d\d)", rejection["message"])
        rejections[label and label[1], rejection["reason"], rejection.get("field")].append(rejection["message"])
    for check in found.after.failed:
        if check.name != "completeness" or not rejections:
            failures[check.name].append(f"{check.code} on {check.evening} fails {check.name}: {check.message[:240]}")
    alike = (
        own[0] + f" (and {len(own) - 1:,} alike)" * bool(own[1:]) for own in (*rejections.values(), *failures.values())
    )
    return first([*found.wrong_levels, *found.remarks, *alike])


def _inferences(found: Found) -> Iterator[tuple[str, str]]:
    outcomes = inferences.judged(found)
    for outcome in (inferences.CONTRADICTED, inferences.CONFIRMED, inferences.NOT_SHOWN):
        if names := [name for name, own in outcomes.items() if own == outcome]:
            yield "Inferences", f"{outcome}: {', '.join(names)}"


def parts_line(found: Found) -> str:
    """The value of INDEXFEED_PARTS. A quiet evening's tracker has no rows and there is no five-day file, so a tracker
    stands for all its parts, and the five-day file is never waited for."""
    bought = {}
    for family, parts in _parts(found).items():
        if daily := set(parts).intersection(DAILY):
            bought[family] = daily | set(ROWS if "divisor" in daily else ())
    usual = max(
        bought.values(), key=lambda own: sum(own & parts_of(f) == its for f, its in bought.items()), default=None
    )
    odd = {f"{family}:": own for family, own in sorted(bought.items()) if usual and usual & parts_of(family) != own}
    named_parts = ({"": usual} if usual else {}) | odd
    return ";".join(family + ",".join(part for part in PARTS if part in own) for family, own in named_parts.items())


def _next_step(found: Found, written_to: str) -> str:
    if found.is_well:
        given = " --layouts FILE" * bool(found.given.amendments)
        return f"Nothing is amiss. Start the service with that setting: indexfeed run --inbox DIR{given}"
    steps = []
    if any(cause.is_certain for cause in found.causes):
        steps.append(
            f"Read {written_to}, then check again with --layouts {written_to}."
            if written_to
            else "Add --suggest layouts.toml, to have the amendments written down."
        )
    if rivals := [rival for cause in found.causes if not cause.is_certain for rival in cause.rivals]:
        is_of_levels = any("level" in rival.words for rival in rivals)
        hint = "Give a close from the newspaper, as in --level J200=16411.69" if is_of_levels else "Add more evenings"
        steps.append(f"{hint}; or choose in the file that --suggest writes.")
    if any(_unexplained(found)):
        steps.append("No amendment explains what is amiss. If the files are sound, send us what --share prints.")
    return " ".join(steps)
