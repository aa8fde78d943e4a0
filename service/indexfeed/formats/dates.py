"""Dates as files spell them. Each kind of file has a pattern of its spellings, and `readings` says what they mean."""

import re
from datetime import date

from indexfeed.formats.values import BadValue

ANY_DAY = date(2000, 1, 1)
"""In a leap year, so that any day and month fit it."""
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_START = re.compile("|".join(_MONTHS))

_IN_A_FIELD = re.compile(r"\d\d[/.-]\d\d[/.-]\d{4}|\d{4}([/-]?)\d\d\1\d\d", re.ASCII)

_NAME = rf"(?i:(?:{_MONTH_START.pattern})[a-z]{{0,6}})"
_MIDNIGHT = r"(?:[ T]0?0:00(?::00)?| 12:00(?::00)? AM)?"
_IN_A_CSV = re.compile(
    rf"(\d{{4}}(?:[/.-]\d\d?[/.-]\d\d?|\d{{4}})|\d\d?[/.-]\d\d?[/.-](?:\d{{4}}|\d\d)){_MIDNIGHT}\b"
    rf"|(?:\d\d?[ -]{_NAME}|{_NAME} \d\d?),?[ -](?:\d{{4}}|\d\d)\b",
    re.ASCII,
)
_ABOVE_A_TABLE = re.compile(
    r"(?<!\d)(?:\d+[/.-]\d\d?[/.-]\d+|20\d{6}|(?:\d\d?[ -][a-z]{3,9}|[a-z]{3,9} \d\d?),?[ -]\d{4})", re.I
)
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b(?: of)?", re.I)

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
IN_HOLDINGS = re.compile(rf"(?<![a-z\d])(?:{'|'.join(_FORMS)})(?!\d)", re.IGNORECASE)


def readings(spelt: str, near: date = ANY_DAY) -> list[str | None]:
    """The ISO dates that a match of a pattern here could mean: day first, and then month first where that is possible.

    None stands for a day that no index file could bear. `near` supplies a year or a day that is not given.
    """
    numbers = re.findall(r"\d+", spelt)
    if name := _MONTH_START.search(spelt.casefold()):
        if len(numbers) == 1:
            numbers = [str(near.day), *numbers] if int(numbers[0]) > 31 else [*numbers, str(near.year)]
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return [_iso(year, str(_MONTHS.index(name[0]) + 1), day)]
    first, second, third = numbers if len(numbers) == 3 else (spelt[:4], spelt[4:6], spelt[6:])
    return [_iso(first, second, third)] if len(first) == 4 else [_iso(third, second, first), _iso(third, first, second)]


def in_a_field(cell: str) -> str | None:
    """Of a fixed-width line, where the month never comes first."""
    if not cell.strip(" 0/"):
        return None
    if _IN_A_FIELD.fullmatch(cell.strip()) and (day := readings(cell.strip())[0]):
        return day
    raise BadValue(f"expected a date as {'CCYYMMDD' if len(cell) == 8 else 'DD/MM/YYYY'}")


def in_order(order: str, cell: str) -> str | None:
    """Of a fixed-width line, in the order that a layouts file gives, such as MDY."""
    if not cell.strip(" 0/"):
        return None
    pattern = "[/.-]?".join(f"(?P<{letter}>[0-9]{{{4 if letter == 'Y' else 2}}})" for letter in order)
    if (match := re.fullmatch(pattern, cell.strip())) and (day := _iso(*match.group("Y", "M", "D"))):
        return day
    raise BadValue(f"expected a date in the order {order}")


def at_the_start(text: str) -> tuple[list[str], str]:
    """The dates that the start of a CSV's cell or line could mean, day first before month first, and what follows."""
    if not (match := _IN_A_CSV.match(text)):
        return [], text
    return [day for day in dict.fromkeys(readings(match[1] or match[0])) if day], text[match.end() :]


def above_a_table(line: str) -> set[tuple[str, ...]]:
    """The readings of each date in a CSV's line of text."""
    return {tuple(at_the_start(spelt)[0]) for spelt in _ABOVE_A_TABLE.findall(_ORDINAL.sub("", line))} - {()}


def _iso(year: str, month: str, day: str) -> str | None:
    number = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 90 else 2000)
    try:
        return date(number, int(month), int(day)).isoformat() if 1900 <= number < 2200 else None
    except ValueError:
        return None
