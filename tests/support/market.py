"""Evenings of a few stocks, whose closes, trackers and lists agree by arithmetic of the test's own.

Unless a test says otherwise J200 is A at R600, B at R300 and C at R100, each with a million shares. So a fund of
R1,000,000 holds 1,000 of each.
"""

from decimal import Decimal
from typing import NamedTuple

from indexfeed.answers.answers import Answers
from indexfeed.answers.cache import Cache
from indexfeed.answers.queries import Queries
from indexfeed.answers.questions import Orders
from indexfeed.model.answers import Rebalance
from indexfeed.settings import Settings
from indexfeed.state.signals import Signals, Status
from indexfeed.state.view import When
from indexfeed.store.loader import Loader
from tests.support import clock
from tests.support.decoding import CALENDAR, as_records, fold_all, messages_of
from tests.support.records import OWN


class Stock(NamedTuple):
    name: str
    price: float
    shares: int = 1_000_000
    float_pct: float = 100
    is_dummy: bool = False

    @property
    def isin(self):
        return f"{'DUMMY' if self.is_dummy else 'ZAE00'}{int(self.name, 36):07}"

    @property
    def gross(self):
        return Decimal(str(self.price)) * self.shares / 10**6

    @property
    def net(self):
        return self.gross * Decimal(str(self.float_pct)) / 100

    def but(self, **changes):
        return self._replace(**changes)


A, B, C = Stock("A", 600), Stock("B", 300), Stock("C", 100)


def _about(stock):
    return {"constituent_code": f"C{stock.name}", "isin": stock.isin, "name": stock.name, "currency": "ZAR"}


def row(code, before, after=None, notes="", **values):
    """An amendment from one form of a stock to another. An addition has only `after`, and a deletion only `before`."""
    fields = _about(before or after) | {"amendment_code": code, "notes": notes, "closing_price": 0, "new_shares": 0}
    for stock, price, side in ((before, "closing_price", "previous"), (after, "adjusted_price", "new")):
        if stock:
            fields |= {price: str(stock.price), f"{side}_shares": stock.shares}
            fields[f"{side}_investability_pct"] = f"{stock.float_pct:.6f}"
    return fields | values


class Night(NamedTuple):
    """One index's evening. Its level is 1,000."""

    closing: tuple = (A, B, C)
    opening: tuple = (A, B, C)
    rows: tuple = ()
    index: str = "J200"
    day: str = "20261207"
    family: str = "DF"

    def close(self):
        cap = sum(stock.net for stock in self.closing)
        figures = {"level": 1000, "constituent_count": len(self.closing), "market_cap_millions": cap}
        return OWN.close(self.index, f"{self.family}V", run_date=self.day, **figures) if self.closing else []

    def listed(self, kind, stocks=None):
        lines = []
        for stock in stocks or (self.opening if kind == "O" else self.closing):
            figures = {"price": str(stock.price), "shares": stock.shares, "investability_pct": f"{stock.float_pct:.6f}"}
            figures |= {"gross_market_cap_millions": stock.gross, "net_market_cap_millions": stock.net}
            figures |= {"dividend_yield_pct": "", "equity": stock.name * (kind == "O")}
            lines += OWN.stock(0, self.family + kind, **self._common() | _about(stock) | figures)
        return lines

    def divisor(self, **values):
        for side, stocks in (("previous", self.closing), ("new", self.opening)):
            cap = sum((stock.net for stock in stocks), Decimal(0))
            figures = {"constituent_count": len(stocks), "market_cap_millions": cap, "divisor": cap / 1000}
            values = {f"{side}_{name}": figure for name, figure in figures.items()} | values
        return OWN.divisor(self.index, f"{self.family}T", run_date=self.day, **values)

    def amendments(self, rows=None, kind="T"):
        return [line for r in rows or self.rows for line in OWN.amendment(0, self.family + kind, **self._common() | r)]

    def _common(self):
        return {"run_date": self.day, "header": self.index, "markers": [self.index]}


def files_of(*nights):
    """The four files of one evening, for any number of indices."""
    files = (
        [line for night in nights for line in night.close()],
        [line for night in nights for line in night.listed("C")],
        [line for night in nights for line in night.divisor()] + [line for n in nights for line in n.amendments()],
        [line for night in nights for line in night.listed("O")],
    )
    return [file for file in files if file]


def answers_of(messages, cache=None):
    """With each index's newest evening signalled. Pass a `Cache` to go on from earlier messages."""
    cache = cache or Cache()
    states = list(fold_all(messages, cache).values())
    for state, record in zip(states, records := as_records(states, times=[""] * len(states)), strict=True):
        record.key = state["index_code"].encode()
    cache.add("state", records)
    for state in states:
        evening = state["readiness"]["date"]
        signals = Signals(state["index_code"], Loader(cache.db), CALENDAR, "")
        signals.take_back(evening, Status.of(state))
        signals.bring_up_to_date(evening, Status.of(state), lambda state=state: state)
        due = [published.signal for published in signals.due]
        cache.add("readiness", as_records(due, cache.offsets("readiness").get(0, 0), [""] * len(due)))
    return Answers(Queries(cache.db, Settings()), lambda: None)


def fund_of(**given):
    return Orders.of(given).fund()


def rebalanced(files, code="J200", *, as_of=None, effective=None, **fund):
    """As a look back, which needs only the files that the arithmetic does."""
    fund, answers = fund_of(**fund or {"nav": 1_000_000}), answers_of(messages_of(*files))
    as_of = as_of or max(index["readiness"]["date"] for index in answers.queries.summaries())
    with clock.here(f"{CALENDAR.trading_days_after(as_of, 2)}"):
        return Rebalance.model_validate(answers.rebalance(code, fund, When(as_of), effective))


def nonzero(answer, field="trade_shares"):
    return {member.name: float(figure) for member in answer.members if (figure := getattr(member, field))}
