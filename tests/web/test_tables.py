"""What the tables' rows hold."""

import codecs
import csv
import io

import duckdb
import pytest

import indexfeed
from tests.support.csv_files import tracker
from tests.support.decoding import all_files, as_bytes
from tests.support.evenings import MONDAY, TUESDAY, Evening
from tests.support.service import get, patched, until
from tests.web.conftest import FILES


def exported(service, table, *options):
    return list(csv.DictReader(io.StringIO(service.call("export", table, "--out", "-", *options).stdout.decode())))


def test_a_members_line_is_its_own(month):
    for row in indexfeed.table(
        "constituents", month.broker, prefix=month.prefix, indices=["J200", "J140"], since="2026-12-15"
    ).to_pylist():
        line = FILES[row["source_file"]].decode().splitlines()[row["source_line"] - 1]
        assert row["constituent_code"] in line, row


def test_the_core_familys_amendments_and_dividends_have_tickers(month):
    for table in ("amendments", "dividends"):
        rows = indexfeed.table(table, month.broker, prefix=month.prefix, indices=["J203"]).to_pylist()
        assert len(rows) > 5 and all(row["alpha_code"] for row in rows)
        assert table == "dividends" or {"CA", "CD"} <= {
            row["amendment_code"] for row in exported(month, table) if row["alpha_code"]
        }


@pytest.mark.scenarios
def test_one_schema_whatever_the_family_a_csv_for_excel_and_no_line_where_none_was_recorded(service, tmp_path):
    without_lines = patched(
        "from indexfeed.formats import findings\npublish = findings.Findings.publish\nfindings.Findings.publish ="
        " lambda *given, **more: publish(*given[:4], {k: v for k, v in given[4].items() if k != 'lines'}, **more)"
    )
    service.start("process", without_lines)
    rafi = Evening("1207", "J263", "DI").members(rafi_factor="0.12345678901234")
    service.ingest({"core": MONDAY.whole() + TUESDAY.whole(), "rafi": rafi, "a.csv": tracker()}, "--wait")
    for code in ("J200", "J263"):
        service.call("export", "constituents", "--index", code, "--out", tmp_path / f"{code}.parquet")
    query = f"SELECT DISTINCT rafi_factor::text, source_line FROM '{tmp_path}/*.parquet' ORDER BY 1"
    assert duckdb.sql(query).fetchall() == [("0.12345678901234", None), (None, None)]
    assert service.call("verify").returncode == 0
    plain = service.call("export", "amendments", "--out", "-").stdout
    service.call("export", "amendments", "--excel", "--out", tmp_path / "a.csv")
    assert plain.startswith(b"index_code,") and "Aloé".encode() in plain
    assert (tmp_path / "a.csv").read_bytes() == codecs.BOM_UTF8 + plain


@pytest.mark.scenarios
def test_of_other_record_types_the_last_received_stands_unless_it_is_withdrawn_or_incomplete(service):
    def rates():
        return {(row["currency"], row["source_file"]) for row in exported(service, "exchange_rates")}

    files = all_files(1, ("DT", "statistics", "intraday"))
    rated, ticked = (next(name for name in files if name.startswith(start)) for start in ("dxr", "im"))
    service.start("process")
    service.ingest(files, "--wait")
    first, ticks = rates(), exported(service, "intraday_levels")
    damaged = as_bytes(files[ticked]).replace(b"\n", b" ?\n", 1)
    service.ingest({"rates again": files[rated] + b"\n", "damaged": damaged}, "--wait")
    assert rates() == {(currency, "rates again") for currency, _ in first} and ("ZAR", rated) in first
    now = exported(service, "intraday_levels")
    assert len(now) == len(ticks) > 100 and {row["complete"] for row in now} == {"true"}
    service.call("withdraw", "rates again", "--reason", "a slip")
    assert rates() == first
    api = service.start("serve").ready()
    for table in ("exchange_rates", "intraday_levels", "member_codes", "forecasts"):
        assert (
            until(lambda table=table: (found := get(f"{api.url}/tables/{table}.parquet")).is_success and found).content[
                :4
            ]
            == b"PAR1"
        )
