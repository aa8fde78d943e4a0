"""Reads layouts.tsv, the documents' own tables, so that lines can be written without the product's layouts."""

import csv
import re

from tests.support.records import Cell, Records

# A document's field name, as lower-case words, and the event field that must hold it. The first match wins.
_CURRENCY = "(usd|eur|gbp|jpy|aud)"
_HEADER_NAMES = {
    "index code": "header_index_code",
    "index alpha code": "index_alpha_code",
    "(equity|instrument) alpha code": "alpha_code",
    "equity identifier": "equity_identifier",
    "isin": "header_isin",
    "board": "board",
    "market": "market",
    "exchange": "listing_exchange",
    "sector code": "sector_code",
    "base currency iso code": "base_currency",
    "record type": "@type",
    "sub type": "@sub_type",
    "continuation.*": "@sequence",
    "run date": "@run_date",
    "data.*|filler|empty padding": "",
}
_NAMES = {
    "filler|empty padding": "",
    ".*sign": "@sign",
    "index code": "index_code",
    "index alpha code": "index_alpha_code",
    "index marker": "index_markers",
    "index( afrikaans| sector)? name": "index_name",
    "index( afrikaans)? (short|report) name": r"\2_name",
    "index sequence number": "print_order",
    "index status": "status",
    "effective date": "effective_date",
    "date last modified": "modified_date",
    "ex dividend date": "date",
    # Valuations
    "number of constituents": "constituent_count",
    "capital index zar|index value|current (week|month) s index value": "level",
    "total return index zar|total return index value tri": "total_return_level",
    f"total return index {_CURRENCY}": r"total_return_level_\1",
    f".* tri {_CURRENCY}": r"total_return_level_\1",
    f"index price {_CURRENCY}": r"index_price_\1",
    f".* index {_CURRENCY}": r"level_\1",
    "index price": "index_price",
    "xd adjustment today": "xd_today",
    "xd adjustment ytd": "xd_year_to_date",
    "xd adjustment value": "xd_points",
    "market capitalisation (zar|base currency)": "market_cap_millions",
    f"market capitalisation {_CURRENCY}": r"market_cap_\1_millions",
    "(actual )?dividend yield( percentage)?": "dividend_yield_pct",
    "daily performance capital": "change_pct",
    "daily performance tri|daily tri performance zar": "total_return_change_pct",
    "earnings yield": "earnings_yield_pct",
    # Stocks
    "constituent code": "constituent_code",
    "constituent name|instrument short name": "name",
    "isin number|instrument isin": "isin",
    "tidm": "tidm",
    "country code": "country",
    "exchange code": "exchange",
    "iso code|iso currency|currency iso code": "currency",
    "secondary line": "secondary_line",
    "ftse industry sub sector code": "subsector",
    "price( rand)?": "price",
    "number of shares in issue|current closing shares in issue": "shares",
    "market capitalisation gross|market cap .* before investibility weight": "gross_market_cap_millions",
    "adjusted market cap net|market cap.* after (investibility weight|weighting factor)": "net_market_cap_millions",
    "market cap.* after capping factor": "capped_market_cap_millions",
    "investibility weighting( factor)?|current (investibility|invisibility) weighting .*": "investability_pct",
    "(weighting|rafi|capping) factor": r"\1_factor",
    "percentage weighting (within )?all share( index)?": "all_share_weight_pct",
    "percentage weighting within sharia top 40": "shariah_top40_weight_pct",
    "percentage weighting within (icb )?(industry|sector|country)": r"\2_weight_pct",
    "percentage weighting economic group": "economic_group_weight_pct",
    "percentage weighting .*index": "index_weight_pct",
    "daily price performance zar": "price_change_pct",
    "1 month price performance zar": "price_change_month_pct",
    "ytd price performance zar": "price_change_year_to_date_pct",
    "1 month tri performance zar": "total_return_change_month_pct",
    "ytd tri performance zar": "total_return_change_year_to_date_pct",
    "three year historic (sales|eps) growth": r"historic_\1_growth",
    "two year forward (sales|eps) estimates": r"forward_\1_estimate",
    "growth rate": "growth_rate",
    "(book|sales) to price": r"\1_to_price",
    "cash flow to price": "cash_flow_to_price",
    "(value|growth) weight": r"\1_pct",
    "(value|growth) market capitalization": r"\1_market_cap_millions",
    "weight in alsi (value|growth)": r"\1_index_weight_pct",
    "(?:overall )?(value|growth|style) rank": r"\1_rank",
    # Trackers
    "number of constituents (previous|new) market cap": r"\1_constituent_count",
    "(previous|new) number of constituents": r"\1_constituent_count",
    "(previous|new) market cap(italisation)?": r"\1_market_cap_millions",
    "(previous|new) divisor": r"\1_divisor",
    "(closing|adjusted) price": r"\1_price",
    "price adjustment factor": "price_adjustment_factor",
    "closing shares in issue outstanding": "previous_shares",
    "new shares in issue outstanding": "new_shares",
    "(closing|previous) investibility weighting .*": "previous_investability_pct",
    "new investibility weighting .*": "new_investability_pct",
    "(previous|new) (weighting|rafi|capping) factor": r"\1_\2_factor",
    "closing ftse sub sector code": "previous_subsector",
    "new sub sector code": "new_subsector",
    "ftse (amendment|dividend) code": r"\1_code",
    "ftse (amendment code|dividend) notes": "notes",
    "dividend amount": "amount",
    # Stand-alone records
    "(high|low)est index value": r"\1",
    "previous .* index value": "previous_level",
    "date of (high|low)": r"\1_date",
    "total (volume|value) of traded shares": r"\1_traded",
    "market capitalisation( per index)?": "full_market_cap",
    "index 12 month (high|low) value": r"year_\1",
    "date index reached (high|low)": r"year_\1_date",
    "index value a year ago": "year_ago_level",
    "equity alpha code": "alpha_code",
    "(equity|instrument) numeric code": "numeric_code",
    "calculation time": "time",
    "exchange rate": "rate",
    "index points": "points",
    "instrument type": "instrument_type",
    "last trade price": "last_price",
    "last traded (date|time)": r"last_trade_\1",
    "traded indicator": "traded",
    "daily move|cidailymove": "move",
    "tridailymove": "total_return_move",
}


def _cell(row):
    words = " ".join(re.findall("[a-z0-9]+", row["field"].lower()))
    names = _HEADER_NAMES if row["sequence"] == "lead" else _NAMES
    name = next(match.expand(name) for pattern, name in names.items() if (match := re.fullmatch(pattern, words)))
    if not name:
        return None
    scale = re.search(r"\(\d+[.,](\d+)\)", row["length"])
    start = int(row["start"])
    return Cell(name, start, int(row["end"]) - start + 1, int(scale[1]) if scale else 0, "T" in row["length"])


class Spec(Records):
    def __init__(self, path):
        super().__init__()
        with path.open(newline="") as stream:
            for row in csv.DictReader(stream, delimiter="\t"):
                cell = _cell(row)
                for kind in row["record_type"].split(",") if cell else ():
                    for sub_type in row["sub_types"].split(","):
                        if row["sequence"] == "lead":
                            self.headers[kind, sub_type].append(cell)
                        else:
                            self.tables[kind, sub_type][row["sequence"]].append(cell)
