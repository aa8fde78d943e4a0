"""Walks FTSE's container and hands each table's rows to a `TableReader`."""

import re
from dataclasses import dataclass, field
from itertools import islice

from indexfeed.formats.findings import Fault, Findings
from indexfeed.formats.ftse_csv import tables
from indexfeed.formats.ftse_csv.cells import Spelling, UnclosedQuote, read_dates
from indexfeed.formats.ftse_csv.rows import TableReader, UnusableTable
from indexfeed.formats.limits import Refused
from indexfeed.formats.records import Account
from indexfeed.formats.text import Text
from indexfeed.formats.values import quoted

_PADDING = ',;|\t" '
_END_OF_FILE = re.compile("X{4,}", re.I)
_END_OF_TABLE = re.compile("Y{4,}", re.I)
_SECTION_TAG = re.compile(r"[A-Z]{2,6}TCK ?0\d.*", re.I)
_HEADING_WORDS = re.compile(r"index (?:code|marker)|cons(?:tituent)? code|\bisin\b|divisor|capital index", re.I)
_TOP = 12
_MOST_COLUMNS = 500


def recognises(lines: list[str]) -> bool:
    top = _top(lines)
    return any(map(_may_be_headings, top)) or bool(
        heading_date(top) and re.search("FTSE|service", " ".join(top[:2]), re.I)
    )


def heading_date(lines: list[str]) -> str | None:
    readings = _heading_dates(lines)[0]
    return readings[0] if readings else None


def has_end_marker(lines: list[str]) -> bool:
    return any(_END_OF_FILE.fullmatch(line.strip(_PADDING)) for line in lines)


def read(text: Text, findings: Findings) -> list[Account]:
    spelling = Spelling.of(text.lines)
    day = findings.file_date = _file_date(text.lines, spelling)
    container = _Container(spelling, findings)
    for number, line in enumerate(text.lines, 1):
        container.take(number, line)
    named = tables.named_by(container.title)
    if not container.sections and not (named == (tables.FORECAST,) and container.ended and not container.damaged):
        raise Refused("missing_column", "an FTSE file in which no line of column headings is recognised")
    container.report_strays()
    cut_row = None
    if not container.ended:
        findings.warn(len(text.lines), "the file lacks its end marker, so rows may be missing")
        rows = container.sections[-1].rows
        if text.open_ended and rows and rows[-1][0] == len(text.lines):
            cut_row = rows.pop()
    accounts = [_read_section(section, container.title, day, spelling, findings) for section in container.sections]
    # A five-day file without a table has nothing to announce, and a damaged file may have lost a whole table.
    if not accounts or container.damaged or not container.ended:
        accounts += [_empty(table, day) for table in named]
    subject = tables.subject_of(container.title_lines)
    merged: dict[str, Account] = {}
    for account in sorted(accounts, key=lambda account: not account.records):
        account.series, account.index_family = f"csv {subject}".strip(), tables.family_of(subject)
        account.all_doubted |= container.damaged or not container.ended
        if (first := merged.setdefault(account.event_type, account)) is not account:
            first.records += account.records
            first.doubted |= account.doubted
            first.all_doubted |= account.all_doubted
    if cut_row:
        findings.reject(Fault(*cut_row, "cut_line", "the last row has neither a line end nor an end marker"))
    return list(merged.values())


@dataclass
class _Section:
    number: int
    line: str
    headings: list[str]
    rows: list[tuple[int, str]] = field(default_factory=list)


