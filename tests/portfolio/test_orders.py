"""Whole shares for a fund's own book, with the index of `tests.support.market`."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexfeed.answers.cache import Cache
from indexfeed.errors import SetupError, Unanswerable
from indexfeed.portfolio.orders import Order, fill
from indexfeed.state.view import When
from tests.support import clock
from tests.support.decoding import messages_of
from tests.support.market import A, B, C, Night, Stock, answers_of, files_of, fund_of, nonzero, rebalanced, row

OUT = Stock("Z", 40)
FILES = files_of(Night(), Night((A, B, C, OUT), (A, B, C, OUT), index="J203"))


def test_a_fund_is_taken_to_the_indexs_weights():
    """It is worth 540,000 + 360,000 + 80,000 + 20,000 + 50, which buys 1,000 of each."""
    answer = rebalanced(FILES, holdings={"a": 900, B.isin: 1200, "CC": 800}, cash="20050")
    assert (nonzero(answer), answer.cash_left, answer.nav) == ({"A": 100, "B": -200, "C": 200}, 50, 1_000_050)
    assert float(answer.turnover_pct) == pytest.approx(70_000 / 1_000_050 * 100)
    before, after = (nonzero(answer, f"active_weight_{side}_pct") for side in ("before", "after"))
    assert before == pytest.approx({"A": -6, "B": 6, "C": -2}, abs=0.01) and max(map(abs, after.values())) < 0.01
    assert [(m.alpha_code, m.isin, m.constituent_code) for m in answer.members][-1] == ("C", C.isin, "CC")


def test_a_stock_outside_the_index_is_sold_whole_at_its_price_in_another_list_and_after_its_split():
    fund = {"holdings": {"CA": 1000, "CB": 1000, "CC": 1000, "Z SJ Equity": 37}, "lot": 100, "min_trade": 5000}
    assert nonzero(rebalanced(FILES, **fund), "trade_value") == {"Z": -37 * 40}
    split = OUT.but(price=20, shares=2_000_000)
    wide = Night((A, B, C, OUT), (A, B, C, split), [row("SB", OUT, split)], "J203")
    assert nonzero(rebalanced(files_of(Night(), wide), **fund)) == {"Z": -74}
    with pytest.raises(Unanswerable, match="Z has an amendment SB"):
        rebalanced([*files_of(Night()), wide.listed("C"), wide.amendments()], holdings={"CZ": 5})


def test_a_stock_that_no_list_has_is_refused_by_name_unless_it_is_kept():
    holdings = b"Ticker,Qty\nA,1000\nB,1000\nGONE,5\nOLD,0\nZ,9\nC,1000\n"
    with pytest.raises(Unanswerable, match=r"holdings line 4: no list of 2026-12-07 has GONE.*--keep GONE"):
        rebalanced(FILES, holdings=holdings)
    answer = rebalanced(FILES, holdings=holdings, keep=["gone", OUT.isin])
    assert (nonzero(answer), answer.kept, answer.nav) == ({}, [OUT.isin, "gone"], 1_000_000)


@clock.here("2026-12-07")
def test_the_next_funds_orders_follow_a_correction_of_the_evening():
    cache, fund = Cache(), fund_of(holdings={"CA": 1000, "CB": 1000, "CC": 1000})
    corrected = files_of(Night(opening=(A, B), rows=[row("CD", C)]))
    messages = messages_of(*files_of(Night()), *corrected[2:])
    later = [message for message in messages if message["source"]["file"] in ("file5", "file6")]
    answers, sold = answers_of([message for message in messages if message not in later], cache), []
    for more in (later, []):
        sold.append(min(int(member["trade_shares"]) for member in answers.rebalance("J200", fund, When())["members"]))
        answers_of(more, cache)
    assert sold == [0, -1000]


def test_a_member_that_is_kept_is_neither_bought_nor_sold():
    answer = rebalanced(FILES, holdings={"A": 1000, "C": 7}, cash=300_000, keep=["C"])
    assert nonzero(answer) == {"B": 1000}


@pytest.mark.parametrize(
    ("line", "said"), [(f"{A.isin},B", "could be A or B"), ("ZAE000999999,A", "no list .* has ZAE000999999")]
)
def test_codes_that_do_not_name_one_stock_are_refused(line, said):
    with pytest.raises(Unanswerable, match=f"line 2: .*{said}"):
        rebalanced(FILES, holdings=f"ISIN,Ticker,Qty\n{line},5\n".encode())


@pytest.mark.parametrize("line", ["B", "b SJ Equity,", "B 1 200", "B\t1200"])
def test_a_stock_without_a_quantity_is_not_taken_for_a_remark(line):
    assert rebalanced(FILES, holdings=b"Ticker,Qty\nEQUITIES\nA,5\nPage 1\nEND\n").nav == 3000
    with pytest.raises(Unanswerable, match=r"line 3: .* has no quantity"):
        rebalanced(FILES, holdings=f"Ticker,Qty\nA,5\n{line}\n".encode())


WIDE = Night((A, OUT), (A, OUT), index="J303", family="DC")
FEWER = OUT.but(price=400, shares=100_000)


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ([WIDE.listed("C")], ""),
        ([*files_of(WIDE), WIDE._replace(closing=(A, OUT.but(price=4))).close()], "J303 fails the check"),
    ],
)
@pytest.mark.parametrize("at", ["close", "open"])
def test_a_stock_that_only_a_closing_list_or_a_failed_index_has_is_refused_unless_it_is_kept(more, said, at):
    files, fund = [*files_of(Night()), *more], {"holdings": {"CA": 1000, "CB": 1000, "CC": 1000, "CZ": 5}}
    with pytest.raises(Unanswerable, match=f"Z has no price for the open, as {said}.*--keep {OUT.isin}"):
        rebalanced(files, **fund, holdings_at=at)
    assert not nonzero(rebalanced(files, **fund, holdings_at=at, keep=[OUT.isin]))


def test_a_failed_index_gives_way_to_a_sound_one():
    wrong = Night((A, B, C, OUT.but(price=4)), (A, B, C, OUT.but(price=4)), index="J203")
    files = [*files_of(Night(), wrong), Night(index="J203").close(), *files_of(WIDE)]
    assert nonzero(rebalanced(files, holdings={"CZ": 5}), "trade_value")["Z"] == -200


def test_without_an_opening_list_the_tracker_tells_whether_a_stock_opens_as_it_closed():
    def files(*rows, opens):
        wide = WIDE._replace(opening=(A, opens), rows=rows)
        return [*files_of(Night()), *files_of(wide)[:3]]

    more = OUT.but(shares=1_100_000)
    answer = rebalanced(files(row("IS", OUT, more), opens=more), holdings={"CZ": 5})
    assert (nonzero(answer, "trade_value"), answer.notes) == ({"Z": -200}, [])
    consolidated = files(row("CN", OUT, FEWER), opens=FEWER)
    with pytest.raises(Unanswerable, match=r"Z has an amendment CN.*--holdings-at open"):
        rebalanced(consolidated, holdings={"CZ": 50})
    assert nonzero(rebalanced(consolidated, holdings={"CZ": 5}, holdings_at="open"), "trade_value")["Z"] == -2000


def test_a_stock_outside_the_index_whose_price_jumps_without_an_amendment_is_refused():
    close, closing, _, opening = files_of(WIDE._replace(opening=(A, FEWER)))
    with pytest.raises(Unanswerable, match=r"Z may have a corporate action.*--holdings-at open"):
        rebalanced([*files_of(Night()), close, closing, opening], holdings={"CZ": 50})


def test_negative_cash_is_raised_by_sales_and_more_than_the_fund_has_is_refused():
    holdings = {"A": 1000, "B": 1000, "C": 1000}
    assert nonzero(rebalanced(FILES, holdings=holdings, cash=-100_000)) == {"A": -100, "B": -100, "C": -100}
    with pytest.raises(Unanswerable, match=r"come to -1\.00"):
        rebalanced(FILES, holdings=holdings, cash=-1_000_001)


@pytest.mark.parametrize(
    "fund",
    [
        {"nav": 5, "holdings": {}},
        {"cash": 5},
        {"nav": 5, "lot": 1},
        *({"holdings": {}, name: bad} for name in ("cash", "lot", "min_trade") for bad in ("NaN", "1,5", "1e400")),
        *({"holdings": {}, **slip} for slip in ({"lot": 0}, {"lot": 1.5}, {"min_trade": -1}, {"holdings_at": "noon"})),
        {"holdings": "no/such/file.csv"},
    ],
)
def test_a_slip_in_the_call_is_no_refusal_but_an_error(fund):
    with pytest.raises(SetupError) as error:
        rebalanced(FILES, **fund)
    assert not isinstance(error.value, Unanswerable)


@given(
    st.lists(st.tuples(st.integers(1, 500_000), st.integers(0, 10**6), st.integers(0, 9)), min_size=1, max_size=12),
    st.floats(-0.99, 3),
    st.sampled_from([1, 1, 10, 100]),
    st.sampled_from([0, 0, 5000, 10**7]),
)
def test_no_book_is_overdrawn_or_oversold_and_each_trade_is_of_whole_lots(stocks, cash_share, lot, least):
    stocks = [(Decimal(cents) / 100, held, weight) for cents, held, weight in [*stocks, (999, 100, 1)]]
    worth, weights = sum(price * held for price, held, _ in stocks), sum(weight for *_, weight in stocks)
    cash = round(worth * Decimal(cash_share), 2)
    orders = [Order(price, held, (worth + cash) * weight / weights / price) for price, held, weight in stocks]
    left = fill(orders, cash, lot, Decimal(least))
    assert left == cash - sum(order.shares * order.price for order in orders) >= 0
    for order in orders:
        is_plain = order.shares % lot == 0 and (not order.shares or abs(order.shares) * order.price >= least)
        assert order.shares == -order.held or (order.shares > -order.held and is_plain and order.target)
    if not least:
        assert left <= sum(order.price for order in orders) * lot


@pytest.mark.parametrize("limit", [{"lot": 100}, {"min_trade": 50_000}])
def test_a_note_says_when_over_a_hundredth_of_the_fund_is_left_in_cash(limit):
    holdings = {"A": 1000, "B": 1000, "C": 1000}
    assert rebalanced(FILES, holdings=holdings, cash=10_000, **limit).notes == []
    (note,) = rebalanced(FILES, holdings=holdings, cash=20_000, **limit).notes
    assert "ZAR 20000.00, or 1.96% of the fund, is left in cash" in note
