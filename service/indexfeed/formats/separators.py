"""What stands between the cells of a CSV, and between the digits of a number, in any locale."""

import re

DELIMITERS = ",;\t|"
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. \u00a0\u202f'])\d{3}(?:\1\d{3})*")


def shown_mark(number: str) -> str | None:
    """The decimal mark that a number itself shows: "," for 2,5 and for 1.000.000, but none for 2,400 or 24."""
    marks = [character for character in number if character in ".,"]
    if len(marks) > 1 and len(set(marks)) == 1:
        return "." if marks[0] == "," else ","
    return marks[-1] if marks and not _GROUPED.fullmatch(number) else None


def ungrouped(whole: str) -> str:
    """Without its separators of thousands, if they stand where they should."""
    return whole.replace(found[1], "") if (found := _GROUPED.fullmatch(whole)) else whole
