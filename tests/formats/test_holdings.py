"""A fund's holdings, as people save them."""

import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexfeed.errors import BadHoldings
from indexfeed.formats.holdings import read_holdings


def read(content):
    found = read_holdings(content.encode() if isinstance(content, str) else content, "fund.csv")
    return [(*position.codes, position.quantity) for position in found if position.quantity is not None]


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for cells in rows:
            sheet.append(cells)
    book.save(out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "Ticker,Quantity\nNPN,1200\nSOL,35",
        'Holdings, at close\n\nname,JSE Code,No. of Shares,Price\nNaspers,NPN,"1,200",3.5\n'
        ',,,\nTotal Oil,SOL,35,2\nTotal,,"1,235",\n',
        "sep=;\r\nSYMBOL;UNITS HELD;Note\r\nNPN;1\u00a0200,00;a, b\r\nSOL;35,00;\r\nGrand total;1 235,00\r\n",
        "Aandeel;Code;Qty\nSociété;NPN;1.200\nX;SOL;35\n;;1.235\n".encode("cp1252"),
        "ticker\tshares\nNPN\t1'200\nticker\tshares\nSOL\t35.0\nPrinted on 7 December\n".encode("utf-16"),
        "\ufeffShare Code | Nominal (units) | Shares in issue\nEquities\nNPN | 1200.000 | 9\nSOL | 35.000 | 9\n",
        "Fund,JSE Share Code,Holding (ZAR),Nominal Amount,Fund weight\n,EQUITIES\nF,NPN,9,1200,1\nF,SOL,8,35,2\n",
        "Instrument,SettledQuantity,TradedQuantity\nNPN,1200,1200\nSOL,35,35\n",
        workbook(
            [["Notes"]], [["My fund"], [], [None, "Ticker", "Holding"], [None, "NPN", 1200.0], [None, "SOL", "35"]]
        ),
    ],
)
def test_spellings_that_change_nothing(content):
    assert read(content) == [("NPN", 1200), ("SOL", 35)]


def test_all_codes_of_a_row_are_kept_and_so_are_two_rows_of_one_stock():
    content = 'Security,ISIN,Alpha,Qty\nNaspers,ZAE000015889,NPN,5\nNaspers,,NPN,"1,000,000"\n'
    assert read(content) == [("ZAE000015889", "NPN", 5), ("NPN", 1_000_000)]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "line 1: no header"),
        ("Ticker,Price\nNPN,3\n", "line 1: no header"),
        ("Ticker,Qty\nSOL,3\nNPN,1.200\n", 'line 3: "1.200" could have a decimal or a thousands'),
        ("Ticker;Qty\nNPN;1,200\n", "line 2: .* could have a decimal"),
        ("Ticker,Qty\nNPN,1,200\n", "line 2: it has more cells"),
        ("Ticker,Qty,Note\nNPN,1,200\nSOL,5,\n", "line 2: .*not in quotes"),
        ('Ticker,Qty\nNPN,"1,20"\n', "line 2: the quantity is"),
        *(
            (f"Ticker,Qty\nNPN,{bad}\n", "line 2: the quantity")
            for bad in ("-5", "(5)", "12.5", "1.2E+06", "n/a", "9" * 30)
        ),
        ("Name,Ticker,Qty\nNaspers,NPN,\n", "line 2: NPN has no quantity"),
        ("ISIN,Qty\nZAE000015889\n", "line 2: ZAE000015889 has no quantity"),
        *((f"Ticker,{heading}\nNPN,5\n", "no header") for heading in ("Holding (%)", "Holding (ZAR)", "Shares ('000)")),
        ("Ticker,Qty,Value,Note\nNPN,1,200,6000,\n", "line 2: .*not in quotes"),
        ("Date,Ticker,Qty\n7 Dec,NPN,5\n8 Dec,NPN,5\n", "line 3: .* one fund's holdings of one day"),
        ("Ticker,Qty,Long/Short\nNPN,5,S\n", "line 2: the position is short"),
        ("Name,Ticker,Qty\nNaspers,,5\n", "line 2: the quantity 5 has no ISIN"),
        ("Ticker,Qty\nNPN,5\n,6\n", "line 3: the quantity 6 has no ISIN"),
        ("Ticker,Qty\nNPN,5\nSOL;6\n", "line 3: "),
        ('Name,Ticker,Qty\n"Naspers,NPN,5\nSasol,SOL,6\n', "line 2: "),
        ("Ticker,Settled Qty,Trade Date Qty\nNPN,5,6\n", 'line 2: "Settled Qty" and "Trade Date Qty" differ'),
        ("Ticker,Qty\n" + "NPN,1\n" * 10_000, "line 10001: more lines"),
        (b" " * 3_000_000, "larger than the limit"),
        (workbook([["Name", "Ticker", "Qty"], ["N", "NPN", "=1+1"]]), "sheet Sheet1 line 2: NPN has no quantity"),
        (workbook([["Ticker", "Qty"], ["NPN", 1.2]]), "line 2: the quantity"),
        (workbook(*[[["Ticker", "Qty"], ["NPN", 1]]] * 2), "both have holdings"),
        (workbook([["Ticker", "Qty"]])[:900], "cannot be read as an xlsx"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else repr(value)[:40],  # a workbook holds its time
)
def test_what_is_in_doubt_is_refused_with_its_line(content, said):
    with pytest.raises(BadHoldings, match=f"fund.csv.*{said}"):
        read(content)


def test_a_workbook_that_unpacks_to_much_is_refused():
    with zipfile.ZipFile(out := io.BytesIO(workbook([])), "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/padding.xml", b" " * 30_000_000)
    with pytest.raises(BadHoldings, match="unpacks to more"):
        read(out.getvalue())


@given(st.text(" ,;.\"'\n\r\x00\t-0123NPN", max_size=40))
def test_any_rows_are_read_or_refused(rows):
    try:
        assert all(codes[0] and quantity >= 0 for *codes, quantity in read(f"Ticker,Qty\n{rows}"))
    except BadHoldings as error:
        assert " line " in str(error)
