"""Reads and writes a layouts file. Every mistake is found before any index file is read with it."""

import difflib
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Any

import orjson

from indexfeed.errors import SetupError
from indexfeed.formats.fixed_width import amending
from indexfeed.formats.fixed_width.amending import RECORDS, TRAILING_TEXT, Amendment, Layouts, Unfit
from indexfeed.formats.fixed_width.record_types import RECORD_TYPES

_TABLE = re.compile(r"""\s*\[\[\s*["']?amend""")
_RECORDS = re.compile(r"\*|[A-Z][A-Z0-9]{1,2}( \d\d)?")
_OF_A_FIELD = {"start", "width", "places", "unit", "order"}


def _whole(least: int, most: int) -> tuple[Callable[[Any], Any], str]:
    return (lambda n: n if type(n) is int and least <= n <= most else None), f"a whole number from {least} to {most}"


def _one_of(*words: str) -> tuple[Callable[[Any], Any], str]:
    return (lambda word: {each.lower(): each for each in words}[word.lower()]), " or ".join(f'"{w}"' for w in words)


def _records(given: Any) -> tuple[str, ...] | None:
    names = tuple(" ".join(name.upper().split()) for name in (given.split(",") if isinstance(given, str) else given))
    return names if names and all(map(_RECORDS.fullmatch, names)) else None


def _unit(given: Any) -> int | None:
    sign, digits, power = Decimal("0.01" if str(given).lower() == "cents" else str(given)).normalize().as_tuple()
    return power if (sign, digits) == (0, (1,)) and isinstance(power, int) and abs(power) <= 12 else None


_DAY = (lambda day: date.fromisoformat(str(day)).isoformat()), "a date such as 2016-05-31"
_KEYS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "records": (_records, 'a family, a record type or a list of them, such as "DF", "DFC" or "DFT 04"'),
    "from": _DAY,
    "until": _DAY,
    "field": (lambda name: name.strip().lower() or None, 'a name such as "price"'),
    "start": _whole(1, 2000),
    "width": _whole(1, 2000),
    "places": _whole(0, 20),
    "unit": (_unit, '"cents", or a power of ten such as 0.001'),
    "order": _one_of("DMY", "MDY", "YMD"),
    "alone": (lambda flag: flag if type(flag) is bool else None, "true or false"),
    "lines": _whole(1, 20),
    "line": _whole(1, 20),
    "skip": _one_of(TRAILING_TEXT, RECORDS),
    "trailer": (lambda start: start if start.strip() else None, 'the start of the line, such as "TRL"'),
}
"""Each with its reader, which gives None or raises for a wrong value, and what it expects."""
_ATTRIBUTES = {"from": "first", "until": "last"}


@lru_cache(maxsize=4)
def parse(text: str, name: str = "the layouts") -> Layouts:
    """Raises `SetupError`, with the line and the cause."""
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, line = re.split(r" \(at (?:line (\d+))?", str(error))[:2]
        raise SetupError(f"{name} line {line or len(text.splitlines())}: {cause}") from None
    tables = document.pop("amend", [])
    if document or not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        line = _line_of(text, -1, next(iter(document), "amend"))
        raise SetupError(f"{name} line {line}: expected only tables that begin with [[amend]]")
    amendments, number = list[Amendment](), 0
    try:
        for number, table in enumerate(tables):  # noqa: B007
            amendments.append(_amendment(table))
            _check_fit(amendments)
        if found := _overlap(Layouts(tuple(amendments))):
            number = found[0]
            raise Unfit("field", found[1])
    except Unfit as unfit:
        key, cause = unfit.args
        raise SetupError(f"{name} line {_line_of(text, number, key)}: {cause}") from None
    return Layouts(tuple(amendments))


def table(amendment: Amendment) -> list[str]:
    """Its lines in a layouts file."""
    lines = ["[[amend]]"]
    for key in _KEYS:
        if (value := getattr(amendment, name := _ATTRIBUTES.get(key, key))) == getattr(Amendment(), name):
            continue
        if key == "unit":
            is_money = value == -2 and re.search("(price|amount)$", amendment.field or "")
            value = '"cents"' if is_money else f"{Decimal(1).scaleb(value):f}"
        elif key not in _ATTRIBUTES:
            value = orjson.dumps(value[0] if key == "records" and len(value) == 1 else value).decode()
        lines.append(f"{key} = {value.replace(',', ', ') if key == 'records' else value}")
    return lines


