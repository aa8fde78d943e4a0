"""The funds file, and which holdings are an evening's."""

import re
from decimal import Decimal

import pytest

from indexfeed.errors import BadHoldings, SetupError
from indexfeed.funds import custody, funds_file
from tests.support.outside import ROOT

DAYS = "2026-12-07", "2026-12-08"
HOLDINGS = "Ticker,Quantity\nA,10\n"


def read(folder, keys, holdings="*.csv"):
    (path := folder / "funds.toml").write_text(f'[p]\nholdings = "{holdings}"\n{keys}')
    return funds_file.read(path)["p"]


def holdings_among(folder, files, keys=""):
    for name, content in files.items():
        (folder / name).write_text(content)
    fund = read(folder, f'benchmark = "J200"\n{keys}')
    return custody.holdings_of(fund, custody.candidates(fund, *DAYS), *DAYS)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("", "benchmark: it is missing"),
        ("benchmark = { J200 = 70, J201 = 20 }", "benchmark: the shares add up to 90, expected 100"),
        ("benchmark = { J200 = 110, J201 = -10 }", "benchmark: expected less than or equal to 100"),
        ('benchmark = "J200"\ncap = 10', "cap: there is no such key; did you mean cap_pct?"),
        ('benchmark = "J200"\ncap_pct = "a tenth"', "cap_pct: expected a valid decimal"),
        ('benchmark = "J200"\nlot = 0.5', "lot: expected a whole number of shares"),
        ('benchmark = "J200"\nnot_before = "19:30"', "not_before: expected a time before 17:00"),
        ('benchmark = "J200"\ncolumns = { Code = "ticker" }', "columns: there is no column ticker"),
        ('benchmark = "J200"\ncolumns = { Code = "isin", Size = "shares" }', "columns: expected a code of the stock"),
    ],
)
def test_a_mistake_gets_its_key_and_cause(tmp_path, keys, said):
    assert read(tmp_path, keys).startswith(said)


def test_what_is_no_funds_file_is_refused_whole(tmp_path):
    with pytest.raises(SetupError, match="line 3"):
        read(tmp_path, "benchmark = J200")


def test_other_spellings(tmp_path):
    fund = read(
        tmp_path, 'Benchmark = "j200"\nCap-Pct = "10%"\nnot_before = 07:30:00\ncash = "1500.10"\nexclude = "A,B"'
    )
    assert (fund.benchmark, fund.cap_pct, str(fund.not_before)) == ({"J200": 100}, 10, "07:30:00")
    assert (fund.cash, fund.exclude) == (Decimal("1500.10"), ["A", "B"])


def test_the_manuals_examples_are_sound(tmp_path):
    (path := tmp_path / "funds.toml").write_text(
        "".join(re.findall(r"(?s)```toml\n(.*?)```", (ROOT / "docs" / "funds.md").read_text()))
    )
    assert [type(fund) for fund in funds_file.read(path).values()] == [funds_file.Fund] * 3


@pytest.mark.parametrize(
    "names",
    [
        ["p-2026-12-07.csv", "p-2026-12-04.csv", "p-2026-12-08.csv"],
        ["P20261207183000.csv", "P20261204183000.csv"],
        ["p_07_12_2026.csv", "p_12_07_2026.csv", "p_13_07_2026.csv"],
        ["p 12-07-2026.csv", "p 07-12-2026.csv", "p 07-13-2026.csv"],
        ["p-7Dec2026.csv", "p-4Dec2026.csv", "~$p-7Dec2026.csv"],
    ],
)
def test_the_file_that_is_named_for_the_evening(tmp_path, names):
    found = holdings_among(tmp_path, dict.fromkeys(names, HOLDINGS.replace("10", "99")) | {names[0]: HOLDINGS})
    assert [position.quantity for position in found.positions] == [10]


@pytest.mark.parametrize("name", ["p.csv", "p-2026-12-08.csv", "p-07-12-2026.csv"])
def test_any_other_counts_only_if_it_says_the_evenings_date(tmp_path, name):
    for content in (HOLDINGS, f"As at 4 December 2026\n{HOLDINGS}"):
        with pytest.raises(custody.NotYet, match=name):
            holdings_among(tmp_path, {name: content})
    assert holdings_among(tmp_path, {name: f"As at 7 December 2026\n{HOLDINGS}"}).positions


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"p-20261207.csv": HOLDINGS, "p-20261207-v2.csv": HOLDINGS + "B,1\n"}, "are both of 2026-12-07, and differ"),
        ({"p-20261207.csv": "Ticker,Quantity\n"}, "has no rows"),
    ],
)
def test_holdings_that_are_in_doubt(tmp_path, files, said):
    with pytest.raises(BadHoldings, match=said):
        holdings_among(tmp_path, files)


@pytest.mark.parametrize(
    ("rows", "cash"),
    [
        ("ZAR CASH,1500.25,", "1500.25"),
        ('zar cash,,"1,500.25"', "1500.25"),
        ("ZAR CASH,0,(1500.25)", "-1500.25"),
        ("ZAR CASH,1500.25,1500.25", "1500.25"),
        ("ZAR CASH,0.00,", "0"),
        ("ZAR CASH,0,1500 Dr", "expected one amount"),
        ("ZAR CASH,1500,1700", "expected one amount"),
        ("ZAR CASH,,", "has no amount"),
        ("ZAR CASH,5,5\nZAR CASH,5,5", "is on 2 rows"),
        ("B,5,", "has no line ZAR CASH"),
    ],
)
def test_the_cash_line(tmp_path, rows, cash):
    files = {"p-20261207.csv": f"Ticker,Quantity,Market Value\nA,10,6000.00\n{rows}\n"}
    if cash[-1].isdigit():
        assert holdings_among(tmp_path, files, 'cash = "ZAR CASH"').cash == Decimal(cash)
    else:
        with pytest.raises(BadHoldings, match=cash):
            holdings_among(tmp_path, files, 'cash = "ZAR CASH"')
