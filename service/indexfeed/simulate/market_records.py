"""What the stand-alone records say on one evening: statistics, names, ticks, rates and snapshots."""

from collections.abc import Iterator
from itertools import accumulate
from random import Random

from indexfeed.model import Json
from indexfeed.simulate.family_records import PER_DOLLAR
from indexfeed.simulate.market import Index, Market

_TIMES = [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in range(9 * 3600 + 15, 17 * 3600 + 1, 15)]


def statistics(market: Market, days: int) -> Iterator[Json]:
    """Range and turnover of the last `days` trading days."""
    for index in market.indices:
        history = list(index.history)
        period = history[-days - 1 :]
        record = _about(index) | {"level": index.level, "previous_level": period[0][1], "year_ago_level": history[0][1]}
        for prefix, closes in (("", period), ("year_", history)):
            for name, pick in (("high", max), ("low", min)):
                record[f"{prefix}{name}_date"], record[f"{prefix}{name}"] = pick(closes, key=lambda close: close[1])
        stocks = [holding.stock for holding in index.closing.values()]
        cap = int(sum(stock.gross_cap for stock in stocks) * 1e6)
        volume = sum(stock.shares for stock in stocks) // 400 * days
        yield record | {"volume_traded": volume, "value_traded": cap // 400 * days, "full_market_cap": cap}


def names(market: Market, language: str) -> Iterator[Json]:
    for order, index in enumerate(market.indices, 1):
        name = index.definition.name if language == "en" else f"Gesimuleerde {index.definition.title}"
        yield _about(index) | {
            "index_name": name[:40],
            "report_name": name[:35],
            "short_name": f"SIM {index.definition.code}",
            "print_order": f"{order * 10:04}",
            "effective_date": market.day,
            "status": "A",
        }


def member_codes(market: Market) -> Iterator[Json]:
    for index in market.indices:
        stocks = [holding.stock for holding in index.closing.values()]
        yield _about(index) | {"members": [{"alpha_code": s.alpha_code, "numeric_code": s.number + 1} for s in stocks]}


def ticks(market: Market) -> Iterator[Json]:
    """A random walk from the previous close, bent to end at today's."""
    for index in market.indices:
        random = Random(f"{market.seed} {market.day} {index.definition.code}")
        walk = list(accumulate(random.uniform(-1, 1) * index.level / 4000 for _ in _TIMES))
        drift = (index.level - index.previous_level - walk[-1]) / len(_TIMES)
        levels = (index.previous_level + step + drift * n for n, step in enumerate(walk, 1))
        yield _about(index) | {"ticks": [{"time": t, "level": v} for t, v in zip(_TIMES, levels, strict=True)]}


def index_snapshots(market: Market) -> Iterator[Json]:
    for index in market.indices:
        yield _about(index) | _snapshot(market) | {
            "index_name": index.definition.name[:40],
            "level": index.level,
            "move": index.level - index.previous_level,
            "total_return_level": index.total_return,
            "total_return_move": index.total_return - index.previous_total_return,
        }  # fmt: skip


def instrument_snapshots(market: Market) -> Iterator[Json]:
    for holding in market.indices[0].closing.values():
        stock = holding.stock
        yield _snapshot(market) | {
            "alpha_code": stock.alpha_code,
            "instrument_type": "E",
            "numeric_code": stock.number + 1,
            "isin": stock.isin,
            "name": f"Simulated {stock.alpha_code}",
            "last_price": round(stock.price * 100),
            "move": (stock.price - stock.previous_price) * 100,
        }


def exchange_rates(market: Market) -> Iterator[Json]:
    rates = PER_DOLLAR | {"zar": market.rand_per_dollar, "gbx": PER_DOLLAR["gbp"] * 100, "usc": 100.0}
    yield {"base_currency": "USD", "rates": [{"currency": c.upper(), "rate": rate} for c, rate in rates.items()]}


def dividend_points(market: Market) -> Iterator[Json]:
    name = "Dividend Points (simulated)"
    yield _coded("TDIV") | {"index_name": name, "points": market.indices[0].xd_year_to_date}


def risk_targets(market: Market) -> Iterator[Json]:
    for risk in (10, 15, 20):
        level = 1000 + market.indices[0].total_return * risk / 100
        yield _coded(f"JR{risk}") | {"index_name": f"{risk}% Risk Target (simulated)", "level": level}


def _coded(code: str) -> Json:
    return {"header_index_code": code, "index_alpha_code": code, "index_code": code}


def _about(index: Index) -> Json:
    return _coded(index.definition.code)


def _snapshot(market: Market) -> Json:
    return {"sector_code": "SIM", "last_trade_date": market.day, "last_trade_time": "15:00:00", "traded": True}
