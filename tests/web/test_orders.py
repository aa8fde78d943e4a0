"""A fund's own book on a simulated month: the same orders by route, command and function."""

import csv
import io
from decimal import Decimal

import httpx
import pytest

import indexfeed
from tests.support.service import as_json, get, json_lines

HOLDINGS = {"ZAAA": 54_321, "ZZSIM0000001": 700}
CSV = b"Code,Shares\nZAAA,54321\nZZSIM0000001,700\n"
CUT_FORM = (
    b'--x\r\nContent-Disposition: form-data; name="holdings"; filename="a.csv"\r\n\r\n%b\r\n'
    b'--x\r\nContent-Disposition: form-data; name="cash"\r\n\r\n-500'
) % CSV


def post(month, path, **request):
    return httpx.post(f"{month.api.url}/indices/J200/{path}", trust_env=False, timeout=30, **request)


def test_orders_are_the_same_in_all_ways_and_nothing_of_the_holdings_is_kept(month, tmp_path):
    (path := tmp_path / "fund.csv").write_bytes(CSV)
    (answer,) = json_lines(
        month.call(
            "rebalance", "J200", "--holdings", path, "--cash", "7654321", "--lot", 10, "--out", tmp_path / "orders.csv"
        )
    )
    for request in (
        {"params": {"cash": 7654321, "lot": 10}, "content": CSV},
        {"data": {"cash": 7654321, "lot": 10}, "files": {"holdings": ("fund.csv", CSV)}},
        {"params": {"lot": 10}, "json": {"holdings": HOLDINGS, "cash": 7654321}},
        {"json": {"holdings": CSV.decode(), "cash": "7654321", "lot": 10}},
    ):
        assert post(month, "rebalance", **request).json() == answer
    where = {"broker": month.broker, "prefix": month.prefix, "cash": 7654321, "lot": 10}
    assert as_json([indexfeed.rebalance("j200", holdings=each, **where) for each in (path, HOLDINGS)]) == [answer] * 2

    written = (tmp_path / "orders.csv").read_bytes().decode()
    assert post(month, "rebalance.csv?cash=7654321&lot=10", content=CSV).text == written
    orders = list(csv.DictReader(io.StringIO(written)))
    assert {(o["isin"], o["trade_shares"]) for o in orders} == {
        (m["isin"], m["trade_shares"]) for m in answer["members"] if m["trade_shares"] != "0"
    }
    signal = [s for s in month.values("readiness") if s["index_code"] == "J200"][-1]
    assert all(o["alpha_code"] and o["name"] for o in orders) and orders[0]["side"] == "sell"
    assert {(o["status"], o["evening"], o["revision"], o["digest"]) for o in orders} == {
        ("ready", "2026-12-15", "1", signal["digest"])
    }
    spent = sum(int(order["trade_shares"]) * Decimal(order["price"]) for order in orders)
    assert 0 <= round(7654321 + Decimal(answer["cash"]) - spent, 2) == Decimal(answer["cash_left"])
    kept = [file.read_bytes() for file in month.folder.rglob("*") if file.is_file() and "inbox" not in file.parts]
    assert kept and not any(b"ZAAA,54321" in content or b"cash=7654321" in content for content in kept)


def test_lots_of_one_account_are_added_in_all_ways(month, tmp_path):
    lots = b"Account,Code,Shares\n17,ZAAA,54000\n18,ZAAA,9\n17,ZAAA,321\n17,ZZSIM0000001,700\n"
    (path := tmp_path / "fund.csv").write_bytes(lots)
    answer = post(month, "rebalance", content=CSV).json()
    assert json_lines(month.call("rebalance", "J200", "--holdings", path, "--account", 17, "--add-rows")) == [answer]
    for request in (
        {"params": {"account": 17, "add_rows": True}, "content": lots},
        {"data": {"account": 17, "add_rows": True}, "files": {"holdings": lots}},
        {"json": {"account": 17, "add_rows": True, "holdings": lots.decode()}},
    ):
        assert post(month, "rebalance", **request).json() == answer
    where = {"broker": month.broker, "prefix": month.prefix}
    assert as_json([indexfeed.rebalance("J200", holdings=path, account="17", add_rows=True, **where)]) == [answer]
    assert "--add-rows" in post(month, "rebalance?account=17", content=lots).json()["detail"]


