"""A fund that follows the answers through simulated months, with a review, of every way of weighting."""

from collections import Counter
from decimal import Decimal

import pytest

from indexfeed.portfolio.contributions import contributions
from indexfeed.portfolio.identities import Tickers
from indexfeed.portfolio.rebalance import rebalance
from indexfeed.store.store import Store
from tests.support.decoding import CALENDAR, Result, fold_all, received, simulated

NAV = Decimal(10**10)


def in_own_currency(listed):
    return {
        m["constituent_code"]: Decimal(m["gross_market_cap_millions"]) * 10**6 / m["shares"] for m in listed["members"]
    }


@pytest.mark.parametrize(
    ("family", "code", "seed"),
    [("DF", "J201", 1), ("DC", "J300", 2), ("DI", "J263", 3), ("DQ", "J2EQ", 4), ("D3", "JA30", 5), ("csv", "J140", 6)],
)
def test_contributions_add_up_trades_pay_for_themselves_and_the_fund_tracks_the_index(family, code, seed):
    store, shares, cash, before, actions = Store(), None, 0, None, Counter()
    for number, evening in enumerate(simulated(22, (family,), seed)):
        results = [Result(content, name, received(number), validate=False) for name, content in evening.items()]
        state = fold_all((m for r in results for m in r.messages if m.get("index_code", code) == code), store)[code]
        level, prices = Decimal(state["close"]["level"]), in_own_currency(state["constituents"])
        if before:
            moved = contributions(state, before["opening"], CALENDAR, Tickers())
            move = level - Decimal(before["close"]["level"])
            assert abs(sum(Decimal(member["points"]) for member in moved["members"]) - move) < 0.01
        else:
            first_level = level
        nav = NAV if shares is None else round(cash + sum(count * prices[stock] for stock, count in shares.items()), 2)
        assert abs(nav / NAV / (level / first_level) - 1) < 1e-6

        answer, opens_at = rebalance(state, nav, CALENDAR, Tickers()), prices | in_own_currency(state["opening"])
        held = shares or {m["constituent_code"]: Decimal(m["closing_shares"]) for m in answer["members"]}
        terms = [a for a in state["amendments"] if a["date"] == answer["date"] and "price_adjustment_factor" in a]
        paid = Decimal(0)
        for amendment in terms:  # what happens to a real holder overnight
            stock, factor = amendment["constituent_code"], Decimal(amendment["price_adjustment_factor"])
            if amendment["amendment_code"] in ("SB", "CN"):
                held[stock] /= factor
            else:
                paid += held[stock] * prices[stock] * (1 - factor)
            prices[stock] *= factor
        trades = {m["constituent_code"]: Decimal(m["trade_shares"]) for m in answer["members"]}
        spent = sum(count * opens_at[stock] for stock, count in trades.items())
        assert abs(spent - paid) < nav / 10**6 and abs(Decimal(answer["cash"]) - paid) < nav / 10**6
        opened = {member["constituent_code"] for member in state["opening"]["members"]}
        shares = {stock: held.get(stock, 0) + count for stock, count in trades.items()}
        assert all(abs(count * opens_at[s]) < nav / 10**6 for s, count in shares.items() if s not in opened)
        shares, cash, before = {stock: shares[stock] for stock in opened}, cash + paid - spent, state
        actions.update(action for member in answer["members"] for action in member["actions"])
    assert len(actions) >= 3


def test_a_style_index_gets_its_opening_split_from_the_close():
    (evening,) = simulated(1, ("DY",))
    states = fold_all(m for name, content in evening.items() for m in Result(content, name, validate=False).messages)
    for code, half in (("J330", "value"), ("J331", "growth")):
        printed = {m["isin"]: float(m[f"{half}_index_weight_pct"]) for m in states[code]["constituents"]["members"]}
        members = rebalance(states[code], NAV, CALENDAR, Tickers())["members"]
        assert {m["isin"]: float(m["closing_weight_pct"]) for m in members} == pytest.approx(printed, abs=1e-5)
        divisor = states[code]["divisor"]
        shrinks = float(divisor["previous_market_cap_millions"]) / float(divisor["new_market_cap_millions"])
        for member in (member for member in members if not member["actions"]):
            assert float(member["opening_weight_pct"]) == pytest.approx(printed[member["isin"]] * shrinks, abs=1e-5)
