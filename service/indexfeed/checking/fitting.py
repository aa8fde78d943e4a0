"""Finds the layouts that one record type's lines fit better than ours, by their shapes alone."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from indexfeed.checking import candidates
from indexfeed.checking.candidates import Candidate
from indexfeed.checking.pieces import Piece
from indexfeed.checking.shapes import FIRM, Misfit, Sample
from indexfeed.formats.fixed_width.amending import NUMBERS, Layouts, Unfit, amended, overlap
from indexfeed.formats.fixed_width.fields import BadField, Line
from indexfeed.formats.fixed_width.joining import Broken, Raw, join, place
from indexfeed.formats.fixed_width.record_types import RecordType
from indexfeed.formats.fixed_width.widths import Widths

AS_IT_IS = Candidate((), "nothing is amiss", ())
_MOST_LINES = 200
_STEPS = sorted({*range(-12, 13), -24, 24} - {0}, key=abs)


@dataclass(eq=False)
class Cause:
    """Something about the files that differs from the layouts."""

    rivals: list[Candidate]
    """What would explain it, each with other figures. The simplest comes first."""
    evidence: str
    kind: RecordType | None = None
    """If it is one record type's. The built-in one."""
    is_confirmed: bool = True
    """False if figures that it bears on still disagree."""

    @property
    def is_certain(self) -> bool:
        return self.is_confirmed and len(self.rivals) == 1


def with_first_rivals(layouts: Layouts, causes: Iterable[Cause]) -> Layouts:
    return Layouts((*layouts.amendments, *(a for cause in causes for a in cause.rivals[0].amendments)))