def test_holdings_in_doubt_give_no_orders(month, tmp_path):
    (path := tmp_path / "fund.csv").write_bytes(CSV + b"ZAAC,1.500\n")
    done = month.call("rebalance", "J200", "--holdings", path, "--out", tmp_path / "orders.csv")
    assert (done.returncode, done.stdout) == (1, b"") and "fund.csv line 4" in done.stderr
    assert month.call("rebalance", "J200", "--holdings", path, "--out", path).returncode == 2
    assert [file.name for file in tmp_path.iterdir()] == ["fund.csv"] and path.read_bytes().startswith(CSV)


@pytest.mark.parametrize(
    ("request_", "status", "said"),
    [
        ({"content": CSV + b"ZAAC,many\n"}, 422, "line 4"),
        ({"content": CSV + b"GONE,5\n"}, 409, "GONE"),
        ({"content": iter([b" " * 1_000_000] * 3)}, 413, "limit"),
        ({"json": {"holdings": __file__}}, 422, "no header"),  # text, and not a path to read
        ({"json": {"holdings": HOLDINGS, "cahs": 5}}, 422, "cahs: no such parameter"),
        ({"json": {"holdings": HOLDINGS, "cash": 5}, "params": {"cash": 6}}, 422, "both"),
        (
            {"content": b'{"holdings": {"ZAAA": 1, "ZAAA": 2}}', "headers": {"content-type": "application/json"}},
            422,
            "twice",
        ),
        (
            {"content": b"--x\r\n\r\ncut", "headers": {"content-type": "multipart/form-data; boundary=x"}},
            422,
            "no whole",
        ),
        ({"content": CUT_FORM, "headers": {"content-type": "multipart/form-data; boundary=x"}}, 422, "no whole"),
        ({"json": {"holdings": HOLDINGS, "as_of": 5}}, 422, 'as_of is "5", expected a date'),
        ({"json": {"holdings": HOLDINGS, "keep": None}}, 422, "expected a code"),
        ({"json": {"holdings": HOLDINGS, "nav": 5}}, 422, "give either"),
        ({"content": CSV, "params": {"digest": ""}}, 422, "digest: expected"),
        ({"content": CSV, "params": {"lot": 1.5}}, 422, "lot: expected a whole number"),
    ],
)
def test_a_request_that_cannot_be_answered_says_why(month, request_, status, said):
    response = post(month, "rebalance", **request_)
    assert response.status_code == status and said in response.json()["detail"]


@pytest.mark.scenarios
def test_a_preview_and_a_period_are_the_same_in_all_three_ways(month):
    where = {"broker": month.broker, "prefix": month.prefix}
    later = get(f"{month.api.url}/indices/J200/rebalance?nav=1e9&as_of=2026-11-20&effective=2026-11-27").json()
    assert [later] == json_lines(
        month.call("rebalance", "J200", "--nav", "1e9", "--as-of", "2026-11-20", "--effective", "2026-11-27")
    )
    assert [later] == as_json([indexfeed.rebalance("J200", "1e9", as_of="2026-11-20", effective="2026-11-27", **where)])
    final = get(f"{month.api.url}/indices/J200/rebalance?nav=1e9&as_of=2026-11-26").json()
    moves = [{(m["isin"], *{"CA", "CD"} & set(m["actions"])) for m in a["members"]} for a in (later, final)]
    assert moves[0] == moves[1] and later["expected"] and Decimal(later["turnover_pct"]) > 0.5

    period = get(f"{month.api.url}/indices/J200/contributions?since=2026-11-24").json()
    assert [period] == json_lines(month.call("movers", "J200", "--since", "2026-11-24"))
    assert [period] == as_json([indexfeed.contributions("J200", since="2026-11-24", **where)])
    assert len(period["members"]) > 40
