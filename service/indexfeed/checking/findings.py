"""All that `check` finds out about some files."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from indexfeed.checking import judging
from indexfeed.checking.candidates import Candidate
from indexfeed.checking.fitting import Cause, with_first_rivals
from indexfeed.checking.judging import Judged, Progress
from indexfeed.checking.pieces import STATISTICS, Piece, Stray, cut, family_of
from indexfeed.checking.search import Search
from indexfeed.formats import sniff
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.fixed_width import layouts_file
from indexfeed.formats.fixed_width.amending import RECORDS, Amendment, Layouts
from indexfeed.formats.fixed_width.sorting import unknown_type
from indexfeed.settings import Settings
from indexfeed.state.checks import OF_FIGURES


@dataclass
class Found:
    files: Sequence[PlainFile]
    pieces: Sequence[Piece]
    strays: Sequence[Stray]
    given: Layouts
    before: Judged
    """With the layouts as they were given."""
    causes: list[Cause]
    after: Judged
    """With the first rival of each cause too. What is wrong here has no known cause."""
    remarks: list[str]
    """What else is amiss, in words without a figure of the files."""
    wrong_levels: list[str]

    @property
    def is_well(self) -> bool:
        return not (self.before.rejections or self.before.failed or self.causes or self.remarks or self.wrong_levels)

    @property
    def amended(self) -> Layouts:
        return with_first_rivals(self.given, self.causes)


def examine(
    files: Sequence[PlainFile],
    settings: Settings,
    layouts: Layouts,
    levels: Mapping[str, Decimal],
    progress: Progress = lambda *_: None,
) -> Found:
    """`levels` are closes from the newspaper. Of two files for the same day, the later stands."""
    files = sorted({f.sha256: f for f in files}.values(), key=lambda file: sniff.file_date(file.content) or "")
    after = before = judging.read_and_judge(files, settings, layouts, progress)
    pieces, strays = cut(files)
    families = sorted({family_of(piece.kind) for piece in pieces}, key=lambda family: (family == STATISTICS, family))
    by_family, remarks = {"": list(_of_strays(strays, pieces, layouts))}, list[str]()
    figures = {code: float(level) for code, level in levels.items()}
    for done, family in enumerate(families, 1):
        failing = {c.evening for c in before.failed if c.family == family and c.name in OF_FIGURES}
        so_far = with_first_rivals(layouts, [cause for causes in by_family.values() for cause in causes])
        search = Search(family, pieces, so_far, settings, figures, failing)
        by_family[family] = search.causes
        remarks += search.remarks
        progress("searching", done, len(families))
    # The search has seen only some evenings and indices. A cause must hold for all.
    while causes := [cause for own in by_family.values() for cause in own]:
        after = judging.read_and_judge(files, settings, with_first_rivals(layouts, causes), progress)
        if not (worse := {family for family in _made_worse(before, after) if by_family.get(family)}):
            break
        by_family, after = {family: own for family, own in by_family.items() if family not in worse}, before
    return Found(files, pieces, strays, layouts, before, causes, after, remarks, list(_wrong_levels(levels, after)))


def _of_strays(strays: Sequence[Stray], pieces: Sequence[Piece], layouts: Layouts) -> Iterator[Cause]:
    """Record types that the documents do not have, and a line before or after the records."""
    unknown, outer = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    known = {piece.kind.name for piece in pieces}
    for text, file, is_at_an_end in (stray for stray in strays if not layouts.trailer_of(stray.text)):
        if found := unknown_type(text):
            unknown[f"{found[0]} {found[1]}"] += [] if layouts.skipping(*found) else [text]
        elif is_at_an_end and sniff.has_records(file.content):
            outer[text[:2]].append(text)
    for name, lines in unknown.items():
        if len(lines) > (name.split()[0] in known):  # one line of a known type with another sub type is damage
            words, skip = "the documents do not have this record type", Amendment((name,), skip=RECORDS)
            yield Cause([Candidate((name,), words, (skip,))], f"{len(lines):,} lines would be passed over")
    for lines in outer.values():
        start = (re.match(r"[A-Za-z*#]{2,}|9{3,}|0{3,}", lines[0]) or [""])[0]
        # The start of a record that was cut off is no trailer.
        is_common = all(line.startswith(start) for line in lines)
        if start and is_common and not any(line.startswith(start) for piece in pieces for line in piece.lines):
            candidate = Candidate(
                ("trailer",), "a line before or after the records is none", (Amendment(trailer=start),)
            )
            yield Cause([candidate], f"{len(lines):,} such lines would be passed over")


def _made_worse(before: Judged, after: Judged) -> set[str]:
    passed = {check[:3] for check in before.checks if check.status == "passed"}
    whole = {
        report["source"]["sha256"]: report["families"] for report in before.reports if not report["rejection_count"]
    }
    return {check.family for check in after.failed if check.name in OF_FIGURES and check[:3] in passed} | {
        family for rejection in after.rejections for family in whole.get(rejection["source"]["sha256"], ())
    }


def _wrong_levels(levels: Mapping[str, Decimal], judged: Judged) -> Iterator[str]:
    for code, level in levels.items():
        closes, unit = judged.levels.get(code, []), Decimal(1).scaleb(int(level.as_tuple().exponent))
        if not any(abs(Decimal(close) - level) <= unit for close in closes):
            newest = f"its newest here is {closes[-1]}" if closes else "none of it could be read"
            yield f"no close of {code} is {level}; {newest}"


def merged(causes: Sequence[Cause]) -> list[Cause]:
    """One for all record types of which the same is said."""
    alike = defaultdict[object, list[Cause]](list)
    for cause in causes:
        effects = [[(a.effect, a.first, a.last) for a in rival.amendments] for rival in cause.rivals]
        alike[repr((effects, cause.is_confirmed))].append(cause)
    found = []
    for own in alike.values():
        rivals = []
        for same in zip(*(cause.rivals for cause in own), strict=True):
            tables = zip(*(rival.amendments for rival in same), strict=True)
            amendments = tuple(replace(each[0], records=tuple(r for a in each for r in a.records)) for each in tables)
            rivals.append(Candidate(tuple(where for rival in same for where in rival.where), same[0].words, amendments))
        found.append(replace(own[0], rivals=rivals))
    return found


def suggestion(found: Found, given_text: str) -> str:
    """The layouts file: the given one, then each certain cause. The others stand as comments."""
    lines = [given_text.rstrip(), ""] if given_text.strip() else []
    for cause in merged(found.causes):
        if not cause.is_certain:
            why = "any of these would do" if cause.is_confirmed else "with these, some figures still disagree"
            lines += [f"# NOT CHOSEN, since {why}. If you know which is right, take the # off its table.", ""]
        for rival in (rival for rival in cause.rivals if rival.amendments):
            lines += [f"# {', '.join(rival.where)}: {rival.words}.", f"# Evidence: {cause.evidence}."]
            for amendment in rival.amendments:
                lines += [*(line if cause.is_certain else f"# {line}" for line in layouts_file.table(amendment)), ""]
    return "\n".join(lines or ["# These files need no amendment.", ""])
