"""Finds a sheet's header, and what each of its columns holds."""

import re
from decimal import Decimal
from itertools import takewhile
from typing import NamedTuple

from indexfeed.formats.sheets import Row, Sheet

HEADER_WITHIN = 50
ACCOUNT = re.compile(
    r"((sub|custody|custodian|client|scrip|broker|trading|investment|safekeeping|securities|bda|csdp) ?)?"
    r"(account|acct?|a c|fund|portfolio|client|mandate|scheme)"
    r"( ?(number|num|no|nr|name|code|id|ref|reference|description|title|holder|alias|ticker)){0,2}"
)
DAY = re.compile(
    r"(((valuation|val|positions?|holdings?|business|statement|balance|portfolio|effective|nav|snapshot|accounting"
    r"|close|closing|cob|eod|period end|report|reporting|run|extract) ?)?(date|dt)"
    r"|((positions?|holdings?|date) )?as ?(at|of|on)( date| dt)?|day)( [ymd]+)*"
)
TOTAL = re.compile(r"(grand |sub ?|portfolio |fund )?totals?( .*)?|.* totals?|sum")
_CODE = re.compile(
    r"((security|instrument|stock|share|asset|holding|position|jse|ftse|bloomberg|bbg|local|exchange|equity) ){0,2}"
    r"(isin|ticker|symbol|tidm|epic|ric|alpha|cons|constituent|code|id|identifier|mnemonic)"
    r"( (code|no|number|symbol))?|jse"
)
_MAYBE_CODE = re.compile(r"security|instrument|stock|share|asset|counter|equity")
"""These may head names, so they count only where no other column has codes."""
_QUANTITY = re.compile(r"(.* )?(quantity|qty|shares|units|holdings?|position|nominal|balance|share count)( .*)?")
_NO_QUANTITY = re.compile(
    r"\b(value|price|cost|weight|pct|percent|zar|rand|r|usd|gbp|eur|000s?|thousands|millions?|[km]|issued?|outstanding"
    r"|change|target|index|benchmark|id|code|name|type|currency|as at|as of|report|isin|ticker|symbol|sedol|cusip"
    r"|description)\b|%|date$"
)
_SIDE = re.compile(r"long (or )?short|l s|side|buy (or )?sell|b s|direction")
_ACTION = re.compile(r"action|activity|transaction|((transaction|trade) )?type")
_CURRENCY = re.compile(r"((trading|local|price|security|instrument) )?(currency|ccy)")
_UNITS = {
    **dict.fromkeys(("c", "cents", "cps", "zac"), Decimal("0.01")),
    **dict.fromkeys(("000", "000s", "r000", "k", "thousand", "thousands"), Decimal(1000)),
    **dict.fromkeys(("m", "rm", "mn", "million", "millions"), Decimal(1_000_000)),
}
_OF_THE_MARKET = re.compile(
    r"market|mkt|mark|current|last|latest|closing|close|eod|valuation|fair|total|gross|net|holdings?|position|shares?"
    r"|unit|stock|security|local|base|reporting|currency|ccy|zar|rands?|r|s|in|of|per|at"
)
"""A heading with any other word, such as cost, book, average, previous or USD, says nothing of tonight's worth."""
_PRICE = {"price", "px"}
_VALUE = {"value", "val", "mv", "worth", "exposure"}


class Money(NamedTuple):
    """A column of market prices or values."""

    at: int
    is_price: bool
    units: tuple[Decimal, ...]
    """What a 1 in it may stand for."""


class Header(NamedTuple):
    row: Row
    codes: list[int]
    quantities: list[int]
    accounts: list[int]
    days: list[int]
    sides: list[int]
    actions: list[int]
    currencies: list[int]
    money: list[Money]


def header_of(sheet: Sheet) -> Header | None:
    for row in takewhile(lambda row: row.line <= HEADER_WITHIN, sheet.rows()):
        headings = list(map(words, row.cells))
        codes, maybe, quantities, accounts, days, sides, actions, currencies = (
            [at for at, heading in enumerate(headings) if pattern.fullmatch(heading)]
            for pattern in (_CODE, _MAYBE_CODE, _QUANTITY, ACCOUNT, DAY, _SIDE, _ACTION, _CURRENCY)
        )
        quantities = [at for at in quantities if at not in codes and not _NO_QUANTITY.search(headings[at])]
        if (codes or maybe) and quantities:
            money = [column for at, heading in enumerate(headings) if (column := _money(at, heading))]
            return Header(row, codes or maybe, quantities, accounts, days, sides, actions, currencies, money)
    return None


def words(cell: str) -> str:
    """A heading without its case and punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell[:100])
    return " ".join(re.findall(r"[a-z0-9%]+", spaced.lower()))


def _money(at: int, heading: str) -> Money | None:
    said = set(heading.split())
    if not all(map(_OF_THE_MARKET.fullmatch, said - _PRICE - _VALUE - _UNITS.keys())):
        return None
    units = tuple({_UNITS[word] for word in said & _UNITS.keys()})
    if (said & _VALUE and not said & {"per", "unit"}) or said == {"valuation"}:
        return Money(at, False, units or (Decimal(1),))
    if said & _PRICE or (said & {"close", "last"} and not said & {"holding", "holdings", "position", "shares"}):
        # The JSE quotes in cents, and many statements do so without saying it.
        return Money(at, True, units or (Decimal(1), _UNITS["cents"]))
    return None
