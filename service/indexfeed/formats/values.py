"""Readers for one value, shared by both formats.

Each takes a field's characters and gives its JSON value, or None if it is blank. It raises `BadValue`
for all that it cannot read with certainty. Decimals stay strings, so no digit is ever rounded.
"""

import re
from collections.abc import Callable
from typing import Any, TypeAlias

from indexfeed.printable import printable

Reader: TypeAlias = Callable[[str], Any]

_CONTROL = re.compile("[\x00-\x08\x0a-\x1f\x7f\ufffd]")
_MISREAD = re.compile(
    f"[A-Za-z][{''.join(bytes((a, b)).decode() for a in range(0xC7, 0xDD) for b in range(0x91, 0x98))}]"
)
"""A letter of another script in mid-word. In Windows-1252, its bytes are an accented capital and a quote or dash."""
_LONGEST_CODE = 64
_INDEX_CODE = re.compile(r"[A-Z0-9][A-Z0-9_.&+-]{1,15}")
_NUMBER = re.compile(r"([+-]?) *([0-9]*)(?:\.([0-9]*))?([+-]?)")
_FLAGS = {"Y": True, "N": False, "YES": True, "NO": False, "": None}
_LONGEST_NUMBER = 40
_COUNT_LIMIT = 2**63


class BadValue(Exception):
    """Its argument completes the sentence 'price is "12A", ...'."""


def text(cell: str) -> str | None:
    value = cell.strip()
    if not (value.isascii() and value.isprintable()):
        if _CONTROL.search(cell):
            raise BadValue("expected text without control or undecodable characters")
        if _MISREAD.search(cell):
            raise BadValue("which may be Windows-1252 that looks like UTF-8; save the file as UTF-8")
    return value or None


def code(cell: str) -> str | None:
    if len(cell) > _LONGEST_CODE < len(cell.strip()):
        raise BadValue(f"expected a code of at most {_LONGEST_CODE} characters")
    return text(cell.upper())


def index_code(cell: str) -> str | None:
    value = cell.strip().upper()
    if value and not _INDEX_CODE.fullmatch(value):
        raise BadValue("expected an index code such as J200")
    return value if value.strip("0") else None


def flag(cell: str) -> bool | None:
    try:
        return _FLAGS[cell.strip().upper()]
    except KeyError:
        raise BadValue("expected Y or N") from None


def number(cell: str, implied_places: int = 0) -> str | None:
    """A decimal with an optional sign on either side. A literal point overrides `implied_places`."""
    cell = cell.strip()
    if not cell:
        return None
    match = _NUMBER.fullmatch(cell) if len(cell) <= _LONGEST_NUMBER else None
    if not match or not (match[2] or match[3]) or (match[1] and match[4]):
        raise BadValue("expected digits")
    before, whole, fraction, after = match.groups()
    if fraction is None and implied_places:
        whole, fraction = whole[:-implied_places], whole[-implied_places:].zfill(implied_places)
    value = (whole.lstrip("0") or "0") + (f".{fraction}" if fraction else "")
    return negated(value) if "-" in (before, after) else value


def negated(value: str) -> str:
    return value if is_zero(value) else f"-{value}"


def is_zero(value: str | int) -> bool:
    return not str(value).strip("0.")


def whole_number(cell: str) -> int | None:
    digits = cell.strip().removeprefix("+").lstrip()
    if not cell.strip():
        return None
    if not (digits.isascii() and digits.isdigit()) or len(digits) > _LONGEST_NUMBER:
        raise BadValue("expected a whole number")
    if int(digits) >= _COUNT_LIMIT:
        raise BadValue("expected a smaller number")
    return int(digits)


def unless_zero(read: Reader) -> Reader:
    """For an amendment's prices, factors and share counts, where all zeros mean "not given"."""

    def given(cell: str) -> Any:
        value = read(cell)
        return None if value is None or is_zero(value) else value

    return given


def quoted(cell: str) -> str:
    """A value as a message shows it: short, and safe to print on a terminal."""
    shown = printable(cell.strip()[:60])
    return f'"{shown}"' if shown else "blank"
