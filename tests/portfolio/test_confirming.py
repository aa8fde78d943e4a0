"""A holdings file against the evening of 7 December 2026, when A closes at R600 and B at R300."""

import pytest

from indexfeed.errors import BadHoldings
from tests.support.market import A, B, C, Night, Stock, files_of, nonzero, rebalanced, row

OUT = Stock("Z", 40)
FILES = files_of(Night(), Night((A, B, C, OUT), (A, B, C, OUT), index="J203"))


def held(text, files=FILES, **options):
    return nonzero(rebalanced(files, holdings=text.encode(), **options), "held_shares")


def night_of(after, code):
    return files_of(Night(opening=(after, B, C), rows=[row(code, A, after)]))


def test_a_stock_on_several_rows_is_refused_unless_they_are_lots():
    text = f"Code,Qty\nA,70\nB,5\n{A.isin},30\nA.JO,0\n"
    with pytest.raises(BadHoldings, match=r"line 2: .*A is on 3 rows \(also line 4, line 5\).*--add-rows"):
        held(text)
    assert held(text, add_rows=True) == {"A": 100, "B": 5}


@pytest.mark.parametrize("line", ["Cash,CASH,n/a", "Cash,CASH,-12.34", "Cash,CASH,", "Cash,,1500.25"])
def test_a_cash_line_needs_no_quantity_if_it_is_kept(line):
    text = f"Name,Code,Qty\nAy,A,70\n{line}\n"
    with pytest.raises(BadHoldings, match="line 3"):
        held(text)
    assert held(text, keep=["cash"]) == {"A": 70}


@pytest.mark.parametrize(
    "day", ["2026-12-07", "07/12/2026", "12/7/26", "7 December 2026", "Dec 7 2026", "07-Dec-26", "20261207"]
)
def test_the_evenings_date_is_read_in_any_form(day):
    assert held(f"Holdings {day}\nDate,Code,Qty\n{day} 17:00,A,70\n") == {"A": 70}


@pytest.mark.parametrize(
    "title",
    [
        "As at 7 Dec 2026, printed 8 Dec 2026",
        "Period 1 Nov 2026 to 7 Dec 2026",
        "Opened on 2019-03-01",
        "Acct 20110304",
    ],
)
def test_dates_of_other_things_do_not_count(title):
    assert held(f"{title}\nCode,Qty,Purchase Date\nA,70,2020-01-06\n") == {"A": 70}


@pytest.mark.parametrize(
    "text",
    [
        "As at,Code,Qty\n2026-12-04,A,70\n",
        "Statement from our bank, 4 December 2026\nCode,Qty\nA,70\n",
        "Printed 04/12/2026\nCode,Qty\nA,70\n",
        "Valuation for June 2026\nCode,Qty\nA,70\n",
        "Code,Qty\nA,70\nAs of Dec 4 2026\n",
    ],
)
def test_holdings_of_another_day_are_refused(text):
    with pytest.raises(BadHoldings, match=r"line \d: the date is .* the evening of 2026-12-07"):
        held(text)


def test_the_next_days_date_is_for_holdings_at_the_open():
    text = "Date,Code,Qty\n2026-12-08,A,70\n"
    with pytest.raises(BadHoldings, match="give --holdings-at open"):
        held(text)
    assert held(text, holdings_at="open") == {"A": 70}


@pytest.mark.parametrize(
    ("headings", "figures"),
    [
        ("Price;Market Value", "R 612,50;R 42 875,00"),
        ("Last Price;Value", "60000;42000"),
        ("Value (R'000);Value (Rm)", "42;0.04"),
        ("Cost Price;Book Value;Avg Price;Value (USD)", "100;7000;100;2300"),
        ("Price;Value", "n/a;0"),
    ],
)
def test_honest_figures_confirm_the_quantity(headings, figures):
    assert held(f"Code;Qty;{headings}\nA;70;{figures}\n") == {"A": 70}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('Code,Qty,Value\nB,"46,000",13800\n', 'line 2: "Value" is 13800, .* 46000 shares are worth 13800000'),
        ("Code,Qty,Price,Value\nA,35,1200,42000\n", 'line 2: "Price" is 1200, .* closed at ZAR 600'),
        ("Code,Qty,Value\nA,70,4.2E+07\n", "line 2"),
        ("Code,Qty,Price\nA,70,660\n", "line 2"),
        ("Code,Qty,Price\nZ,70,80\n", "line 2: .* closed at ZAR 40"),
        ("Code,Qty,Price\nA,70,600\nB,70,30000\n", "line 3"),
        ("Code,Qty,Value\nA,70,(42000)\n", "line 2"),
        ("Code,Qty,Currency\nA,70,USD\n", "line 2: A is held in USD"),
    ],
)
def test_figures_that_do_not_fit_are_refused(text, said):
    with pytest.raises(BadHoldings, match=said):
        held(text)


@pytest.mark.parametrize(("price", "shares"), [(300, 200), (576, 104)])
def test_the_price_tells_which_side_of_tonights_action_the_holdings_are_of(price, shares):
    files = night_of(A.but(price=price, shares=600_000_000 // price), "SB")
    before, after = "Code,Qty,Price\nA,100,600.00\n", f"Code,Qty,Price\nA,{shares},{price}.00\n"
    assert held(before, files) == held(after, files, holdings_at="open") == {"A": shares}
    with pytest.raises(BadHoldings, match="give --holdings-at open"):
        held(after, files)
    with pytest.raises(BadHoldings, match="give --holdings-at close"):
        held(before, files, holdings_at="open")
