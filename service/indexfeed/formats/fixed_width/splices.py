"""Finds where the run date changes in mid-list, as when a download resumes on the next day's file of the same name.

Two whole days in one file have nearly the same stocks and indices. One day's head and the other's tail do not.
"""

from collections import defaultdict
from itertools import pairwise

from indexfeed.formats.findings import Findings
from indexfeed.formats.records import Account

_SUBJECTS = {
    "ConstituentsListed": ("constituent_code", "isin"),
    "DivisorAnnounced": ("index_code", "header_index_code"),
}
_JUDGED = (*_SUBJECTS, "ConstituentAmended", "ExDividendScheduled")


def doubt_splices(accounts: list[Account], first_lines: list[int], findings: Findings) -> None:
    """Both lists are in the order of the file."""
    if len({account.file_date for account in accounts}) < 2:
        return
    days: dict[str, dict[str, list[Account]]] = defaultdict(lambda: defaultdict(list))
    for account in accounts:
        if account.event_type in _JUDGED:
            days[account.series][account.file_date].append(account)
    line_of = dict(zip(accounts, first_lines, strict=True))
    for series, by_day in days.items():
        for earlier, later in pairwise(by_day.values()):
            head, tail = _subjects(earlier), _subjects(later)
            is_tail = _lacks_most(tail, of=head)
            is_head = bool(head) and (not tail or _lacks_most(head, of=tail))
            for account in [*earlier * is_head, *later * is_tail]:
                account.all_doubted = True
            if is_head or is_tail:
                change = f"{series} changes from {earlier[0].file_date} to {later[0].file_date}"
                findings.warn(line_of[later[0]], f"{change} in mid-list; parts of two files may have been joined")


def _subjects(accounts: list[Account]) -> set[object]:
    return {
        (record.fields.get("header_index_code"), record.fields.get(keys[0]) or record.fields.get(keys[1]))
        for account in accounts
        if (keys := _SUBJECTS.get(account.event_type))
        for record in account.records
    }


def _lacks_most(subjects: set[object], *, of: set[object]) -> bool:
    return 2 * len(of - subjects) > len(of)
