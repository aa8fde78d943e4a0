"""A fund's questions on a simulated month: the same answer by route, command and function."""

import csv
import datetime as dt
import io
import os
import re
import subprocess
import sys
from decimal import Decimal

import duckdb
import pandas
import polars
import pytest
from pyarrow import parquet

import indexfeed
from tests.state.reference import Reference
from tests.support.decoding import all_files
from tests.support.evenings import MONDAY, TUESDAY
from tests.support.outside import ROOT
from tests.support.service import as_json, get, json_lines, patched, until

TYPES = {
    "closes": "IndexClosed",
    "constituents": "ConstituentsListed",
    "divisors": "DivisorAnnounced",
    "amendments": "ConstituentAmended",
    "dividends": "ExDividendScheduled",
}


def answer(service, path):
    response = get(service.api.url + path)
    assert response.status_code == 200, response.text
    return response.json()


def test_each_answer_is_the_same_in_all_three_ways(month):
    where = {"broker": month.broker, "prefix": month.prefix}
    trades, moves = answer(month, "/indices/j203/rebalance?nav=1000000"), answer(month, "/indices/J140/contributions")
    assert [trades] == json_lines(month.call("rebalance", "j203", "--nav", 1_000_000))
    assert [moves] == json_lines(month.call("movers", "J140"))
    assert [trades, moves] == as_json(
        [indexfeed.rebalance("J203", 1_000_000, **where), indexfeed.contributions("J140", **where)]
    )
    coming = {name: answer(month, f"/{name}") for name in ("dividends", "amendments")}
    assert [coming] == json_lines(month.call("calendar")) and all(coming.values())
    assert coming == {name: as_json(getattr(indexfeed, name)(**where)) for name in coming}
    found = answer(month, "/securities?q=nyala")
    assert found == json_lines(month.call("search", "nyala")) == as_json(indexfeed.securities("nyala", **where))
    assert not trades["overdue"] and "overdue" in month.call("movers", "J200", clock="2026-12-17T20:30").stderr


def test_every_evenings_trades_have_tickers_also_for_deleted_stocks_and_also_from_csvs(month):
    deleted = []
    for close in answer(month, "/indices/J203/history")[1:7]:
        for code in ("J203", "J140"):
            members = answer(month, f"/indices/{code}/rebalance?nav=1e9&as_of={close['date']}")["members"]
            deleted += [member for member in members if "CD" in member["actions"]]
            assert all(member["alpha_code"] for member in members)
        moved = answer(month, f"/indices/J203/contributions?as_of={close['date']}")
        assert float(moved["points"]) / (float(close["level"]) - float(moved["points"])) * 100 == pytest.approx(
            float(close["change_pct"]), abs=1e-4
        )
    assert deleted and all(Decimal(m["trade_shares"]) == -Decimal(m["closing_shares"]) < 0 for m in deleted)


def test_a_missing_input_is_409_or_status_1_and_is_named(month):
    refused = get(f"{month.api.url}/indices/J200/contributions?as_of=2026-11-20")
    assert (refused.status_code, refused.json()["detail"]) == (409, "the opening list of 2026-11-20 is missing")
    done = month.call("rebalance", "J143", "--nav", 1)
    assert (done.returncode, done.stdout) == (1, b"") and "J143 is not ready for 2026-12-15: it fails" in done.stderr
    for nav in ("0", "-5", "NaN", "1e400", "much"):
        assert get(f"{month.api.url}/indices/J200/rebalance?nav={nav}").status_code == 422
    assert "did you mean J200" in get(f"{month.api.url}/indices/J2000/contributions").json()["detail"]


def test_the_calendar_has_each_event_once_with_its_indices(month):
    standing = [e for e in month.values("events", "ExDividendScheduled") if "2026-12-01" <= e["date"] <= "2026-12-10"]
    entries = answer(month, "/dividends?since=2026-12-01&until=2026-12-10")
    assert sorted((e["date"], e["isin"], code) for e in entries for code in e["indices"]) == sorted(
        {(e["date"], e["isin"], e["index_code"]) for e in standing}
    )
    assert len({(e["date"], e["isin"]) for e in entries}) == len(entries) and all(e["alpha_code"] for e in entries)
    assert len({entry["date"] for entry in answer(month, "/dividends")}) > 1
    coming = answer(month, "/amendments?index=J203")
    assert {(e["date"] == "2026-12-17", e["expected"]) for e in coming} == {(True, False), (False, True)}


def test_search_by_name_ticker_code_or_isin(month):
    for text in ("aloe GOLD imag", "zaaa", "C90000", "ZZSIM0000000"):
        (match,) = answer(month, f"/securities?q={text}")
        assert (match["isin"], match["name"], match["alpha_code"]) == ("ZZSIM0000000", "Aloe Gold (imaginary)", "ZAAA")
    assert answer(month, "/securities?q=%25") == [] and get(f"{month.api.url}/securities?q=").status_code == 422


@pytest.mark.parametrize("name", TYPES)
def test_a_table_has_one_row_for_each_fact_that_stands(month, name):
    messages = [
        m for m in month.messages() if m.get("index_code", "J200") in ("J200", "J140") and m["type"] != "IndexNamed"
    ]
    standing = [e for code in ("J200", "J140") for e in Reference(messages, code).standing if e["type"] == TYPES[name]]
    expected = [
        {**event, **member, "source_line": line}
        for event in standing
        for member, line in zip(event.get("members", [{}]), event.get("lines", [event["source"]["line"]]), strict=True)
    ]
    table = indexfeed.table(name, month.broker, prefix=month.prefix, indices=["j200", "J140"])
    rows = {(row["id"], row.get("isin")): row for row in table.to_pylist()}
    assert len(rows) == len(expected) == table.num_rows > 0
    for fact in expected:
        row = rows[fact["id"], fact.get("isin")]
        for field in fact.keys() - {"type", "format_version", "source", "members", "lines", "index_markers", "extra"}:
            kind = {Decimal: Decimal, dt.date: dt.date.fromisoformat}.get(type(row[field]), lambda value: value)
            assert row[field] == kind(fact[field])
    served = get(f"{month.api.url}/tables/{name}.parquet?index=J200&index=J140").content
    assert parquet.read_table(io.BytesIO(served)).equals(table)


