"""The tables of FTSE's CSV files, with each column known by the meaning of its heading.

Headings drift between products and years, so a column is a pattern. It is matched against the whole
heading as `normalised` writes it: lower case, words only, one spelling for each word.
"""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal

Kind = Literal[
    "text", "code", "index", "indices", "flag", "number", "numbers", "percentage", "count", "day", "subsector"
]

_WORDS = {
    "investibility": "investability",
    "capitalisation": "cap",
    "capitalization": "cap",
    "mkt": "market",
    "weighting": "weight",
    "weightings": "weight",
    "wt": "weight",
    "percentage": "pct",
    "no": "number",
    "codes": "code",
    "markers": "marker",
    "values": "value",
    "notes": "note",
    "cons": "constituent",
    "prev": "previous",
    "adj": "adjustment",
    "rand": "zar",
    "sharia": "shariah",
    "ftse": "",
    "the": "",
}
_CURRENCY = r"(?:zar|usd|gbp|eur|jpy|aud|cad|chf|cny|hkd|sgd|loc|local|sterling|euro|base currency(?: [a-z]{3})?)"
_IN_CURRENCY = f"(?: {_CURRENCY})?"
_BEFORE = "(?:previous|closing|current|old|current closing)"
_USED = "(?: factor)?(?: used in(?: index)? calculation)?"
_INVESTABILITY = f"(?:(?:investability(?: weight)?|free float){_USED}(?: pct)?|weighting)"
_SHARES = "(?:number of )?shares(?: in issue)?(?: outstanding)?"


@lru_cache(maxsize=1024)
def normalised(heading: str) -> str:
    words = re.findall(r"[a-z0-9]+", heading[:200].lower().replace("%", " pct ").replace("sub-s", "subs"))
    if words in (["weighting"], ["previous", "weighting"], ["new", "weighting"]):  # but a bare "weight" may be any
        return " ".join(words)
    return " ".join(filter(None, (_WORDS.get(word, word) for word in words)))


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    pattern: str
    heading: str = ""
    """Set if the table cannot be read without this column: the heading to ask for."""
    needs_value: bool = False
    zero_is_blank: bool = False


@dataclass(frozen=True)
class Table:
    name: str
    event_type: str
    columns: tuple[Column, ...]
    constants: dict[str, str] = field(default_factory=dict)


def _change(name: str, kind: Kind, pattern: str, *, zero_is_blank: bool = True) -> tuple[Column, Column]:
    return (
        Column(f"previous_{name}", kind, f"{_BEFORE} {pattern}", zero_is_blank=zero_is_blank),
        Column(f"new_{name}", kind, f"new {pattern}", zero_is_blank=zero_is_blank),
    )


_INDEX = Column("index_code", "index", "index(?: code| marker)", "FTSE Index Code", needs_value=True)
_INDEX_NAME = Column("index_name", "text", "index(?: sector)? name")
_STOCK = (
    Column("constituent_code", "code", "constituent code"),
    Column("isin", "code", "isin(?: number| code)?"),
    Column("name", "text", "(?:(?:company|constituent|security|stock) )?name|security|company"),
    Column("alpha_code", "code", "local(?: market)? code|ticker"),
    Column("tidm", "code", "tidm|epic"),
    Column("country", "code", "country(?: market)?(?: code)?"),
    Column("exchange", "code", "exchange(?: code)?"),
    Column("currency", "code", "iso(?: currency)?(?: code)?|(?:dividend )?currency(?: code)?"),
    Column("index_markers", "indices", "index(?: code| marker)(?: s)?", "Index Marker", needs_value=True),
    Column("secondary_line", "flag", "secondary line"),
)
_YIELD = Column("dividend_yield_pct", "percentage", "(?:actual )?dividend yield(?: pct)?")

VALUATION = Table(
    "valuation",
    "IndexClosed",
    (
        _INDEX,
        _INDEX_NAME,
        Column("currency", "code", "(?:index )?base currency"),
        Column("constituent_count", "count", "number of constituents"),
        Column(
            "level",
            "number",
            f"(?:capital(?: return)? index|price index|index value|index level){_IN_CURRENCY}|{_CURRENCY} index",
            "Capital Index",
            needs_value=True,
        ),
        Column("total_return_level", "number", f"(?:total return index|tri){_IN_CURRENCY}|{_CURRENCY} tri"),
        Column("xd_today", "number", "xd adjustment(?: today)?"),
        Column("xd_year_to_date", "number", "xd adjustment (?:ytd|year to date)"),
        Column("market_cap_millions", "number", f"market cap{_IN_CURRENCY}"),
        _YIELD,
        Column("change_pct", "percentage", "daily performance(?: cap| capital)?"),
        Column("total_return_change_pct", "percentage", "daily performance (?:tri|total return)"),
        Column("earnings_yield_pct", "percentage", "earnings yield(?: pct)?"),
        Column("index_weight_pct", "percentage", "pct weight .+"),
    ),
)

