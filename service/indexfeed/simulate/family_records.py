"""What one family's valuation, constituent and tracker files say on one evening, as event fields.

A record may hold more than a family prints; each writer takes the fields that its layout has.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date

from indexfeed.model import Json
from indexfeed.simulate.indices import Holding, value_share
from indexfeed.simulate.market import Index, Market
from indexfeed.simulate.stocks import Action, Stock

PER_DOLLAR = {"usd": 1.0, "eur": 0.92, "gbp": 0.79, "jpy": 150.0, "aud": 1.52}
_FACTORS = {"equal": "weighting_factor", "rafi": "rafi_factor", "capped": "capping_factor"}
# These write a stock once, with all its indices as markers; the others write it under each index.
_ONCE_PER_STOCK = ("DF", "DY", "csv")


class FamilyRecords:
    def __init__(self, market: Market, family: str) -> None:
        self._market = market
        self._family = family
        self._indices = [index for index in market.indices if index.definition.family == family]

    def valuations(self) -> Iterator[Json]:
        largest = max(index.closing_cap for index in self._indices)
        for index in self._indices:
            members = index.closing.values()
            record = self._about(index) | {
                "constituent_count": len(members),
                "level": index.level,
                "index_price": index.level,
                "total_return_level": index.total_return,
                "xd_today": index.xd,
                "xd_year_to_date": index.xd_year_to_date,
                "market_cap_millions": index.closing_cap,
                "dividend_yield_pct": sum(h.stock.yield_pct for h in members) / len(members),
                "change_pct": (index.level / index.previous_level - 1) * 100,
                "total_return_change_pct": (index.total_return / index.previous_total_return - 1) * 100,
                "earnings_yield_pct": 9 - len(members) % 11,
            }
            record["all_share_weight_pct"] = record["index_weight_pct"] = index.closing_cap / largest * 100
            in_dollars = 1 / (self._market.in_currency(index, 1) * self._market.rand_per_dollar)
            for currency, rate in PER_DOLLAR.items():
                for name in ("level", "index_price", "total_return_level"):
                    record[f"{name}_{currency}"] = record[name] * in_dollars * rate
                record[f"market_cap_{currency}_millions"] = index.closing_cap * in_dollars * rate
            yield record

    def divisors(self) -> Iterator[Json]:
        for index in self._indices:
            yield self._about(index) | {
                "previous_constituent_count": len(index.closing),
                "new_constituent_count": len(index.opening),
                "previous_market_cap_millions": index.closing_cap,
                "new_market_cap_millions": index.opening_cap,
                "previous_divisor": index.divisor,
                "new_divisor": index.new_divisor,
                "xd_points": index.new_xd,
            }

    def members(self, basis: str) -> list[Json]:
        lists = [(index, self._holdings(index, basis)) for index in self._indices]
        if self._family not in _ONCE_PER_STOCK:
            return [record for index, holdings in lists for record in self._members([(index, holdings)])]
        return [record | {"header_index_code": None} for record in self._members(lists)]

    def amendments(self) -> list[Json]:
        return self._merged([record for index in self._indices for record in self._amendments(index)])

    def forecast(self) -> list[Json]:
        return self._merged([record for index in self._indices for record in self._expected(index)])

    def dividends(self) -> Iterator[Json]:
        market = self._market
        for index in self._indices:
            tomorrow = {number: (market.next_day, amount) for number, amount in market.dividends.items()}
            for number, (day, amount) in (tomorrow | market.newly_declared).items():
                if holding := index.opening.get(number):
                    yield _identity(index, holding.stock) | {
                        "index_code": index.definition.code,
                        "shares": holding.stock.shares,
                        "investability_pct": holding.investability_pct,
                        "date": day,
                        "amount": amount,
                        "xd_points": round(market.dividend_points(index, holding), 3)
                        if day == market.next_day
                        else 0.0,
                        "dividend_code": "I" if day.month <= 6 else "F",
                        "notes": "Simulated",
                    }

    def _about(self, index: Index) -> Json:
        code = index.definition.code
        return {"header_index_code": code, "index_code": code, "index_name": index.definition.name}

    def _holdings(self, index: Index, basis: str) -> list[Holding]:
        if basis == "review":
            return list(index.reviewed.values())
        return list((index.closing if basis == "close" else index.opening).values())

    def _members(self, lists: list[tuple[Index, list[Holding]]]) -> list[Json]:
        records: dict[int, Json] = {}
        for index, holdings in lists:
            totals: dict[object, float] = defaultdict(float)
            for holding in holdings:
                for group in (None, holding.stock.industry, holding.stock.sector):
                    totals[group] += holding.cap
            for holding in holdings:
                if record := records.get(holding.stock.number):
                    record["index_markers"].append(index.definition.code)
                else:
                    record = records[holding.stock.number] = self._member(index, holding, totals)
                if holding.weighting in ("value", "growth"):
                    record[f"{holding.weighting}_index_weight_pct"] = holding.cap / totals[None] * 100
        return list(records.values())

    def _member(self, index: Index, holding: Holding, totals: dict[object, float]) -> Json:
        stock, cap, rate = holding.stock, holding.cap, self._market.in_currency(index, 1)
        weight = cap / totals[None] * 100
        record = _identity(index, stock) | {
            "price": stock.price,
            "shares": stock.shares,
            "investability_pct": holding.investability_pct,
            "gross_market_cap_millions": stock.gross_cap * rate,
            "net_market_cap_millions": (cap if holding.weighting in ("equal", "rafi") else holding.float_cap) * rate,
            "capped_market_cap_millions": cap * rate,
            "all_share_weight_pct": weight,
            "index_weight_pct": weight,
            "country_weight_pct": weight,
            "industry_weight_pct": cap / totals[stock.industry] * 100,
            "economic_group_weight_pct": cap / totals[stock.industry] * 100,
            "sector_weight_pct": cap / totals[stock.sector] * 100,
            "dividend_yield_pct": stock.yield_pct,
        }
        bases = {"": stock.previous_price, "_month": stock.month_start_price, "_year_to_date": stock.year_start_price}
        for period, base in bases.items():
            change = (stock.price / base - 1) * 100
            record[f"price_change{period}_pct"] = record[f"total_return_change{period}_pct"] = change
        if holding.weighting in _FACTORS:
            record[_FACTORS[holding.weighting]] = holding.multiplier
        return record | (_style(holding) if self._family == "DY" else {})

    def _amendments(self, index: Index) -> Iterator[Json]:
        market = self._market
        held = dict(index.closing)
        for action in market.actions:
            if action.stock in held and (action.stock in index.opening or action.code == "CD"):
                yield _acted(index, held, action)
        yield from _reviewed(index, held, index.opening, market.day, market.next_day)

    def _expected(self, index: Index) -> Iterator[Json]:
        """Each at today's figures, as if it were the only one."""
        market = self._market
        for action in market.expected:
            if action.stock in index.closing:
                dates = {"modified_date": action.announced, "effective_date": action.effective}
                yield _acted(index, {action.stock: index.closing[action.stock]}, action) | dates
        if (effective := market.review_effective) > market.day:
            picked = {n: h._replace(stock=market.stocks.get(n, h.stock)) for n, h in index.reviewed.items()}
            for record in _reviewed(index, index.closing, picked, market.review_announced, effective):
                yield record | {"modified_date": market.review_announced, "effective_date": effective}

    def _merged(self, records: list[Json]) -> list[Json]:
        if self._family not in _ONCE_PER_STOCK:
            return records
        merged: dict[object, Json] = {}
        seen: Counter[object] = Counter()
        for record in records:
            action = record["constituent_code"], record["amendment_code"], record.get("effective_date")
            seen[under_index := (record["header_index_code"], action)] += 1
            first = merged.setdefault((action, seen[under_index]), record)
            first["header_index_code"] = None
            if first is not record:
                first["index_markers"] += record["index_markers"]
        return list(merged.values())


