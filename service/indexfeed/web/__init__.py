"""The `serve` role: an ordinary subscriber that offers what `history` finds over HTTP, and the page."""
