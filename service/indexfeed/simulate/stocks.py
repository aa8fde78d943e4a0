"""Invented companies, and the corporate actions that befall them."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from random import Random
from string import ascii_uppercase
from typing import Any

_FIRST = (
    "Aloe", "Baobab", "Cederberg", "Drakens", "Eland", "Fynbos", "Gariep", "Highveld", "Inkwazi", "Jacaranda",
    "Kiaat", "Lowveld", "Marula", "Nyala", "Oribi", "Pongola", "Quiver", "Rooibok", "Suikerbos", "Tugela",
)  # fmt: skip
INDUSTRIES = {
    "Mining": ("Gold", "Platinum", "Coal", "Iron"),
    "Energy": ("Oil", "Solar", "Gas", "Pipelines"),
    "Banking": ("Bank", "Credit", "Capital", "Payments"),
    "Insurance": ("Life", "Assurance", "Brokers", "Reinsurance"),
    "Property": ("Malls", "Offices", "Warehouses", "Homes"),
    "Consumer": ("Foods", "Breweries", "Stores", "Apparel"),
    "Manufacturing": ("Cement", "Freight", "Packaging", "Engineering"),
    "Health": ("Clinics", "Pharma", "Diagnostics", "Devices"),
    "Technology": ("Software", "Networks", "Data", "Electronics"),
    "Media": ("Mobile", "Broadcasting", "Publishing", "Fibre"),
}
SECTORS = [(industry, sector) for industry, sectors in INDUSTRIES.items() for sector in sectors]
_ALPHA_CODES = ["Z" + "".join(letters) for letters in product(ascii_uppercase, repeat=3)]


@dataclass(frozen=True)
class Stock:
    number: int
    name: str
    price: float
    shares: int
    investability_pct: float
    yield_pct: float
    year_start_price: float
    month_start_price: float
    previous_price: float
    tracks: int | None = None
    """Of a dummy or nil-paid line, the stock whose price it follows, less `subscription_price`."""
    subscription_price: float = 0

    @property
    def code(self) -> str:
        return f"C9{self.number:04}"

    @property
    def isin(self) -> str:
        is_dummy = self.tracks is not None and not self.subscription_price
        return f"{'DUMMY' if is_dummy else 'ZZSIM'}{self.number:07}"

    @property
    def alpha_code(self) -> str:
        return _ALPHA_CODES[self.number]

    @property
    def sector(self) -> int:
        return self.number % len(SECTORS)

    @property
    def industry(self) -> str:
        return SECTORS[self.sector][0]

    @property
    def gross_cap(self) -> float:
        return self.price * self.shares / 1e6


def invent_stock(number: int, random: Random) -> Stock:
    first = _FIRST[(number // len(SECTORS) * 7 + number) % len(_FIRST)]
    price = round(random.lognormvariate(4, 0.8) + 2, 2)
    cap = min(random.lognormvariate(9.3, 1.3), 400_000) + 500
    return Stock(
        number,
        f"{first} {SECTORS[number % len(SECTORS)][1]} (simulated)",
        price,
        int(cap * 1e6 / price),
        round(random.uniform(30, 100), 2),
        round(random.uniform(1, 6), 2),
        price,
        price,
        price,
    )


@dataclass(frozen=True)
class Action:
    """A corporate action, announced five trading days before it is `effective`."""

    stock: int
    code: str
    notes: str
    announced: date
    effective: date
    share_ratio: float = 1
    price_ratio: float = 1
    investability_pct: float | None = None
    line: Stock | None = None
    """Of an addition, the line that joins every index of `stock`."""

    def applied_to(self, stock: Stock) -> Stock:
        return replace(
            stock,
            price=round(stock.price * self.price_ratio, 6),
            shares=int(stock.shares * self.share_ratio + 1e-6),
            investability_pct=self.investability_pct or stock.investability_pct,
            year_start_price=stock.year_start_price * self.price_ratio,
            month_start_price=stock.month_start_price * self.price_ratio,
        )


def invent_action(stock: Stock, announced: date, effective: date, random: Random) -> Action:
    def action(code: str, notes: str, **terms: Any) -> Action:
        return Action(stock.number, code, notes, announced, effective, **terms)

    if stock.price < 5:
        return action("CN", "1 for 10", share_ratio=0.1, price_ratio=10)
    choices = [
        action("IS", "Further issue", share_ratio=round(random.uniform(1.01, 1.04), 4)),
        action("IS", "Buy-back", share_ratio=round(random.uniform(0.95, 0.99), 4)),
        action("IC", "New free float", investability_pct=round(random.uniform(30, 100), 2)),
        action("RI", "1 for 4 at a 20% discount", share_ratio=1.25, price_ratio=0.96),
        action("CP", "3% of the price in cash", price_ratio=0.97),
    ]
    if stock.price > 60:
        choices += [action("SB", "2 for 1", share_ratio=2, price_ratio=0.5)] * 2
    return random.choice(choices)