class _Container:
    """Sorts lines into the title, sections of headings and rows, and strays."""

    def __init__(self, spelling: Spelling, findings: Findings) -> None:
        self._spelling = spelling
        self._findings = findings
        self._open: _Section | None = None
        self._strays: list[list[tuple[int, str]]] = []
        self._stray_run = False
        self.sections: list[_Section] = []
        self.title_lines: list[str] = []
        self.ended = False

    @property
    def title(self) -> str:
        return " ".join(reversed(self.title_lines))

    @property
    def damaged(self) -> bool:
        return bool(self._strays)

    def take(self, number: int, line: str) -> None:
        bare = line.strip(_PADDING)
        if not bare:
            return
        was_stray, self._stray_run = self._stray_run, False
        if self.ended:
            self._stray(number, line, was_stray)
        elif _END_OF_FILE.fullmatch(bare):
            self.ended = True
        elif _END_OF_TABLE.fullmatch(bare) or _SECTION_TAG.fullmatch(bare):
            self._open = None
        elif headings := self._headings(line):
            self._open = _Section(number, line, headings)
            self.sections.append(self._open)
        elif self._open:
            self._open.rows.append((number, line))
        elif self.sections or bare.count(self._spelling.delimiter) >= 3:
            self._stray(number, line, was_stray)
        elif len(self.title) < 500:
            self.title_lines.append(bare)

    def report_strays(self) -> None:
        for run in self._strays:
            more = f", and so do the next {len(run) - 1:,}" if len(run) > 1 else ""
            message = f"the row stands outside any table with known headings{more}"
            self._findings.reject(Fault(*run[0], "stray_line", message))

    def _stray(self, number: int, line: str, continues: bool) -> None:
        if not continues:
            self._strays.append([])
        self._strays[-1].append((number, line))
        self._stray_run = True

    def _headings(self, line: str) -> list[str] | None:
        if not _HEADING_WORDS.search(line) or line.count(self._spelling.delimiter) > _MOST_COLUMNS:
            return None
        try:
            cells = self._spelling.split(line)
        except UnclosedQuote:
            return None
        return cells if any(len(tables.matches(table, cells)) >= 2 for table in tables.ALL) else None


def _read_section(section: _Section, title: str, day: str, spelling: Spelling, findings: Findings) -> Account:
    def fit(table: tables.Table) -> int:
        return len(tables.matches(table, section.headings))

    table = max(tables.named_by(title) or tables.WITHOUT_TITLE, key=fit)
    try:
        if table.event_type != "ConstituentsListed" and fit(tables.CONSTITUENTS) > fit(table) + 2:
            raise UnusableTable("the title does not say whether these are closing, opening or review constituents")
        reader = TableReader(table, section.headings, day, spelling, findings)
    except UnusableTable as error:
        message = f"{error}; its {len(section.rows):,} rows are not read"
        findings.reject(Fault(section.number, section.line, "missing_column", message))
        return _empty(table, day, all_doubted=True)
    reader.read(section.rows)
    return reader.account


def _empty(table: tables.Table, day: str, *, all_doubted: bool = False) -> Account:
    return Account(table.event_type, "csv", None, day, day, table.constants, True, all_doubted=all_doubted)


def _may_be_headings(line: str) -> bool:
    return max(map(line.count, ",;\t|")) >= 2 and bool(_HEADING_WORDS.search(line))


def _top(lines: list[str]) -> list[str]:
    return list(islice((line[:2000] for line in lines[: 4 * _TOP] if line.strip(_PADDING)), _TOP))


def _heading_dates(lines: list[str]) -> tuple[list[str], str]:
    """The readings of the date that starts one of the first lines, and that line."""
    for line in _top(lines)[:3]:
        if readings := read_dates(line.lstrip(_PADDING))[0]:
            return readings, line.strip(_PADDING)
        if _may_be_headings(line):
            break
    return [], ""


def _file_date(lines: list[str], spelling: Spelling) -> str:
    readings, line = _heading_dates(lines)
    if not readings:
        raise Refused("missing_value", f"the heading is {quoted(_top(lines)[0])}, expected the date as DD/MM/YYYY")
    # A spreadsheet leaves the date alone if FTSE's notice follows in the same cell.
    untouched = re.match(r"\d\d/\d\d/\d{4}", line) and (len(line) > 10 or not spelling.month_first)
    if len(readings) > 1 and not untouched:
        raise Refused("bad_value", f"the heading date {quoted(line)} could be {' or '.join(readings)}")
    return readings[0]