def test_pandas_polars_and_duckdb_read_the_files_with_exact_decimals(month, tmp_path):
    members = month.states()["J200"]["constituents"]["members"]
    weights = sorted(Decimal(member["weight_pct"]) for member in members)
    for name in ("a.parquet", "a.csv"):
        day = ["--since", "2026-12-15", "--until", "2026-12-15"]
        assert (
            "80 rows" in month.call("export", "constituents", "--out", tmp_path / name, "--index", "J200", *day).stderr
        )
    path, only = tmp_path / "a.parquet", "basis = 'close'"
    assert sorted(pandas.read_parquet(path).query("basis == 'close'")["weight_pct"]) == weights
    assert polars.read_parquet(path).filter(basis="close")["weight_pct"].sort().to_list() == weights
    cap = sum(Decimal(member["price"]) * member["shares"] for member in members)
    assert duckdb.sql(f"SELECT sum(price * shares), max(date) FROM '{path}' WHERE {only}").fetchall()[0] == (
        cap,
        dt.date(2026, 12, 15),
    )
    path = tmp_path / "a.csv"
    assert len(pandas.read_csv(path)) == len(polars.read_csv(path)) == len(duckdb.read_csv(str(path))) == 80
    rows = [row for row in csv.DictReader(io.StringIO(path.read_text())) if row["basis"] == "close"]
    assert [(row["price"], bool(row["alpha_code"])) for row in rows] == [(member["price"], True) for member in members]


def test_without_pyarrow_one_line_says_what_to_install_and_csv_works_with_text_as_text(month, tmp_path):
    without = patched("import sys\nsys.modules['pyarrow'] = None")
    done = month.call("export", "closes", "--out", tmp_path / "a.parquet", command=without)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and "pip install pyarrow" in done.stderr
    assert (
        month.call("export", "constituents", "--index", "J143", "--out", tmp_path / "a.csv", command=without).returncode
        == 0
    )
    assert next(csv.DictReader(io.StringIO((tmp_path / "a.csv").read_text())))["name"] == "'=1+1"
    assert "did you mean J200" in month.call("export", "closes", "--index", "J2000", "--out", tmp_path / "b.csv").stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_a_lists_csv_says_whose_weight_is_printed(month):
    def first_row(code):
        return next(
            csv.DictReader(io.StringIO(get(f"{month.api.url}/indices/{code}/constituents.csv?basis=open").text))
        )

    assert (
        "weight_pct is the weight in J200; index_weight_pct" in first_row("J200")["note"]
        and not first_row("J203")["note"]
    )


@pytest.mark.scenarios
def test_risk_targets_and_dividend_points_have_their_value_in_state_and_history(service):
    service.start("process")
    service.ingest(
        {name: content for name, content in all_files(2, ("statistics",)).items() if name[:3] in ("rti", "dzp")},
        "--wait",
    )
    service.api = service.start("serve").ready()
    for code, field in (("JR10", "level"), ("TDIV", "points")):
        values = [event[field] for event in service.values("events") if event["index_code"] == code]
        assert indexfeed.IndexState.model_validate(service.folded()[code]).close.level == Decimal(values[-1])
        until(lambda code=code: get(f"{service.api.url}/indices/{code}/history").is_success)
        assert [close["level"] for close in answer(service, f"/indices/{code}/history")] == values
    assert all("level" in index and not index["failed_checks"] for index in answer(service, "/indices"))


@pytest.mark.scenarios
def test_the_commands_store_follows_the_topics_and_is_rebuilt_when_damaged_or_of_others(service, tmp_path):
    def levels():
        assert service.call("export", "closes", "--out", tmp_path / "a.csv").returncode == 0
        return [float(row["level"]) for row in csv.DictReader(io.StringIO((tmp_path / "a.csv").read_text()))]

    service.start("process")
    service.ingest({"a": MONDAY.close()}, "--wait")
    assert levels() == [1000]
    service.ingest({"b": MONDAY.close(level=1) + TUESDAY.close(level=2)}, "--wait")
    assert levels() == [1, 2]
    store = service.folder / "data" / "cache" / f"{service.prefix}.sqlite"
    store.write_bytes(store.read_bytes()[:9000])
    assert levels() == [1, 2]
    service.environment["INDEXFEED_PREFIX"] += "b"
    store.rename(store.with_stem(service.environment["INDEXFEED_PREFIX"]))
    service.call("ingest", service.inbox / "a")
    assert levels() == []


PAGES = "".join((ROOT / "docs" / name).read_text() for name in ("recipes.md", "orders.md", "warehouse.md"))
RECIPES = re.findall(r"(?s)```(python|sh)\n(.*?)```", PAGES)


@pytest.mark.scenarios
@pytest.mark.parametrize("number", range(len(RECIPES)))
def test_the_recipes(month, tmp_path, number):
    language, code = RECIPES[number]
    code = code.replace("http://127.0.0.1:8080", month.api.url)
    path = f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}"  # noqa: PTH120
    environment = os.environ | month.environment | {"PATH": path, "no_proxy": "*"}
    command = [sys.executable, "-c", code] if language == "python" else ["sh", "-ec", code]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=tmp_path)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert done.stdout.strip() or any(path.stat().st_size for path in tmp_path.iterdir())
