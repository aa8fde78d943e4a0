"""A Faust app that keeps a table of the index points that coming dividends will take off each index.

Run it beside `indexfeed demo` or `indexfeed run`:  python examples/dividend_points.py worker

It reads the states and not the events, so corrections and withdrawals are already applied.
"""

from decimal import Decimal
from typing import Any

import faust

import indexfeed

app = faust.App("dividend-points")
topics = indexfeed.faust_topics(app)
points = app.Table("points", key_type=str, value_type=str)


@app.agent(topics.state)
async def add_up(states: Any) -> None:
    async for code, state in states.items():
        if (total := coming_points(state)) != points.get(code):
            points[code] = total
            print(f"{code}: {total} points to come")


def coming_points(state: indexfeed.IndexState | None) -> str:
    """A state is None once a withdrawal has left nothing of its index."""
    if not (state and state.close):
        return "0.00"
    coming = [dividend for dividend in state.dividends if dividend.date > state.close.date]
    return f"{sum((dividend.xd_points or Decimal(0) for dividend in coming), Decimal(0)):.2f}"


if __name__ == "__main__":
    app.main()
