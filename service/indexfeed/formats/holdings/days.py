"""The dates that a file gives for its holdings, in a column or a title."""

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from dateutil import parser

_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    r"|nov(?:ember)?|dec(?:ember)?)(?![a-z])"
)
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_FORMS = (
    r"(?:19|20)\d\d([-/. ])\d\d?\1\d\d?",  # 2026-12-07
    r"\d\d?([-/.])\d\d?\2(?:19|20)?\d\d",  # 07/12/2026
    r"20\d\d[01]\d[0-3]\d",  # 20261207
    rf"20\d\d[-/ ]{_MONTH}[-/ ]\d\d?",  # 2026-Dec-07
    rf"{_DAY}(?: of)?[-/. ]*{_MONTH}(?:[-/., ]*(?:19|20)?\d\d(?!:))?",  # 7 December 2026
    rf"{_MONTH}\.? {_DAY}(?:,? (?:19|20)\d\d)?",  # Dec 7, 2026
    rf"{_MONTH}[- ](?:19|20)\d\d",  # December 2026
)
DATE = re.compile(rf"(?<![a-z\d])(?:{'|'.join(_FORMS)})(?!\d)", re.IGNORECASE)
_OF_THE_HOLDINGS = re.compile(r"\b(as (at|of|on)|(valuation|holdings?|positions?|business) date|close of)\b")
_OF_THE_PRINTING = re.compile(r"\b(print|generat|creat|export|download|produc|extract|run\b|issued|report date)")
_OF_SOMETHING_ELSE = re.compile(
    r"\b(since|from|inception|opened|launch(ed)?|settlement|start|(previous|prior|next) \w+)( date| on)?\W*$"
)
_STARTS_A_PERIOD = re.compile(r" ?(to|until|through|-|\u2013) ?", re.IGNORECASE)
_EXCELS_DAY_0 = dt.date(1899, 12, 30)


class Dated(NamedTuple):
    place: str
    text: str
    is_printing: bool = False
    """Whether it says when the file was made. That counts only if the file gives no other date."""

    def days(self, near: dt.date) -> frozenset[dt.date]:
        """07/12/2026 may be either of two. `near` supplies a year or day that is not given."""
        return _days(self.text, near)


def in_a_column(heading: str, cell: str, place: str) -> Dated:
    return Dated(place, cell, bool(_OF_THE_PRINTING.search(heading)))


def in_a_title(title: str, place: str) -> tuple[list[Dated], list[Dated]]:
    """The dates that are called those of the holdings, as by "as at"; and those that may be."""
    called, others, start = list[Dated](), list[Dated](), 0
    found = list(DATE.finditer(title))
    for at, date in enumerate(found):
        before, start = title[start : date.start()].lower(), date.end()
        if at + 1 < len(found) and _STARTS_A_PERIOD.fullmatch(title[start : found[at + 1].start()]):
            continue
        if _OF_SOMETHING_ELSE.search(before) or not _days(date[0], dt.date(2000, 1, 1)):
            continue
        if _OF_THE_HOLDINGS.search(before):
            called.append(Dated(place, date[0]))
        elif not (date[0].isdigit() and re.search(r"\b(account|acct?|number|no|ref|id|code)\W*$", before)):
            others.append(Dated(place, date[0], bool(_OF_THE_PRINTING.search(before))))
    return called, others


@lru_cache(maxsize=256)
def _days(text: str, near: dt.date) -> frozenset[dt.date]:
    if re.fullmatch(r"[3-6]\d{4}(\.\d+)?", text):
        return frozenset({_EXCELS_DAY_0 + dt.timedelta(int(text[:5]))})
    days, default = set(), dt.datetime.combine(near, dt.time())
    if date := DATE.search(text):
        for is_day_first in (False,) if date[0][:4].isdigit() else (True, False):
            with suppress(ValueError, OverflowError):
                days.add(parser.parse(date[0], default=default, dayfirst=is_day_first).date())
    return frozenset(days)
