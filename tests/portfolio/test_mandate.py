"""Mandates, against arithmetic of the test's own."""

from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from indexfeed.answers.questions import Effective
from indexfeed.errors import Unanswerable
from indexfeed.formats.holdings import of_pairs
from indexfeed.funds.custody import Holdings
from indexfeed.funds.fund_orders import answer_of
from indexfeed.funds.funds_file import Fund
from indexfeed.model.answers import Rebalance
from indexfeed.portfolio import mandate
from tests.support import clock
from tests.support.decoding import messages_of
from tests.support.market import A, B, C, Night, Stock, answers_of, files_of, nonzero, row

D, E = Stock("D", 50, 3_000_000), Stock("E", 25, 2_000_000)
TWO = Night(), Night((C, D, E), (C, D, E), index="J201")
"""J200 is 60% A, 30% B and 10% C. J201 is a third C, half D and a sixth E."""
PRICES = {stock.name: stock.price for stock in (A, B, C, D, E)}


def answer(held, cash, answers=None, **keys):
    fund = Fund.model_validate({"benchmark": "J200", "holdings": "given"} | keys)
    with clock.here("2026-12-07"):
        found = answer_of("f", fund, Holdings(of_pairs(held.items()), Decimal(cash)), answers or ANSWERS, Effective())
    return Rebalance.model_validate(found)


ANSWERS = answers_of(messages_of(*files_of(*TWO)))


def test_a_blend_adds_up_a_stock_that_both_indices_hold():
    found = answer({}, 3_000_000, benchmark={"J200": 70, "J201": 30})
    # C is 7% and 10% of the fund, so R510,000.
    assert nonzero(found) == {"A": 2100, "B": 2100, "C": 5100, "D": 9000, "E": 6000}
    assert [(index.index_code, index.revision) for index in found.benchmark] == [("J200", 1), ("J201", 1)]


def test_exclusions_come_after_the_blend_and_before_the_cap():
    # Without B: A 42, C 17, D 15 and E 5, of 79. A is capped at 35; that puts C at 29.9, D at 26.4 and E at 8.8.
    found = answer({"B": 10}, 3_697_000, benchmark={"J200": 70, "J201": 30}, exclude="b", cap_pct=35)
    weights = {name: round(weight, 4) for name, weight in nonzero(found, "target_weight_pct").items()}
    assert weights == {"A": 35, **{name: round(65 * n / 37, 4) for name, n in {"C": 17, "D": 15, "E": 5}.items()}}
    assert nonzero(found)["B"] == -10


def test_the_cap_is_applied_again_to_a_stock_that_the_excess_lifts_over_it():
    assert nonzero(answer({}, 1_200_000, cap_pct=40)) == {"A": 800, "B": 1600, "C": 2400}


def test_the_buffer_stays_in_cash_and_the_costs_are_paid():
    found = answer({}, 1_020_000, cash_buffer_pct=50, cost_pct=2)
    assert nonzero(found) == {"A": 500, "B": 500, "C": 500}
    assert (found.cash_given, found.cash, found.costs, found.cash_left) == (1_020_000, 0, 10_000, 510_000)


def test_a_split_in_the_second_index_is_no_trade():
    halved = D.but(price=25, shares=6_000_000)
    nights = Night(), Night((C, D, E), (C, halved, E), (row("SB", D, halved),), index="J201")
    held = {"A": 2100, "B": 2100, "C": 5100, "D": 9000, "E": 6000}
    found = answer(held, 0, answers_of(messages_of(*files_of(*nights))), benchmark={"J200": 70, "J201": 30})
    assert nonzero(found) == {} and nonzero(found, "held_shares")["D"] == 18_000


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"cap_pct": 30}, "cap_pct: 3 stocks of at most 30% cannot make up a fund"),
        ({"exclude": ["XYZ"]}, "exclude: no list of 2026-12-07 has XYZ"),
        ({"exclude": ["A", "B", "C"]}, "exclude: no stock is left"),
        ({"exclude": ["A"], "keep": [A.isin]}, "exclude: A is also in keep"),
    ],
)
def test_a_mandate_that_cannot_be_met(keys, said):
    with pytest.raises(Unanswerable, match=said):
        answer({"A": 1}, 1000, **keys)


@given(st.lists(st.integers(1, 10**6), min_size=2, max_size=30), st.integers(1, 100), st.data())
def test_weights_add_up_and_the_uncapped_keep_their_proportions(caps, cap_pct, data):
    weights = {str(at): Decimal(cap) / sum(caps) for at, cap in enumerate(caps)}
    excluded = data.draw(st.sets(st.sampled_from(list(weights)), max_size=len(caps) - 1))
    assume(cap_pct * (len(caps) - len(excluded)) >= 100)
    found = mandate.targets(weights, excluded, Decimal(cap_pct) / 100)
    # Another way to the same end: cap the largest one by one, for as long as the next would be over.
    rest, room, expected = sorted(weights.keys() - excluded, key=weights.get), Fraction(1), {}
    while rest and room * caps[int(rest[-1])] / sum(caps[int(s)] for s in rest) > Fraction(cap_pct, 100):
        expected[rest.pop()], room = cap_pct / 100, room - Fraction(cap_pct, 100)
    expected |= {stock: float(room * caps[int(stock)] / sum(caps[int(s)] for s in rest)) for stock in rest}
    assert {stock: float(weight) for stock, weight in found.items()} == pytest.approx(expected)
    assert float(sum(found.values())) == pytest.approx(1) and max(found.values()) * 100 <= cap_pct


@settings(max_examples=150)
@given(
    st.dictionaries(st.sampled_from(list(PRICES)), st.integers(1, 20_000)),
    st.integers(1000, 10**7),
    st.fixed_dictionaries(
        {
            "exclude": st.lists(st.sampled_from(list(PRICES)), max_size=1),
            "cap_pct": st.integers(25, 100),
            "cash_buffer_pct": st.sampled_from(["0", "0.5", "20"]),
            "cost_pct": st.sampled_from(["0", "0.25", "10"]),
            "lot": st.sampled_from([1, 100]),
            "min_trade": st.sampled_from([0, 20_000]),
        }
    ),
)
def test_orders_keep_to_the_mandate_and_to_the_cash(held, cash, keys):
    trades = nonzero(answer(held, cash, benchmark={"J200": 70, "J201": 30}, **keys))
    after = {name: (held.get(name, 0) + trades.get(name, 0)) * price for name, price in PRICES.items()}
    worth = cash + sum(shares * PRICES[name] for name, shares in held.items())
    values = [shares * PRICES[name] for name, shares in trades.items()]
    left = cash - sum(values) - sum(value for value in values if value > 0) * float(keys["cost_pct"]) / 100
    assert left >= worth * float(keys["cash_buffer_pct"]) / 100 - 1e-6
    assert min(after.values()) >= 0 and not any(after[name] for name in keys["exclude"])
    assert max(after.values()) <= (left + sum(after.values())) * keys["cap_pct"] / 100 + 1e-6
