"""Orders for many funds, once the state is loaded."""

import random
import time

from benchmarks.harness import Bench, show
from indexfeed.state.view import When
from tests.support import clock
from tests.support.decoding import messages_of, simulated
from tests.support.market import answers_of, fund_of

_FUNDS = 50


@clock.here("2026-12-15")
def many_funds(_: Bench) -> None:
    """Each has a CSV of all 160 stocks. The evening is that of a review."""
    answers = answers_of(messages_of(*(file for evening in simulated(5, ("DF",)) for file in evening.values())))
    members, chance = answers.state("J203", When())["constituents"]["members"], random.Random(1)
    rows = ([f"{member['isin']},{chance.randrange(100_000)}" for member in members] for _ in range(_FUNDS))
    books = ["\n".join(["ISIN,Quantity", *lines]).encode() for lines in rows]
    for code in ("J203", "J200"):
        times = []
        for _round in range(5):
            started = time.perf_counter()
            for book in books:
                answers.rebalance(code, fund_of(holdings=book, cash=1_000_000), When())
            times.append(time.perf_counter() - started)
        seconds = sorted(times)[2]
        show(f"{_FUNDS} funds of {len(members)} holdings to {code}", f"{seconds:.2f} s", "under 1 s", seconds < 1)
