"""Trades and contributions of the small index of `tests.support.evenings`, for a fund of 1,000 rand.

Such a fund holds ten shares of each of the stocks 50, 30 and 20.
"""

from decimal import Decimal

import pytest

from indexfeed.errors import Unanswerable
from indexfeed.model.answers import Contributions, Rebalance
from indexfeed.portfolio import evening
from indexfeed.portfolio.contributions import contributions
from indexfeed.portfolio.identities import Tickers, stocks_in
from indexfeed.portfolio.rebalance import Component, rebalance
from tests.support.decoding import CALENDAR, fold_all, messages_of
from tests.support.evenings import MONDAY, TUESDAY, Evening

CLOSE = MONDAY.close() + MONDAY.members()


def stock(price, shares=1_000_000, investability=100, **more):
    gross = Decimal(str(price)) * shares / 10**6
    figures = {"gross_market_cap_millions": gross, "net_market_cap_millions": gross * investability / 100}
    return {"price": price, "shares": shares, "investability_pct": f"{investability}.00", **figures, **more}


def state_of(*files):
    return fold_all(messages_of(*files))["J200"]


def trades(*files):
    state = state_of(*files)
    found = rebalance([Component(evening.Evening(state, CALENDAR, lambda own: Tickers(stocks_in(own))))], Decimal(1000))
    answer = Rebalance.model_validate(found | {"status": "past", "evening": found["closing_date"]})
    assert abs(sum(member.trade_value for member in answer.members) - answer.cash) < 0.02
    return answer, {int(m.constituent_code[1:]): float(m.trade_shares) for m in answer.members}


def overnight(code, cap, opens, **terms):
    """Stock 50 changes, and the index then has this market cap."""
    divisor = MONDAY.divisor(new_market_cap_millions=cap, new_divisor=Decimal(str(cap)) / 1000)
    terms = {"closing_price": 50, "adjusted_price": opens["price"], "new_shares": opens["shares"], **terms}
    return CLOSE, divisor + MONDAY.action(50, code, **terms), MONDAY.opening([50], **opens) + MONDAY.opening([30, 20])


@pytest.mark.parametrize(
    ("code", "price", "shares"), [("SB", 25, 2_000_000), ("CN", 500, 100_000), ("CI", 40, 1_250_000)]
)
def test_a_split_changes_the_shares_held_and_is_no_trade(code, price, shares):
    answer, traded = trades(*overnight(code, 100, stock(price, shares)))
    assert traded == {50: 0, 30: 0, 20: 0} and answer.cash == 0
    assert {member.held_shares for member in answer.members} == {10, Decimal(shares) / 100_000}


def test_a_rights_issue_is_taken_up_with_the_rights_worth_and_by_selling_the_others():
    # One new share for each at 30: the price falls to 40 and the index grows to 130 million.
    answer, traded = trades(*overnight("RI", 130, stock(40, 2_000_000)))
    assert traded == {50: 5.38, 30: -2.31, 20: -2.31} and answer.cash == 100


def test_a_repayment_is_reinvested_in_all():
    answer, traded = trades(*overnight("CP", 80, stock(30)))
    assert traded == {50: 2.5, 30: 2.5, 20: 2.5} and answer.cash == 200


def test_a_lower_float_is_sold():
    _, traded = trades(*overnight("IC", 75, stock(50, investability=50), new_investability_pct="50.00"))
    assert traded == {50: -3.33, 30: 3.33, 20: 3.33}


def test_a_deletion_pays_for_an_addition_and_has_its_ticker():
    actions = MONDAY.action(20, "CD", closing_price=20, equity="OUT") + MONDAY.action(45, "CA", adjusted_price=45)
    answer, traded = trades(CLOSE, MONDAY.divisor((50, 30, 45)) + actions, MONDAY.opening((50, 30, 45)))
    assert traded == {45: 8, 20: -10, 50: -2, 30: -2} and next(iter(traded)) == 45
    (sold,) = (member for member in answer.members if member.actions == ["CD"])
    assert (sold.alpha_code, sold.closing_weight_pct, sold.opening_weight_pct, sold.price) == ("OUT", 20, 0, 20)


