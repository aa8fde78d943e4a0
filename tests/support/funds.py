"""Funds files."""

BASKET = '[basket]\nbenchmark = "J200"\nholdings = "none"\ncash = 1_000_000\nmax_turnover_pct = 100\n'
