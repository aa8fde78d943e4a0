"""Keeps the tables of `export` in a PostgreSQL database.

`sync` follows the topics into a store, `update` works out which rows differ, and `database` holds all the SQL.
"""