class Fitting:
    """For the pieces of one record type."""

    def __init__(self, pieces: Sequence[Piece], layouts: Layouts) -> None:
        self._pieces = [p for p in pieces if not layouts.skipping(p.kind.name, p.kind.sub_types[0], p.day)]
        self._built_in, self._given = pieces[0].kind, layouts
        self.causes: list[Cause] = []
        self.remarks: list[str] = []
        """What is amiss, and no amendment explains."""
        if self._pieces:
            self._fit_the_header()
            self._fit_the_line_count()
            for at in range(len(self._built_in.lines)):
                self._fit_a_line(at)

    @property
    def _layouts(self) -> Layouts:
        return with_first_rivals(self._given, self.causes)

    def _kind(self, piece: Piece, layouts: Layouts | None = None) -> RecordType:
        return (layouts or self._layouts).on(self._built_in, piece.day)

    def _fit_the_header(self) -> None:
        if not (odd := [p for p in self._pieces if p.type_at != self._kind(p).header.type_at]):
            return
        kind, type_at = self._kind(odd[-1]), odd[-1].type_at
        if 2 * (count := _count(odd)) <= _count(p for p in self._pieces if p.day in {each.day for each in odd}):
            return
        words = f"the record type stands at {type_at}, not {kind.header.type_at}"
        found: list[tuple[Misfit, Any, Candidate]] = []
        for candidate in candidates.of_a_header(kind, type_at):
            if (changed := _changed(kind, candidate)) and (dated := self._dated(candidate, odd, lambda _: False)):
                layouts = Layouts((*self._layouts.amendments, *dated.amendments))
                lines = [(line, piece.day) for piece in odd[-3:] for line in piece.numbered(layouts)]
                parts = [(_sample(lines), Line(*changed.header.line.fields, runs_on=True))]
                for at, layout in enumerate(changed.lines):
                    parts += (
                        [(_sample(own), layout)] if (own := [x for x in lines if place(changed, x[0]) == at]) else []
                    )
                misfits = [sample.misfit(layout, len(sample.lines)) for sample, layout in parts if sample.lines]
                total = Misfit(*map(sum, zip(Misfit(0, 0, 0), *filter(None, misfits), strict=True)))
                found.append((total, [sample.values(layout) for sample, layout in parts], dated))
        if rivals := _best(found):
            self.causes.append(Cause(rivals, f"in {count:,} lines, {words}", self._built_in))
        else:
            self.remarks.append(f"{candidates.records_of(kind)} header: {words}")

    def _fit_the_line_count(self) -> None:
        def records(pieces: Iterable[Piece], layouts: Layouts) -> tuple[int, int, int]:
            """Whole ones, broken ones, and lines that would be passed over although they look like a record's first."""
            whole = broken = firsts = 0
            for piece in pieces:
                joined = list(join(kind := self._kind(piece, layouts), kept := piece.numbered(layouts)))
                whole += sum(isinstance(each, list) for each in joined)
                broken += sum(isinstance(each, Broken) for each in joined)
                firsts += sum(_looks_like(kind.lines[0], text) for text in set(piece.lines) - {x[2] for x in kept})
            return whole, broken, firsts

        def may_have_other_lines(piece: Piece) -> bool:
            lines, kind = piece.numbered(self._layouts), self._kind(piece)
            if kind.lines[1:]:
                return any(isinstance(each, Broken) for each in join(kind, lines))
            return any(number > 1 and not _looks_like(kind.lines[0], text) for _, number, text in lines)

        def fits(pieces: Sequence[Piece], candidate: Candidate) -> bool:
            whole, broken, firsts = records(pieces[-3:], Layouts((*self._layouts.amendments, *candidate.amendments)))
            is_fewer = (candidate.amendments[0].lines or 0) < len(self._built_in.lines)
            return whole > is_fewer and not broken and not firsts

        if self._built_in.joining in ("halves", "rows") or not (
            odd := list(filter(may_have_other_lines, self._pieces))
        ):
            return
        whole, broken, _ = records(odd[-3:], self._layouts)
        if broken and broken < 3 and 2 * broken < whole:  # mere damage
            return
        for candidate in candidates.of_line_counts(self._kind(odd[-1])):
            if fits(odd, candidate) and (dated := self._dated(candidate, odd, partial(fits, candidate=candidate))):
                evidence = f"only so do the {_count(odd):,} lines make whole records"
                self.causes.append(Cause([dated], evidence, self._built_in))
                return

    def _fit_a_line(self, at: int) -> None:
        layouts = self._layouts
        lines = {piece: piece.numbered(layouts) for piece in self._pieces if at < len(self._kind(piece).lines)}

        def sample_of(pieces: Iterable[Piece]) -> Sample:
            own = ((p, line) for p in pieces for line in lines[p] if place(self._kind(p, layouts), line) == at)
            return _sample([(line, piece.day) for piece, line in own if line[2] != piece.may_be_cut])

        def misfit(kind: RecordType, pieces: Sequence[Piece], sample: Sample, most: int) -> Misfit | None:
            layout = kind.lines[at].form_of(sample.lines[0][0])
            if not (found := sample.misfit(layout, most)):
                return None
            cut = max(_cut_lines(kind, at, lines[piece]) for piece in pieces[-3:])
            found = found._replace(unreadable=max(found.unreadable, round(cut * len(sample.lines))))
            return found if found.unreadable <= most else None

        samples = {piece: sample for piece in lines if (sample := sample_of([piece])).lines}
        odd = [p for p, own in samples.items() if any(misfit(self._kind(p), [p], own, len(own.lines)) or ())]
        if not odd:
            return
        kind = self._kind(odd[-1])
        odd = [piece for piece in odd if self._kind(piece).amended_by == kind.amended_by]
        sample, layout = sample_of(odd), kind.lines[at].form_of(samples[odd[-1]].lines[0][0])
        base = misfit(kind, odd, sample, len(sample.lines))
        if not base or (max(base) < 3 and 2 * max(base) < len(sample.lines)):  # mere damage
            return

        def fits_too(candidate: Candidate, changed: RecordType, others: Sequence[Piece]) -> bool:
            own = sample_of(others)
            is_alike = own.values(changed.lines[at]) == own.values(layout)
            return not own.lines or (is_alike and bool(misfit(changed, others, own, 0)))

        is_readable = not base.unreadable and not sample.misshapen(layout)
        numbers = {f.name for f in layout.fields if f.kind in NUMBERS and sample.is_filled(f)}
        rest = [piece for piece in samples if piece not in odd]
        found: list[tuple[Misfit, Any, Candidate]] = []
        for candidate in candidates.of_a_line(kind, at, _steps(sample, layout)):
            if not (changed := _changed(kind, candidate)) or not (own := misfit(changed, odd, sample, sample.spared)):
                continue
            if any(f.start > sample.lengths[-1] and f.name in numbers for f in changed.lines[at].fields):
                continue  # any line fits a layout whose fields lie beyond its end
            if own < base and (dated := self._dated(candidate, odd, partial(fits_too, candidate, changed), rest)):
                is_cut = sample.cuts_a_value(changed.lines[at], layout.fields[0].start)
                found.append((own, _figures(sample, changed.lines[at], layout), dated._replace(cuts_a_value=is_cut)))
        found.sort(key=lambda each: each[2].cuts_a_value)
        if is_readable and found:
            found.insert(0, (min(each[0] for each in found), _figures(sample, layout, layout), AS_IT_IS))
        if (rivals := _best(found)) and rivals != [AS_IT_IS]:
            trouble = "could not be read" if base.unreadable else "had fields that look wrong"
            evidence = f"of {len(sample.lines):,} lines tried, {min(max(base), len(sample.lines)):,} {trouble}"
            self.causes.append(Cause(rivals, evidence, self._built_in))
        elif not rivals:
            where = candidates.place_of(kind, at)
            self.remarks += [
                f"{where}: {f.name} does not look like {FIRM[f.name][1]}" for f in sample.misshapen(layout)
            ]

    def _dated(
        self,
        candidate: Candidate,
        odd: Sequence[Piece],
        fits_too: Callable[[Sequence[Piece]], bool],
        rest: Sequence[Piece] | None = None,
    ) -> Candidate | None:
        """For all days if the other pieces allow it; else for the days before those, or after them."""
        rest = [piece for piece in self._pieces if piece not in odd] if rest is None else rest
        if not rest or fits_too(rest):
            return candidate
        own, others = sorted(piece.day for piece in odd), sorted(piece.day for piece in rest)
        if own[0] > others[-1]:
            return candidate.between(own[0], "9")
        return candidate.between("", own[-1]) if own[-1] < others[0] else None


