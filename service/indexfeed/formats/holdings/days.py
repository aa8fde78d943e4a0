"""The dates that a file gives for its holdings, in a column or a title."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

from indexfeed.formats.dates import ANY_DAY, IN_HOLDINGS, readings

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

    def days(self, near: dt.date = ANY_DAY) -> frozenset[dt.date]:
        """07/12/2026 may be either of two. `near` supplies a year or day that is not given."""
        return _days(self.text, near)


def in_a_column(heading: str, cell: str, place: str) -> Dated:
    return Dated(place, cell, bool(_OF_THE_PRINTING.search(heading)))


def in_a_title(title: str, place: str) -> tuple[list[Dated], list[Dated]]:
    """The dates that are called those of the holdings, as by "as at"; and those that may be."""
    called, others, start = list[Dated](), list[Dated](), 0
    found = list(IN_HOLDINGS.finditer(title))
    for at, date in enumerate(found):
        before, start = title[start : date.start()].lower(), date.end()
        if at + 1 < len(found) and _STARTS_A_PERIOD.fullmatch(title[start : found[at + 1].start()]):
            continue
        if _OF_SOMETHING_ELSE.search(before) or not _days(date[0], ANY_DAY):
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
    found = IN_HOLDINGS.search(text)
    return frozenset(dt.date.fromisoformat(day) for day in (readings(found[0], near) if found else ()) if day)
