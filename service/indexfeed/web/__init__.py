"""The `serve` role: an ordinary subscriber that offers the `answers` over HTTP, and the page."""
