"""Reads a fund's holdings, as people save them: a CSV or xlsx with a code and a quantity for each stock.

`headings` finds the columns, `sections` finds whose and of which day each row is, and `reader` makes positions of one
account's rows. What a file says of dates, prices and values goes with them, for `portfolio.confirming` to compare.
"""

from indexfeed.formats.holdings.reader import Amount, HoldingsRow, of_pairs, plain_code, read_cash, read_holdings

__all__ = ["Amount", "HoldingsRow", "of_pairs", "plain_code", "read_cash", "read_holdings"]
