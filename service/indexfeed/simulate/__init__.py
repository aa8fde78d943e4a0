"""A synthetic market and its files. Every company and figure is invented.

`stocks`, `schemes` and `indices` are the market's parts, `market` moves them from day to day, `evening` says what
each file holds, and `fixed_width` and `ftse_csv` write it.
"""
