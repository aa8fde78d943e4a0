"""Reads a few evenings of one family under some layouts, and says what then agrees."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from indexfeed.checking import figures, judging
from indexfeed.checking.figures import Figures
from indexfeed.checking.pieces import Piece, joined
from indexfeed.formats.findings import Decoded, Findings
from indexfeed.formats.fixed_width import reader
from indexfeed.formats.fixed_width.amending import Layouts
from indexfeed.formats.limits import Refused
from indexfeed.formats.text import split_lines
from indexfeed.settings import Settings
from indexfeed.state.checks import OF_FIGURES
from indexfeed.state.checks.results import ratios

Test: TypeAlias = tuple[object, ...]
"""A check's name with its evening and index; or one of these, with what it is about."""
REJECTED, UNITS, NEWSPAPER = "rejected", "units", "newspaper"


class Result(NamedTuple):
    passed: set[Test]
    failed: dict[Test, str]
    ratios: list[float]
    """By which the failures are out."""
    figures: Figures


class Trial:
    def __init__(
        self, pieces: Sequence[Piece], settings: Settings, levels: Mapping[str, float], *, is_judged: bool
    ) -> None:
        """`levels` are from the newspaper. Without `is_judged`, the service's checks are not made."""
        self._settings, self._levels, self._is_judged = settings, levels, is_judged
        self._files = defaultdict[tuple[int, str, str], list[Piece]](list)
        for piece in pieces:
            self._files[piece.file, piece.kind.name, piece.day].append(piece)
        self._only: Collection[str] | None = None
        self._read = lru_cache(maxsize=4 * len(self._files))(self._read_file)
        self._decode = lru_cache(maxsize=4 * len(self._files))(self._decode_file)

    def narrow(self, layouts: Layouts) -> None:
        """From now on it judges only a few indices: the one with the most events, and one for each failing check."""
        self._only, files = None, self._decoded(layouts)
        counts = Counter(event.key for file in files for event in file.events)
        chosen = {code for code, _ in counts.most_common(1)}
        failing = defaultdict[str, set[str]](set)
        for check in judging.judge(files, self._settings).failed if len(counts) > 2 else ():
            failing[check.name].update([check.code] if check.name in OF_FIGURES else [])
        for codes in filter(None, failing.values()):
            chosen |= {max(sorted(codes), key=counts.__getitem__)} if chosen.isdisjoint(codes) else set()
        self._only = chosen if len(counts) > 2 else None

    def compare(self, layouts: Layouts) -> Result:
        """Without the service's checks, which is much quicker."""
        result = Result(set(), {}, [], defaultdict(dict))
        for key in self._files:
            found, rejected = self._read(key, self._bearing(key, layouts))
            result.failed.update({(REJECTED, key, number): key[1] for number in range(min(rejected, 3))})
            for column, own in found.items():
                result.figures[column] |= own
        for pair, power in figures.disagreements(result.figures):
            result.failed[UNITS, pair] = figures.in_words(pair, power)
            result.ratios.append(10.0**power)
        for (kind, name), own in result.figures.items():
            for day, code in own if (kind.event_type, name) == ("IndexClosed", "level") else ():
                if code in self._levels and abs(math.log2(abs(ratio := own[day, code] / self._levels[code]))) > 1:
                    result.failed[NEWSPAPER, day, code] = str(ratio)
                    result.ratios.append(ratio)
        return result

    def run(self, layouts: Layouts) -> Result:
        result = self.compare(layouts)
        checks = judging.judge(self._decoded(layouts), self._settings, self._only).checks if self._is_judged else ()
        for check in (check for check in checks if check.name in OF_FIGURES):
            if check.status == "passed":
                result.passed.add(check[:3])
            elif check.status == "failed":
                result.failed[check[:3]] = check.message
                result.ratios.extend(ratios(check.message))
        return result

    def _bearing(self, key: tuple[int, str, str], layouts: Layouts) -> Layouts:
        """So that a file is read again only if an amendment is of it."""
        kinds = [piece.kind for piece in self._files[key]]
        return Layouts(tuple(a for a in layouts.amendments if any(a.names(k.name, k.sub_types) for k in kinds)))

    def _decoded(self, layouts: Layouts) -> list[Decoded]:
        return [self._decode(key, self._bearing(key, layouts)) for key in self._files]

    def _decode_file(self, key: tuple[int, str, str], layouts: Layouts) -> Decoded:
        return judging.decoded(joined(self._files[key]), list(self._files).index(key), self._settings.calendar, layouts)

    def _read_file(self, key: tuple[int, str, str], layouts: Layouts) -> tuple[Figures, int]:
        found: Figures = {}
        rejected = 0
        for piece in self._files[key]:
            findings, text = Findings("", "", None), split_lines("\n".join([*piece.lines, ""]).encode())
            try:
                for record_set in reader.read(text, findings, self._settings.calendar, layouts):
                    found |= figures.figures_of(piece.kind, record_set)
                rejected += len(findings.finish(0).rejections)
            except Refused:
                rejected += 1
        return found, rejected