def _count(pieces: Iterable[Piece]) -> int:
    return sum(len(piece.lines) for piece in pieces)


def _sample(lines: Sequence[tuple[Raw, str]]) -> Sample:
    return Sample([(text, day) for (_, _, text), day in lines[:: len(lines) // _MOST_LINES + 1]])


def _changed(kind: RecordType, candidate: Candidate) -> RecordType | None:
    with suppress(Unfit):
        for amendment in candidate.amendments:
            kind = amended(kind, amendment)
        return None if overlap(kind) else kind
    return None


def _steps(sample: Sample, layout: Line) -> list[int]:
    """By how many columns a field may be out: a few, or as many as the lines are longer or shorter."""
    usual = Counter(len(text) for text, _ in sample.lines).most_common(1)[0][0]
    return [step for step in dict.fromkeys([usual - layout.end, sample.lengths[-1] - layout.end, *_STEPS]) if step]


def _cut_lines(kind: RecordType, at: int, lines: list[Raw]) -> float:
    """The share of those with this place that the decoder would take for cut."""
    widths, own, cut = Widths(kind, lines, None), [line for line in lines if place(kind, line) == at], 0
    for line in own[:_MOST_LINES]:
        try:
            widths.fit(line, kind.lines[at].form_of(line[2]))
        except BadField as error:
            cut += error.reason == "cut_line"
    return cut / max(len(own[:_MOST_LINES]), 1)


def _looks_like(layout: Line, text: str) -> bool:
    sample = Sample([(text, "2000-01-01")])
    misfit = sample.misfit(Line(*layout.fields, runs_on=True), 0)
    return bool(misfit and not misfit.misshapen) and sum(v != [None] for v in sample.values(layout).values()) > 1


def _figures(sample: Sample, layout: Line, documented: Line) -> dict[str, list[Any]]:
    """To compare readings by. Digits beyond a field's documented decimals make no other reading."""
    places = {field.name: field.places for field in documented.fields if field.places}

    def plain(name: str, text: Any) -> Any:
        if not isinstance(text, str):
            return text
        kept = rf"(\.\d{{{places[name]}}})\d+" if name in places else "(?!)()"
        return re.sub(r"(\.\d*?)0+\b", r"\1", re.sub(kept, r"\1", text)).removesuffix(".")

    return {name: [plain(name, value) for value in column] for name, column in sample.values(layout).items()}


def _best(found: Sequence[tuple[Misfit, Any, Candidate]]) -> list[Candidate]:
    """Those that fit best; and of those that give the same figures, the first."""

    def distinct() -> Iterator[Candidate]:
        least, seen = min(misfit for misfit, _, _ in found), list[Any]()
        for misfit, figures, candidate in found:
            if misfit == least and figures not in seen:
                seen.append(figures)
                yield candidate

    return list(distinct()) if found else []
