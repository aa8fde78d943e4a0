"""A fund's questions, tables and exports, asked of a store."""
