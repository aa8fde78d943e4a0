"""What an operator does to the topics: `verify`, `replay` and withdrawing a file."""