def _amendment(table: dict[str, Any]) -> Amendment:
    found = {}
    for key, given in table.items():
        if key.lower() not in _KEYS:
            raise Unfit(key, f"there is no key {key}{_perhaps(key, list(_KEYS))}")
        (read, expected), value = _KEYS[key.lower()], None
        with suppress(ValueError, TypeError, LookupError, AttributeError, ArithmeticError):
            value = read(given)
        if value is None:
            raise Unfit(key, f"{key} is {given!r}, expected {expected}")
        found[key.lower()] = value
    jobs = [key for key in ("field", "lines", "skip", "trailer") if key in found]
    if len(jobs) != 1:
        raise Unfit(jobs[-1] if jobs else "", "expected just one of field, lines, skip and trailer")
    allowed = {"records", "from", "until", *{"field": (*_OF_A_FIELD, "alone")}.get(jobs[0], ())}
    allowed = set() if "trailer" in found else allowed | ({"line"} if found.get("skip") == TRAILING_TEXT else set())
    if stray := [key for key in found if key not in (*allowed, *jobs)]:
        raise Unfit(stray[0], f"{stray[0]} does not go with {jobs[0]}")
    if "field" in found and _OF_A_FIELD.isdisjoint(found):
        raise Unfit("field", "expected its start, width, places, unit or order too")
    if "records" in allowed - found.keys():
        raise Unfit("", 'expected records too, such as "DFC", "DF" or "*"')
    if found.get("from", "") > found.get("until", "9"):
        raise Unfit("until", "until is before from")
    return Amendment(**{_ATTRIBUTES.get(key, key): value for key, value in found.items()})


def _check_fit(amendments: list[Amendment]) -> None:
    """The last of them must change something in each of the records that it names."""
    last, before = amendments[-1], Layouts(tuple(amendments[:-1]))
    for name in last.records if last.skip != RECORDS else ():
        named = [kind for kind in RECORD_TYPES if replace(last, records=(name,)).names(kind.name, kind.sub_types)]
        kinds = [before.on(kind, last.first) for kind in named]
        if not kinds:
            raise Unfit("records", f"{name} is no family and no record type")
        if not [kind for kind in kinds if amending.amended(kind, last) is not kind]:
            if not last.field:
                raise Unfit("line" if last.line else "lines", f"{name} has no records of numbered lines that fit this")
            fields = [field for kind in kinds for line in kind.lines for field in amending.named_fields(line)]
            raise Unfit("field", f"{name} has no field {last.field}{_perhaps(last.field, fields)}")


def _overlap(layouts: Layouts) -> tuple[int, str] | None:
    """Only of all together, since two fields that change places overlap half-way. The last one is blamed."""
    for day in sorted(layouts.turning_days()):
        for built_in in RECORD_TYPES:
            if (kind := layouts.on(built_in, day)).amended_by and (words := amending.overlap(kind)):
                own = [n for n, a in enumerate(layouts.amendments) if a.field and a.effect in kind.amended_by]
                return own[-1], f"in {kind.label}, {words}"
    return None


def _perhaps(word: str, known: list[str]) -> str:
    names = list(dict.fromkeys(known))
    close = difflib.get_close_matches(word.lower(), names, 1)
    return f"; did you mean {close[0]}?" if close else f"; expected one of {', '.join(names[:30])}"


def _line_of(text: str, table: int, key: str) -> int:
    """Of a key in the table with this number, or else of the table."""

    def candidates() -> Iterator[int]:
        number = -1
        for at, line in enumerate(text.splitlines(), 1):
            number += (is_head := bool(_TABLE.match(line)))
            is_key = key and re.match(rf"""[\s\["']*{re.escape(key)}\b""", line, re.IGNORECASE)
            if table in (number, -1) and (is_key or (is_head and table >= 0)):
                yield at

    return max(list(candidates())[: 2 if table >= 0 else 1], default=1)
