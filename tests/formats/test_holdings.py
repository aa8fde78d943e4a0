"""A fund's holdings, as people save them."""

import io
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexfeed.errors import BadHoldings
from indexfeed.formats.holdings import read_holdings


def read(content, **options):
    found = read_holdings(content.encode() if isinstance(content, str) else content, "fund.csv", **options)
    return [(*position.codes, position.quantity) for position in found if position.quantity is not None]


def workbook(*sheets, edit=lambda sheet: None):
    """`edit` is given the last sheet."""
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for cells in rows:
            sheet.append(cells)
    edit(sheet)
    book.save(out := io.BytesIO())
    return out.getvalue()


def rewritten(content, *changes):
    """A workbook as another program would have written its XML."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out := io.BytesIO(), "w", 8) as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            for pattern, replacement in changes:
                xml = re.sub(pattern, replacement, xml)
            new.writestr(name, xml)
    return out.getvalue()


TABLE = [["Ticker", "Qty"], ["NPN", 1200], ["SOL", 35]]
SUMMED = workbook([*TABLE[:2], ["SOL", "=30+5"]])
STORES_0, SAVED_BY_EXCEL = (r"<v ?/>|<v></v>", "<v>0</v>"), (' fullCalcOnLoad="1"', "")
STRICT = (
    ("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml"),
    ("schemas.openxmlformats.org/officeDocument/2006", "purl.oclc.org/ooxml/officeDocument"),
)


def short_id(value):
    return "bytes" if isinstance(value, bytes) else repr(value)[:40]  # a workbook holds its time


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
        "Name;Ticker;Qty\r\nSociété;NPN;1\u00a0200\r\nx;SOL;35\r\n",
        "Run Date,As At,Ticker,Qty\n8 Dec,7 Dec,NPN,1200\n8 Dec,7 Dec,SOL,35\nE&OE, all rights reserved\n",
        "Holding Ticker;Shares Held\nNPN;1'200.00\nSOL;35.00\n",
        'Name,Ticker,Qty\n"Naspers\nN shares",NPN,1200\nSasol,SOL,35\n"No advice, as ever.\nCover is R1,000,000."\n',
        "Ticker,Qty\nNPN,1200\nSOL,35\nPrices are delayed, and may be wrong, or missing.\n",
        "Ticker\tQty\tPrice\nNPN\t1200\t3,50\nSOL\t35,000\t2,25\n",
        "Account: 77 (page 1)\nTicker,Qty\nNPN,1200\nPage 1 of 2\nAccount: 77 (continued)\nTicker,Qty\nSOL,35\n",
        "Growth Fund\nIndustrials\nTicker,Qty\nNPN,1200\nResources\nTicker,Qty\nSOL,35\n",
        "Account,Date,Ticker,Qty\nX1,2026-12-07,NPN,1200\n,7 Dec 2026,SOL,35\n",
        "Ticker,Qty\nNPN,1200\nSOL,35\n" + ",\n" * 20_000,
        "Ticker,Qty\nNPN,1200\nSOL,35\n".encode("utf-16-le"),
        workbook(TABLE, [["Ticker", "Qty"], ["NPN", 1]], edit=lambda sheet: setattr(sheet, "sheet_state", "hidden")),
        workbook(TABLE, edit=lambda sheet: setattr(sheet["XFD1048576"], "number_format", "0.00")),
        workbook([*TABLE, ["Total", "=SUM(B2:B3)"]]),
        rewritten(workbook(TABLE), *STRICT),
        rewritten(SUMMED, (STORES_0[0], "<v>35</v>")),
    ],
    ids=short_id,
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
        ("Ticker\tQty\nNPN\t1200\nSOL\t46,000\n", "line 3: .* could have a decimal"),
        ("Ticker,Qty\nNPN,5\n,5\n", "line 3: the quantity 5 has no ISIN"),
        ('Name,Ticker,Qty\n"Naspers,NPN,5\nSasol",SOL,6\n', "line 2: a quote is not closed"),
        ("Action,Ticker,Qty\nBuy,NPN,5\nSell,SOL,6\n", "line 3: .* a sale"),
        ("Date,Ticker,Qty\nsoon,NPN,5\n", 'line 2: the date is "soon"'),
        ("As at 4 Dec 2026\nTicker,Qty\nNPN,5\nAs at 7 Dec 2026\nSOL,6\n", "line 4: .* of one day"),
        ("Ticker,Qty" + ",x" * 199, "line 1: more columns than the limit of 200"),
        ("Ticker,Qty" + ",x" * 98 + ("\nNPN,1" + ",x" * 98) * 2500, "line 2501: more cells than the limit"),
        (workbook([[*TABLE[0], *"x" * 199]]), "line 1: more columns"),
        (rewritten(workbook(TABLE), ("</sheetData>", f"<row>{'<c/>' * 250_000}</row></sheetData>")), "more cells"),
        (workbook(TABLE, edit=lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True)), "line 3: .* hidden"),
        (workbook([*TABLE, ['="AGL"', "=2+2"]]), "line 4: a formula has no calculated value"),
        (rewritten(SUMMED, STORES_0), "line 3: a formula has no calculated value"),
        (b" " * 3_000_000, "larger than the limit"),
        (workbook([["Name", "Ticker", "Qty"], ["N", "NPN", "=1+1"]]), "sheet Sheet1 line 2: a formula has no"),
        (workbook([["Ticker", "Qty"], ["NPN", 1.2]]), "line 2: the quantity"),
        (workbook(*[[["Ticker", "Qty"], ["NPN", 1]]] * 2), "both have holdings"),
        (workbook([["Ticker", "Qty"]])[:900], "cannot be read as an xlsx"),
    ],
    ids=short_id,
)
def test_what_is_in_doubt_is_refused_with_its_line(content, said):
    with pytest.raises(BadHoldings, match=f"fund.csv.*{said}"):
        read(content)


def test_a_formula_that_excel_has_calculated_may_be_0():
    assert read(rewritten(SUMMED, STORES_0, SAVED_BY_EXCEL)) == [("NPN", 1200), ("SOL", 0)]


def test_a_merged_code_is_that_of_each_of_its_rows():
    content = workbook([*TABLE, [None, 1235]], edit=lambda sheet: sheet.merge_cells("A3:A4"))
    assert read(content) == [("NPN", 1200), ("SOL", 35), ("SOL", 1235)]


@pytest.mark.parametrize(
    "content",
    [
        "Account No,Ticker,Qty\nX1,NPN,5\nX12,SOL,6\n,AGL,7\n",
        "Account Name/Number,Ticker,Qty\nCash X1,NPN,5\nCash X12,SOL,6\nCash X12,AGL,7\n",
        "Portfolio,Ticker,Qty\nX1\n,NPN,5\nX12\n,SOL,6\n,AGL,7\n",
        "Account: X1\nTicker,Qty\nNPN,5\nAccount: X12\nSOL,6\nAGL,7\n",
        "Account,X1\nTicker,Qty\nNPN,5\nAccount,X12\nTicker,Qty\nSOL,6\nAGL,7\n",
        "Ticker,Qty\nX1 Growth Fund\nNPN,5\nX12 Income Fund\nSOL,6\nAGL,7\n",
        "Our bank\nX1\nTicker,Qty\nNPN,5\nOur bank\nX12\nTicker,Qty\nSOL,6\nAGL,7\n",
        workbook([["Fund X1"], TABLE[0], ["NPN", 5]], [["Fund X12"], TABLE[0], ["SOL", 6], ["AGL", 7]]),
    ],
    ids=short_id,
)
def test_several_accounts_are_refused_unless_one_is_picked(content):
    with pytest.raises(BadHoldings, match="--account"):
        read(content)
    assert read(content, account="x1") == [("NPN", 5)]
    assert read(content, account="X12") == [("SOL", 6), ("AGL", 7)]
    with pytest.raises(BadHoldings, match=r'no row is of the account "X2"; it names .*X12'):
        read(content, account="X2")


def test_one_of_several_days_may_be_picked():
    assert read("Date,Ticker,Qty\n4 Dec 2026,NPN,5\n7 Dec 2026,NPN,6\n", account="2026-12-07") == [("NPN", 6)]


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