_CAP = f"(?:{_CURRENCY} )?market cap{_IN_CURRENCY}"
CONSTITUENTS = Table(
    "constituent",
    "ConstituentsListed",
    (
        *_STOCK,
        Column("subsector", "subsector", "(?:icb )?subsector(?: code)?"),
        Column("price", "number", f"(?:closing |opening |adjusted )?price{_IN_CURRENCY}", "Price"),
        Column("shares", "count", _SHARES, "Number of Shares in Issue"),
        Column("gross_market_cap_millions", "number", f"{_CAP} (?:gross|before investability(?: weight)?)"),
        Column("investability_pct", "percentage", _INVESTABILITY),
        Column("net_market_cap_millions", "number", f"(?:adjusted )?{_CAP} (?:net|after investability(?: weight)?)"),
        Column("weighting_factor", "number", "weight(?: adjustment)? factor"),
        Column("rafi_factor", "number", "rafi factor"),
        Column("capping_factor", "number", "capping factor"),
        Column("industry_weight_pct", "percentage", "pct weight (?:within |in )?(?:icb )?industry"),
        Column("sector_weight_pct", "percentage", "pct weight (?:within |in )?(?:icb )?sector"),
        Column("country_weight_pct", "percentage", "pct weight (?:within |in )?country"),
        Column("index_weight_pct", "percentage", "pct weight(?: .*index)?"),
        _YIELD,
    ),
    {"basis": "close"},
)
OPENING = replace(CONSTITUENTS, name="opening", constants={"basis": "open"})
REVIEW = replace(CONSTITUENTS, name="review", constants={"basis": "review"})

DIVISORS = Table(
    "index level",
    "DivisorAnnounced",
    (
        _INDEX,
        _INDEX_NAME,
        *_change("constituent_count", "count", "number of constituents", zero_is_blank=False),
        *_change("market_cap_millions", "number", f"market cap{_IN_CURRENCY}", zero_is_blank=False),
        Column("previous_divisor", "number", f"{_BEFORE} divisor"),
        Column("new_divisor", "number", "new divisor", "New Divisor", needs_value=True),
        Column("xd_points", "number", "xd adjustment(?: value)?"),
    ),
)

AMENDMENTS = Table(
    "amendment",
    "ConstituentAmended",
    (
        *_STOCK,
        *_change("subsector", "subsector", "(?:icb )?subsector(?: code)?"),
        Column("closing_price", "number", "closing price", zero_is_blank=True),
        Column("price_adjustment_factor", "number", "price adjustment factor", zero_is_blank=True),
        Column("adjusted_price", "number", "adjusted price", zero_is_blank=True),
        *_change("shares", "count", _SHARES),
        *_change("investability_pct", "percentage", _INVESTABILITY, zero_is_blank=False),
        *_change("rafi_factor", "number", "rafi factor"),
        *_change("weighting_factor", "number", "weight(?: adjustment)? factor"),
        *_change("capping_factor", "number", "capping factor"),
        Column("amendment_code", "code", "amendment code", "FTSE Amendment Code"),
        Column("notes", "text", "(?:amendment (?:code )?)?note"),
    ),
)
FORECAST = Table(
    "five-day",
    "AmendmentsForecast",
    (
        Column("modified_date", "day", "(?:date )?last modified(?: date)?|modified date"),
        Column("effective_date", "day", "effective date", "Effective Date"),
        *AMENDMENTS.columns,
    ),
)

DIVIDENDS = Table(
    "dividend",
    "ExDividendScheduled",
    (
        *_STOCK,
        Column("shares", "count", f"(?:{_BEFORE} )?{_SHARES}"),
        Column("investability_pct", "percentage", f"(?:{_BEFORE} )?{_INVESTABILITY}"),
        Column("date", "day", "(?:ex dividend|xd|ex) date", "Ex-Dividend Date", needs_value=True),
        Column("amount", "number", "dividend amount", "Dividend Amount", needs_value=True),
        Column("xd_points", "numbers", "xd adjustment(?: value)?"),
        Column("dividend_code", "code", "dividend code"),
        Column("notes", "text", "(?:dividend (?:code )?)?note"),
    ),
)

_TRACKER = (DIVISORS, AMENDMENTS, DIVIDENDS)
_BY_TITLE = (
    (r"\b(?:five|5) ?d(?:ay)?\b", (FORECAST,)),
    (r"\btracker\b", _TRACKER),
    (r"\bvaluations?\b", (VALUATION,)),
    (r"\b(?:indicative|review)\b", (REVIEW,)),
    (r"\bopen(?:ing)?\b", (OPENING,)),
    (r"\bconstituents?\b", (CONSTITUENTS,)),
)
# Only the title tells close, opening and review lists apart, so none of them is read without one.
WITHOUT_TITLE = (*_TRACKER, FORECAST, VALUATION)
ALL = (*WITHOUT_TITLE, CONSTITUENTS)
_NOT_THE_SUBJECT = re.compile(
    r"\b(?:(?:five|5) ?d(?:ay)?|tracker|valuations?|indicative|review|open(?:ing)?|constituents?"
    r"|service|index|indices|series|jse|\d\d? \w{1,3} \d{4}|\d{4}(?: \d\d \d\d)?)\b"
)
_FAMILIES = (
    ("capped.* shariah|shariah.* capped", "DE"),
    ("shariah", "DH"),
    ("capped.* rafi|rafi.* capped", "DA"),
    ("rafi", "DI"),
    ("^(?:africa|(?:africa )?(?:all share|top 40))$", "DF"),
)


def named_by(title: str) -> tuple[Table, ...]:
    words = normalised(title)
    return next((tables for pattern, tables in _BY_TITLE if re.search(pattern, words)), ())


def subject_of(title_lines: list[str]) -> str:
    """The indices that a title speaks of, such as 'rafi 40': the same on every day and in every service."""
    line = next((line for line in title_lines if named_by(line)), "")
    return " ".join(_NOT_THE_SUBJECT.sub("", normalised(line)).split())


def family_of(subject: str) -> str:
    return next((family for pattern, family in _FAMILIES if re.search(pattern, subject)), "csv")


def matches(table: Table, headings: list[str]) -> dict[Column, list[int]]:
    """The positions of the headings that each column could be."""
    found: dict[Column, list[int]] = {}
    for position, heading in enumerate(map(normalised, headings)):
        if column := next((c for c in table.columns if heading and re.fullmatch(c.pattern, heading)), None):
            found.setdefault(column, []).append(position)
    return found
