"""What a correction says has changed."""

import pytest

from indexfeed.state import words
from tests.support.evenings import MONDAY, TUESDAY, Evening
from tests.support.stream import Stream

NET, CAPPED = Evening("1207", family="NT"), Evening("1207", "J300", "DC")


def corrections(*files, withdrawing=()):
    stream = Stream(*files)
    for number in withdrawing:
        stream.withdraw(number)
    return [c for c in stream.run().corrections if c["index_code"] in ("J200", "J300")]


def said(*files, **more):
    return [(c["part"], c["reason"], *map(words.of_change, c["changes"])) for c in corrections(*files, **more)]


def test_a_stocks_figure_is_named_with_the_stock_and_both_values():
    (correction,) = corrections(MONDAY.members(), MONDAY.members((50, 30)) + MONDAY.members([20], shares=1_000_001))
    stock = {"name": "Stock 20", "constituent_code": "C20", "isin": "ZAE000000020"}
    assert correction["changes"] == [stock | {"field": "shares", "old": "1000000", "new": "1000001"}]
    assert (correction["reason"], correction["change_count"]) == ("corrected", 1)


def test_a_row_that_comes_or_goes_is_one_change():
    assert said(MONDAY.members(), MONDAY.members((50, 30, 10))) == [
        (
            "constituents",
            "corrected",
            "Stock 20: member removed (1000000 shares at 20)",
            "Stock 10: member added (1000000 shares at 10)",
        )
    ]
    assert said(MONDAY.divisor() + MONDAY.dividend(50, 5), MONDAY.divisor()) == [
        ("dividends", "corrected", "Stock 50: dividend removed (5)"),
        ("divisor", "outranked"),
    ]


def test_an_indexs_first_row_is_told_with_the_divisor_that_it_came_with():
    assert said(MONDAY.divisor(), MONDAY.divisor() + MONDAY.dividend(50, 5)) == [
        ("divisor", "corrected", "Stock 50: dividend added (5)")
    ]


@pytest.mark.parametrize(
    "files",
    [
        pytest.param((MONDAY.close(), [MONDAY.close()[0] + "\r", *MONDAY.close()[1:]]), id="other line ends"),
        pytest.param((MONDAY.members(), MONDAY.members((20, 30, 50))), id="another order"),
        pytest.param(
            (MONDAY.members(), MONDAY.members(kind="A", price_change_pct=1)), id="a figure that only one gives"
        ),
        pytest.param((MONDAY.members([50], markers=["J200", "J300"]), CAPPED.members()), id="from markers"),
        pytest.param((NET.divisor(xd_points=8), MONDAY.divisor(xd_points=10)), id="net of tax"),
        pytest.param((Evening("1207", family="D3").close(level=55), MONDAY.close()), id="in dollars"),
        pytest.param((MONDAY.close(), Evening("1207", family="DC").close(level=5)), id="never stood"),
        pytest.param(
            (MONDAY.members(), MONDAY.members([50], price=1) + MONDAY.members([30], secondary_line="?")), id="damaged"
        ),
        pytest.param(
            (MONDAY.dividend(50, date="18/12/2026"), TUESDAY.dividend(50, date="18/12/2026")), id="announced again"
        ),
    ],
)
def test_no_change_is_still_sent_but_never_as_corrected_nor_shown(files):
    (correction,) = corrections(*files)
    assert correction["superseded"] and correction["changes"] == [] and correction["reason"] != "corrected"
    assert not words.is_news(correction)


def test_a_dividend_that_a_later_tracker_restates_is_compared_with_that():
    assert said(MONDAY.dividend(50, 1, date="18/12/2026"), TUESDAY.dividend(50, 2, date="18/12/2026")) == [
        ("dividends", "corrected", "Stock 50: amount from 1 to 2")
    ]


def test_two_dividends_of_one_stock_are_not_mixed_up():
    def tracker(*dividends):
        rows = [MONDAY.dividend(50, amount, n, f"{day}/12/2026") for n, (amount, day) in enumerate(dividends, 1)]
        return MONDAY.divisor() + [line for row in rows for line in row]

    first = tracker((1, 10), (2, 11))
    assert said(first, tracker((2, 11), (1, 10)))[0] == ("dividends", "outranked")
    assert said(first, tracker((2, 11)))[0] == ("dividends", "corrected", "Stock 50: dividend removed (1)")


def test_a_withdrawal_says_what_stands_in_its_place():
    assert said(MONDAY.close(), MONDAY.close(level=1010), withdrawing=[2, 1]) == [
        ("close", "corrected", "level from 1000 to 1010"),
        ("close", "withdrawn", "level from 1010 to 1000"),
        ("close", "withdrawn", "level removed (1000)"),
    ]


def test_beyond_a_hundred_they_are_counted_and_prices_come_first():
    stocks = range(1, 81)
    (correction,) = corrections(
        MONDAY.members(stocks, dividend_yield_pct=1), MONDAY.members(stocks, price=99, dividend_yield_pct=2)
    )
    assert correction["change_count"] == 160
    assert [change["field"] for change in correction["changes"]] == ["price"] * 80 + ["dividend_yield_pct"] * 20
