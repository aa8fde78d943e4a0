"""Makes record sets of FTSE's containers, by handing each table's rows to a `TableReader`."""

import re
from itertools import islice

from indexfeed.formats import dates
from indexfeed.formats.findings import Fault, Findings
from indexfeed.formats.ftse_csv import tables
from indexfeed.formats.ftse_csv.cells import Spelling
from indexfeed.formats.ftse_csv.container import END_OF_FILE, HEADING_WORDS, PADDING, Container, Section, containers_in
from indexfeed.formats.ftse_csv.rows import TableReader, UnusableTable
from indexfeed.formats.limits import Refused
from indexfeed.formats.records import RecordSet
from indexfeed.formats.separators import DELIMITERS
from indexfeed.formats.text import Text
from indexfeed.formats.values import quoted

_TOP = 12


def recognises(lines: list[str]) -> bool:
    top = _top(lines)
    return any(map(_may_be_headings, top)) or bool(
        heading_date(top) and re.search("FTSE|service", " ".join(top[:2]), re.I)
    )


def heading_date(lines: list[str]) -> str | None:
    readings = _heading_dates(lines)[0]
    return readings[0] if readings else None


def title_words(lines: list[str]) -> str:
    return tables.normalised(" ".join(_top(lines)[1:2]))


def has_end_marker(lines: list[str]) -> bool:
    return any(END_OF_FILE.fullmatch(line.strip(PADDING)) for line in lines)


def read(text: Text, findings: Findings) -> list[RecordSet]:
    spelling = Spelling.of(text.lines)
    findings.file_date = _file_date(text.lines, spelling)
    containers = containers_in(text.lines, spelling)
    subject = tables.subject_of(containers[0].title_lines)
    record_sets: list[RecordSet] = []
    for container, end in zip(containers, [*(c.first_line - 1 for c in containers[1:]), len(text.lines)], strict=True):
        lines = text.lines[container.first_line - 1 : end]
        try:
            if tables.subject_of(container.title_lines) != subject:
                raise Refused("stray_line", f"a file of other indices, {quoted(container.title)}, is joined on")
            may_be_cut = end if text.open_ended and container is containers[-1] else None
            record_sets += _read_container(container, _file_date(lines, spelling), spelling, findings, may_be_cut)
        except Refused as refusal:
            if container is containers[0] or refusal.reason == "too_large":
                raise
            message = f"{refusal.message}; its {len(lines):,} lines are not read"
            findings.reject(Fault(container.first_line, lines[0], refusal.reason, message))
            for record_set in record_sets:
                record_set.all_doubted = True
        if not container.ended:
            findings.warn(end, "the file lacks its end marker, so rows may be missing")
    for record_set in record_sets:
        record_set.series, record_set.index_family = f"csv {subject}".strip(), tables.family_of(subject)
    return _merged(record_sets, findings)


def _read_container(
    container: Container, day: str, spelling: Spelling, findings: Findings, may_be_cut: int | None
) -> list[RecordSet]:
    named, is_sound = tables.named_by(container.title), container.ended and not container.damaged
    if not container.sections and not (named == (tables.FORECAST,) and is_sound):
        raise Refused("missing_column", "an FTSE file in which no line of column headings is recognised")
    for stray in container.strays():
        findings.reject(stray)
    if not container.ended and (rows := container.sections[-1].rows) and rows[-1][0] == may_be_cut:
        findings.reject(Fault(*rows.pop(), "cut_line", "the last row has neither a line end nor an end marker"))
    record_sets = [_read_section(section, container.title, day, spelling, findings) for section in container.sections]
    # A five-day file without a table has nothing to announce, and a damaged file may have lost a whole table.
    if not record_sets or not is_sound:
        record_sets += [_empty(table, day) for table in named]
    for record_set in record_sets:
        record_set.all_doubted |= not is_sound
    return record_sets


def _merged(record_sets: list[RecordSet], findings: Findings) -> list[RecordSet]:
    """One record set for each kind of record and day."""
    merged: dict[tuple[str, ...], RecordSet] = {}
    for record_set in sorted(record_sets, key=lambda record_set: not record_set.records):
        first = merged.setdefault(
            (record_set.event_type, record_set.date, record_set.constants.get("basis", "")), record_set
        )
        if first is record_set:
            continue
        if record_set.records and record_set.constants != first.constants:
            row, count = record_set.records[0], len(record_set.records)
            message = f"the table is in another currency than that of line {first.records[0].line}"
            findings.reject(Fault(row.line, row.text, "conflict", f"{message}; its {count:,} rows are not read"))
            record_set.records, record_set.all_doubted = [], True
        first.records += record_set.records
        first.doubted |= record_set.doubted
        first.all_doubted |= record_set.all_doubted
    return list(merged.values())


def _read_section(section: Section, title: str, day: str, spelling: Spelling, findings: Findings) -> RecordSet:
    def fit(table: tables.Table) -> int:
        return len(tables.matches(table, section.headings))

    table = max(tables.named_by(title) or tables.WITHOUT_TITLE, key=fit)
    try:
        if table.event_type != "ConstituentsListed" and fit(tables.CONSTITUENTS) > fit(table) + 2:
            raise UnusableTable("the title does not say whether these are closing, opening or review constituents")
        _check_title(section, table, day)
        reader = TableReader(table, section.headings, day, spelling, findings)
    except UnusableTable as error:
        message = f"{error}; its {len(section.rows):,} rows are not read"
        findings.reject(Fault(section.number, section.line, "missing_column", message))
        return _empty(table, day, all_doubted=True)
    reader.read(section.rows)
    return reader.record_set


def _check_title(section: Section, table: tables.Table, day: str) -> None:
    """Rows take their day and their meaning from the file's heading, so a table's own title must not differ."""
    if others := sorted(readings[0] for readings in section.dates if day not in readings):
        raise UnusableTable(f"a line above this table is dated {others[0]}, and the file {day}")
    named = tables.named_by(section.title)
    is_vague = named == (tables.CONSTITUENTS,) and table.event_type != "ConstituentsListed"
    if named and table not in named and not is_vague:
        raise UnusableTable(f"the table's title {quoted(section.title)} is of another kind of file than the first")


def _empty(table: tables.Table, day: str, *, all_doubted: bool = False) -> RecordSet:
    return RecordSet(table.event_type, "csv", None, day, day, table.constants, True, all_doubted=all_doubted)


def _may_be_headings(line: str) -> bool:
    return any(mark in line and line.count(mark) >= 2 for mark in DELIMITERS) and bool(HEADING_WORDS.search(line))


def _top(lines: list[str]) -> list[str]:
    return list(islice((line[:2000] for line in lines[: 4 * _TOP] if line.strip(PADDING)), _TOP))


def _heading_dates(lines: list[str]) -> tuple[list[str], str]:
    """The readings of the date that starts one of the first lines, and that line."""
    for line in _top(lines)[:3]:
        if readings := dates.at_the_start(line.lstrip(PADDING))[0]:
            return readings, line.strip(PADDING)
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
