"""Finds where the run date changes in mid-list, as when a download resumes on the next day's file of the same name.

Two whole days in one file have nearly the same stocks and indices. One day's head and the other's tail do not.
"""

from collections import defaultdict
from itertools import pairwise

from indexfeed.formats.findings import Findings
from indexfeed.formats.records import RecordSet

_SUBJECTS = {
    "ConstituentsListed": ("constituent_code", "isin"),
    "DivisorAnnounced": ("index_code", "header_index_code"),
}
_JUDGED = (*_SUBJECTS, "ConstituentAmended", "ExDividendScheduled")


def doubt_splices(record_sets: list[RecordSet], first_lines: list[int], findings: Findings) -> None:
    """Both lists are in the order of the file."""
    if len({record_set.file_date for record_set in record_sets}) < 2:
        return
    days: dict[str, dict[str, list[RecordSet]]] = defaultdict(lambda: defaultdict(list))
    for record_set in record_sets:
        if record_set.event_type in _JUDGED:
            days[record_set.series][record_set.file_date].append(record_set)
    line_of = dict(zip(record_sets, first_lines, strict=True))
    for series, by_day in days.items():
        for earlier, later in pairwise(by_day.values()):
            head, tail = _subjects(earlier), _subjects(later)
            is_tail = _lacks_most(tail, of=head)
            is_head = bool(head) and (not tail or _lacks_most(head, of=tail))
            for record_set in [*earlier * is_head, *later * is_tail]:
                record_set.all_doubted = True
            if is_head or is_tail:
                change = f"{series} changes from {earlier[0].file_date} to {later[0].file_date}"
                findings.warn(line_of[later[0]], f"{change} in mid-list; parts of two files may have been joined")


def _subjects(record_sets: list[RecordSet]) -> set[object]:
    return {
        (record.fields.get("header_index_code"), record.fields.get(keys[0]) or record.fields.get(keys[1]))
        for record_set in record_sets
        if (keys := _SUBJECTS.get(record_set.event_type))
        for record in record_set.records
    }


def _lacks_most(subjects: set[object], *, of: set[object]) -> bool:
    return 2 * len(of - subjects) > len(of)