def _identity(index: Index, stock: Stock) -> Json:
    return {
        "header_index_code": index.definition.code,
        "index_markers": [index.definition.code],
        "constituent_code": stock.code,
        "isin": stock.isin,
        "name": stock.name,
        "alpha_code": stock.alpha_code,
        "tidm": stock.alpha_code,
        "country": "ZA",
        "exchange": "J",
        "currency": "ZAR",
        "subsector": f"{1000 + 10 * stock.sector}",
        "secondary_line": False,
    }


def _acted(index: Index, held: dict[int, Holding], action: Action) -> Json:
    """Also applies the action to `held`."""
    before = held[action.stock]
    if action.line:
        held[action.line.number] = before._replace(stock=action.line)
        return _change(index, None, held[action.line.number], action)
    if action.code == "CD":
        return _change(index, held.pop(action.stock), None, action)
    held[action.stock] = before._replace(stock=action.applied_to(before.stock))
    return _change(index, before, held[action.stock], action)


def _reviewed(
    index: Index, held: dict[int, Holding], picked: dict[int, Holding], announced: date, effective: date
) -> Iterator[Json]:
    for number in held | picked:
        before, after = held.get(number), picked.get(number)
        if not (before and after) or before.multiplier != after.multiplier:
            code = "SW" if before and after else "CD" if before else "CA"
            yield _change(index, before, after, Action(number, code, "Quarterly review", announced, effective))


def _change(index: Index, before: Holding | None, after: Holding | None, action: Action) -> Json:
    figures: Json = {}
    for side, holding in (("previous", before), ("new", after)):
        if holding:
            figures |= _identity(index, holding.stock)
            figures[f"{side}_shares"] = holding.stock.shares
            figures[f"{side}_investability_pct"] = holding.investability_pct
            figures["closing_price" if side == "previous" else "adjusted_price"] = holding.stock.price
            if factor := _FACTORS.get(holding.weighting):
                figures[f"{side}_{factor}"] = figures[f"{side}_{factor}_repeated"] = holding.multiplier
    if action.price_ratio != 1:
        figures["price_adjustment_factor"] = action.price_ratio
    return figures | {"amendment_code": action.code, "notes": action.notes}


def _style(holding: Holding) -> Json:
    value = value_share(holding.stock)
    measures = ("historic_sales_growth", "historic_eps_growth", "forward_eps_estimate", "growth_rate", "growth_rank")
    ratios = ("book_to_price", "sales_to_price", "cash_flow_to_price", "value_rank", "style_rank")
    return {
        "value_pct": value * 100,
        "growth_pct": 100 - value * 100,
        "value_market_cap_millions": holding.float_cap * value,
        "growth_market_cap_millions": holding.float_cap * (1 - value),
        "value_index_weight_pct": 0.0,
        "growth_index_weight_pct": 0.0,
        **{name: (1.1 - value) * (n + 1) / 10 for n, name in enumerate(measures)},
        **{name: (0.1 + value) * (n + 1) / 5 for n, name in enumerate(ratios)},
    }