def test_a_dummy_line_has_its_weight_and_is_not_traded():
    dummy = {"isin": "DUMMY0000001"}
    tracker = MONDAY.divisor((50, 30, 20, 25)) + MONDAY.action(25, "CA", adjusted_price=25, **dummy)
    answer, traded = trades(CLOSE, tracker, MONDAY.opening() + MONDAY.opening([25], **dummy))
    assert traded == {50: -2, 30: -2, 20: -2, 25: 0} and answer.cash == -200
    assert (answer.members[-1].dummy, answer.members[-1].opening_weight_pct) == (True, 20)


def test_a_price_in_another_currency_is_converted_at_the_rate_that_its_market_cap_implies():
    pence = stock(50, currency="GBX") | {"price": 200}
    closing = MONDAY.close() + MONDAY.members([50], **pence) + MONDAY.members([30, 20])
    tracker = MONDAY.divisor((50, 30)) + MONDAY.action(20, "CD", closing_price=20)
    answer, traded = trades(closing, tracker, MONDAY.opening([50], **pence) + MONDAY.opening([30]))
    assert traded == {20: -10, 50: 2.5, 30: 2.5}
    assert (answer.members[1].currency, answer.members[1].price, answer.members[1].trade_value) == ("GBX", 200, 125)


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ([CLOSE], "opening list of 2026-12-08 is missing"),
        ([MONDAY.whole(), TUESDAY.close()], "closing list .constituents. of 2026-12-08 is missing"),
        ([MONDAY.whole(), TUESDAY.close() + TUESDAY.members()], "opening list of 2026-12-09 .* last is of 2026-12-08"),
        ([MONDAY.whole(), TUESDAY.close() + TUESDAY.members() + TUESDAY.opening()], "tracker .* 2026-12-09 is missing"),
        ([CLOSE, MONDAY.opening([50], **stock(25, 2_000_000)) + MONDAY.opening([30, 20])], "amendment that says why"),
        ([CLOSE, MONDAY.divisor(), MONDAY.opening((50, 30))], "opening_list fails"),
        (
            [CLOSE, MONDAY.opening() + MONDAY.opening([9], price=Decimal(1), investability_pct="?")],
            "completeness fails",
        ),
        (overnight("CX", 80, stock(30)), "CX changes the price"),
        ([MONDAY.close(market_cap_millions=90) + MONDAY.members(), MONDAY.opening()], "does not add up"),
    ],
)
def test_what_cannot_be_known_is_refused_by_name(files, said):
    with pytest.raises(Unanswerable, match=said):
        trades(*files)


def moved(*files):
    opening = state_of(MONDAY.whole())["opening"]
    return Contributions.model_validate(contributions(state_of(*files), opening, CALENDAR, Tickers()))


RISEN = TUESDAY.members([50], **stock(55)) + TUESDAY.members([30], **stock(28)) + TUESDAY.members([20])


def test_contributions_are_the_changes_of_cap_over_the_divisor():
    answer = moved(MONDAY.whole(), RISEN + TUESDAY.close(level=1030, market_cap_millions=103))
    assert [(m.points, m.change_pct) for m in answer.members] == [(50, 10), (0, 0), (-20, Decimal("-6.666667"))]
    assert answer.points == 30


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ([CLOSE, RISEN], "divisor in force on 2026-12-08 is missing"),
        ([MONDAY.whole(), TUESDAY.close()], "closing list .* of 2026-12-08 is missing"),
        ([MONDAY.whole(), TUESDAY.members((50, 30))], "in only one of"),
        (
            [MONDAY.whole(), Evening().close(level=990), RISEN + TUESDAY.close(level=1030, market_cap_millions=103)],
            "from 990",
        ),
    ],
)
def test_contributions_that_would_not_add_up_are_refused(files, said):
    with pytest.raises(Unanswerable, match=said):
        moved(*files)
