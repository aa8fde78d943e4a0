"""pandas and polars slicing DFC lines and writing JSON, with no checks, conversion or routing.

Both take all files in one go, which is their best case. Usage: dataframes.py LIBRARY OUT FILE...
Prints the best time of five, in seconds.
"""

import io
import sys
import timeit
from pathlib import Path

import pandas as pd
import polars as pl

from indexfeed.runtime import memory

FIELDS = {
    "01": {"run_date": (19, 27), "board": (27, 31), "market": (31, 35), "listing_exchange": (35, 39),
           "constituent_code": (39, 49), "isin": (49, 62), "name": (68, 118)},
    "02": {"index_markers": (39, 111), "country": (111, 113), "exchange": (113, 115), "currency": (115, 120),
           "secondary_line": (124, 125), "price": (125, 141), "shares": (141, 156)},
    "03": {"gross_market_cap_millions": (39, 55), "investability_pct": (55, 71), "net_market_cap_millions": (71, 87),
           "all_share_weight_pct": (87, 102), "industry_weight_pct": (102, 118), "sector_weight_pct": (118, 134)},
    "04": {"dividend_yield_pct": (39, 54)},
}  # fmt: skip


def with_pandas(paths: list[Path], out: Path) -> None:
    lines: dict[str, list[str]] = {sequence: [] for sequence in FIELDS}
    for path in paths:
        for line in path.read_text().splitlines(keepends=True):
            lines[line[17:19]].append(line)
    frames = [
        pd.read_fwf(
            io.StringIO("".join(lines[sequence])), colspecs=list(fields.values()), names=list(fields), dtype=str
        )
        for sequence, fields in FIELDS.items()
    ]
    pd.concat(frames, axis=1).to_json(out, orient="records", lines=True)


def with_polars(paths: list[Path], out: Path) -> None:
    lines = pl.scan_csv(paths, has_header=False, separator="\x1f", quote_char=None, new_columns=["line"]).collect()
    line = pl.col("line")
    frames = [
        lines.filter(line.str.slice(17, 2) == sequence).select(
            line.str.slice(start, end - start).str.strip_chars().alias(name) for name, (start, end) in fields.items()
        )
        for sequence, fields in FIELDS.items()
    ]
    pl.concat(frames, how="horizontal").write_ndjson(out)


if __name__ == "__main__":
    convert = {"pandas": with_pandas, "polars": with_polars}[sys.argv[1]]
    out, *paths = map(Path, sys.argv[2:])
    memory.tune()  # as we do
    print(min(timeit.repeat(lambda: convert(paths, out), setup="import gc; gc.enable()", number=1, repeat=5)))
