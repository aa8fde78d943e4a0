"""Sorts a file's lines into FTSE's containers: a dated heading, a title, tables, and an end marker."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from indexfeed.formats import dates
from indexfeed.formats.findings import Fault
from indexfeed.formats.ftse_csv import tables
from indexfeed.formats.ftse_csv.cells import Spelling, UnclosedQuote
from indexfeed.formats.separators import DELIMITERS

PADDING = f'{DELIMITERS}" '
END_OF_FILE = re.compile("X{4,}", re.I)
HEADING_WORDS = re.compile(r"index (?:code|marker)|cons(?:tituent)? code|\bisin\b|divisor|capital index", re.I)
_END_OF_TABLE = re.compile("Y{4,}", re.I)
_SECTION_TAG = re.compile(rf"[A-Z]{{2,6}}TCK ?0\d.*|[A-Z]{{3,8}} ?0\d +[-\u2013:] [^{DELIMITERS}]*", re.I)
_MOST_COLUMNS = 500

Numbered = tuple[int, str]


@dataclass
class Section:
    number: int
    line: str
    headings: list[str]
    title: str
    dates: set[tuple[str, ...]]
    """The readings of each date that has stood outside the rows since the container's own heading."""
    rows: list[Numbered] = field(default_factory=list)


class Container:
    def __init__(self, first_line: int, spelling: Spelling) -> None:
        self.first_line = first_line
        self._spelling = spelling
        self._open: Section | None = None
        self._between: list[Numbered] = []
        """Lines since the last table: the next one's title, if one follows."""
        self._strays: list[Numbered] = []
        self._dates: set[tuple[str, ...]] = set()
        self.sections: list[Section] = []
        self.title_lines: list[str] = []
        self.ended = False

    @property
    def title(self) -> str:
        return " ".join(reversed(self.title_lines))

    @property
    def damaged(self) -> bool:
        return any(self.strays())

    def take(self, number: int, line: str, bare: str) -> None:
        if self.ended:
            self._strays.append((number, line))
        elif END_OF_FILE.fullmatch(bare):
            self.ended = True
        elif _END_OF_TABLE.fullmatch(bare):
            self._open = None
            self._take_title()
        elif _SECTION_TAG.fullmatch(bare):
            self._open = None
            self._between.append((number, line))
        elif headings := self._headings(line):
            for _, text in self._passed_over():
                self._dates |= dates.above_a_table(text[:500])
            self._open = Section(number, line, headings, self._take_title(), set(self._dates))
            self.sections.append(self._open)
        elif self._open:
            self._open.rows.append((number, line))
        elif bare.count(self._spelling.delimiter) >= (2 if self.sections else 3):
            self._strays += [*self._untitled(), (number, line)]
            self._between = []
        elif self.sections:
            self._between.append((number, line))
        elif len(self.title) < 500:
            self.title_lines.append(bare)

    def is_followed_at(self, bare: str) -> bool:
        """Whether this line is the dated heading of a further container. A row may start with a date too."""
        if not (bare[0].isdigit() and self.sections):
            return False
        readings, rest = dates.at_the_start(bare)
        has_notice = re.match(r" *\(?[^\W\d]|\W*©", rest)
        return bool(readings and (has_notice or not (self._open or bare.count(self._spelling.delimiter) > 2)))

    def strays(self) -> Iterator[Fault]:
        """One for each run of lines."""
        runs: list[list[Numbered]] = []
        for stray in sorted([*self._strays, *self._untitled()]):
            if not runs or runs[-1][-1][0] != stray[0] - 1:
                runs.append([])
            runs[-1].append(stray)
        for run in runs:
            more = f", and so do the next {len(run) - 1:,}" if len(run) > 1 else ""
            yield Fault(*run[0], "stray_line", f"the row stands outside any table with known headings{more}")

    def _passed_over(self) -> list[Numbered]:
        """The last lines before a further table that are no rows, or are too short for rows of the table before."""
        if not self.sections:
            return []
        least, delimiter = len(self.sections[-1].headings) - 2, self._spelling.delimiter
        short = [
            row for row in self.sections[-1].rows[-4:] if row[1].strip(PADDING).count(delimiter) < max(least // 2, 1)
        ]
        return [*self._strays[-8:], *self._between[-8:], *(short if self._open else ())]

    def _untitled(self) -> list[Numbered]:
        return [(number, line) for number, line in self._between if not _SECTION_TAG.fullmatch(line.strip(PADDING))]

    def _take_title(self) -> str:
        """A table has a line or two of title. More are something else."""
        if len(self._untitled()) > 2:
            self._strays += self._untitled()
        between, self._between = self._between, []
        return " ".join(line.strip(PADDING)[:200] for _, line in between[-2:])

    def _headings(self, line: str) -> list[str] | None:
        if not HEADING_WORDS.search(line) or line.count(self._spelling.delimiter) > _MOST_COLUMNS:
            return None
        try:
            cells = self._spelling.split(line)
        except UnclosedQuote:
            return None
        return cells if any(len(tables.matches(table, cells)) >= 2 for table in tables.ALL) else None


def containers_in(lines: list[str], spelling: Spelling) -> list[Container]:
    """Usually one, but files may have been joined."""
    found = [Container(1, spelling)]
    for number, line in enumerate(lines, 1):
        if bare := line.strip(PADDING):
            if found[-1].is_followed_at(bare):
                found.append(Container(number, spelling))
            found[-1].take(number, line, bare)
    return found
