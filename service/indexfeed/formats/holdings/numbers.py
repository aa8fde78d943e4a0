"""Numbers as any locale writes them. Whether 1,000 is a thousand or one is taken from the rest of the file."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

from indexfeed.errors import BadHoldings
from indexfeed.formats.separators import shown_mark, ungrouped

_MONEY = re.compile(r"([-(])? ?(?:ZAR|R|[$£€])? ?(-)?([\d ',.\u2019]+?) ?(?:ZAR|ZAC|C)?([-)])?", re.IGNORECASE)


def decimal_mark(quantities: Sequence[str], amounts: Iterable[str], separator: str | None) -> str | None:
    """As the quantities show it; or else the prices and values; or else the separator."""
    # A workbook's numbers come with a point whatever its locale, so that says nothing of those that are text.
    by_amounts = _shown(found[3] for text in set(amounts) if (found := _MONEY.fullmatch(text)))
    if shown := _shown(quantities) or (by_amounts if separator else by_amounts - {"."}):
        return shown.pop() if len(shown) == 1 else None
    marks = {mark for text in quantities for mark in ".," if mark in text}
    wholes = [text for text in quantities if text.isdigit() and text.strip("0")]
    if separator != "," and any(len(text) > 3 for text in wholes):
        return None  # 46,000 beside 1000: this file does not group its thousands
    if marks == {","} and (separator != ";" or wholes):
        return "."
    return "," if marks == {"."} and separator == ";" and wholes else None


def quantity(text: str, mark: str | None, place: str) -> int:
    number = _number(text, mark)
    if number is None and re.fullmatch(r"\d{1,3}[.,]\d{3}", text):
        raise BadHoldings(f'{place}: "{text}" could have a decimal or a thousands separator; write it without')
    if number is None or number % 1:
        raise BadHoldings(f'{place}: the quantity is "{text[:40]}", expected a whole number of shares, zero or more')
    return int(number)


def amounts(text: str, mark: str | None) -> tuple[Decimal, ...]:
    """What a price or value may be. Nothing for one that is not given, as with "n/a" or 0."""
    if re.fullmatch(r"[1-9]([.,]\d{1,15})?E[+-]?\d\d?", text, re.IGNORECASE):
        return (Decimal(text.replace(",", ".")),)
    if not (found := _MONEY.fullmatch(text)):
        return ()
    by_mark = {each: number for each in ".," if (number := _number(found[3], each))}
    sign = -1 if found[1] or found[2] or found[4] else 1
    return tuple(sign * number for number in ([by_mark[mark]] if mark in by_mark else by_mark.values()))


def _shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those numbers that can be read in only one way."""
    return {mark for text in texts if (mark := shown_mark(text)) and _number(text, mark) is not None}


def _number(text: str, mark: str | None) -> Decimal | None:
    if not mark and re.search("[.,]", text):
        return None
    whole, _, fraction = text.replace("\u2019", "'").partition(mark or ".")
    plain = f"{ungrouped(whole)}.{fraction}"
    return Decimal(plain) if re.fullmatch(r"\+?[0-9]{1,14}\.[0-9]*", plain) else None
