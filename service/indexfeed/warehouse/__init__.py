"""Keeps the tables of `export` in a PostgreSQL database, or on compacted topics.

`sync` follows the topics into a store, and `update` works out which rows differ. They know only a `destination`:
`database` holds all the SQL, and `table_topics` writes to Kafka, with `encodings`.
"""
