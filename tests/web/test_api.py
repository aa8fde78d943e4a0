import csv
import io
import re
from itertools import product

import httpx
import orjson
import pytest
from jsonschema import Draft202012Validator

from tests.support import csv_files
from tests.support.csv_files import tracker
from tests.support.decoding import fold_all, simulated
from tests.support.evenings import MONDAY, TUESDAY, Evening
from tests.support.service import Service, get, until
from tests.web.conftest import MARKUP, TOKEN


def answer(service, path):
    response = get(service.api.url + path)
    assert response.status_code == 200, response.text
    return response.json()


def test_indices_and_states_are_those_of_the_state_topic(month):
    states = month.states()
    listed = {entry["index_code"]: entry for entry in answer(month, "/indices")}
    assert listed.keys() == states.keys()
    assert (listed["J200"]["name"], listed["J200"]["level"]) == ("Simulated Top 40", states["J200"]["close"]["level"])
    assert [check["name"] for check in listed["J143"]["failed_checks"]] == listed["J143"]["readiness"]["failed"]
    assert "divisor_change" in listed["J143"]["readiness"]["failed"]
    assert answer(month, "/indices/j200") == states["J200"]


@pytest.mark.scenarios
def test_as_of_any_day_is_the_fold_of_all_files_up_to_it(month):
    events = [m for m in month.messages() if m.get("index_code", "J200") in ("J200", "J140")]
    for day in sorted({event["source"]["file_date"] for event in events} | {"2026-12-13", "2030-01-01"}):
        for code, state in fold_all(event for event in events if event["source"]["file_date"] <= day).items():
            assert answer(month, f"/indices/{code}?as_of={day}") == state, (code, day)


def test_history_has_one_close_a_day_with_corrections_applied(month):
    closes = answer(month, "/indices/J200/history")
    assert [close["date"] for close in closes] == sorted({close["date"] for close in closes}) and len(closes) == 18
    some = answer(month, "/indices/J200/history?since=2026-12-10&until=2026-12-11")
    assert [close["source"]["file"] for close in some] == ["correction.txt", "dfv20261211.txt"]


def test_constituents_as_json_and_as_csv(month):
    listed = answer(month, "/indices/J200/constituents?basis=open&as_of=2026-12-10")
    rows = list(
        csv.DictReader(
            io.StringIO(get(f"{month.api.url}/indices/J200/constituents.csv?basis=open&as_of=2026-12-10").text)
        )
    )
    assert (listed["date"], len(rows), rows[0]["complete"]) == ("2026-12-11", 40, "true")
    assert [(row["isin"], row["weight_pct"]) for row in rows] == [
        (m["isin"], m["weight_pct"]) for m in listed["members"]
    ]
    assert sum(float(row["weight_pct"]) for row in rows) == pytest.approx(100)


def test_text_from_files_is_no_formula_in_the_csv(month):
    rows = csv.DictReader(io.StringIO(get(f"{month.api.url}/indices/J143/constituents.csv").text))
    assert [row["name"] for row in rows] == ["'=1+1", MARKUP]


def test_a_security_with_its_indices_weights_and_what_is_coming(month):
    state = month.states()["J203"]
    dividend = next(dividend for dividend in state["dividends"] if dividend["date"] == "2026-12-17")
    member = next(member for member in state["constituents"]["members"] if member["isin"] == dividend["isin"])
    security = answer(month, f"/securities/{member['isin']}")
    weights = {entry["index_code"]: entry["weight_pct"] for entry in security["indices"]}
    assert weights.keys() >= set(member["index_markers"]) and weights["J203"] == member["weight_pct"]
    assert dividend in security["dividends"] and security["name"] == member["name"]
    tickers = {stock["isin"]: stock["alpha_code"] for stock in state["opening"]["members"]}
    assert security["alpha_code"] == tickers[member["isin"]]
    expected = state["forecast"]["amendments"][-1]
    assert {"index_code": "J203", **expected} in answer(month, f"/securities/{expected['isin']}")["forecast"]


def test_files_come_newest_first_with_their_rejections(month):
    first, second = answer(month, "/files?limit=2")
    assert first["name"] == "correction.txt"
    assert answer(month, f"/files?limit=1&before={first['received_at']}") == [second]
    (rejected,) = answer(month, "/files?rejected=true")
    assert (rejected["name"], rejected["rejections"][0]["field"]) == ("tracker.csv", "Dividend Amount")


def test_corrections_of_one_index_and_only_those_that_change_a_figure(month):
    everything, (changed,) = (answer(month, f"/corrections?index=j200{more}") for more in ("", "&changed=true"))
    assert {correction["index_code"] for correction in everything} == {"J200"} and len(everything) > 10
    assert changed["changes"][0] == {"field": "board", "old": "TST", "new": "FIX"}


@pytest.mark.scenarios
def test_a_family_is_as_late_as_its_close(service):
    service.set_clock("2026-12-15T20:30")
    service.start("process", expected_families="DT")
    yesterday, today = simulated(2, ("DT",))
    service.ingest(yesterday | {name: content for name, content in today.items() if not name.startswith("dtv")})
    service.decoded(len(yesterday) + len(today) - 1)
    service.folded()
    service.api = service.start("serve").ready()
    assert b"! overdue  the deadline of 2026-12-15 has passed for J3EQ" in service.call("status").stdout
    assert until(lambda: "stale" not in (found := answer(service, "/timeliness")) and found) == {
        "business_dates": {"DT": "2026-12-14"},
        "overdue": ["any", "DT"],
        "overdue_indices": ["J3EQ"],
        "explanation": "The deadline for 2026-12-15 has passed, and the indices J3EQ lack files"
        " and the families DT are not all in; `any` stands for the whole feed.",
    }


@pytest.mark.scenarios
def test_a_valuation_alone_is_overdue_wherever_the_index_is_shown(service):
    due, (yesterday, today) = "2026-12-15", simulated(2, ("DT",))
    service.set_clock(f"{due}T19:00")
    service.start("process", deadline="18:30", expected_families="DT")
    api = service.api = service.start("serve").ready()
    service.ingest(yesterday | {name: content for name, content in today.items() if name.startswith("dtv")})
    until(lambda: [index["readiness"]["date"] for index in answer(service, "/indices")] == [str(due)])
    (index,) = answer(service, "/indices")
    assert (index["overdue"], index["readiness"]["missing"]) == (True, ["constituents", "divisor", "opening"])
    assert answer(service, "/timeliness")["overdue"] == ["any", "DT"]
    opening = get(f"{api.url}/indices/J3EQ/constituents.csv?basis=open")
    assert (opening.headers["Indexfeed-Readiness"], opening.headers["Indexfeed-Overdue"]) == ("waiting", "true")
    assert next(csv.DictReader(io.StringIO(opening.text)))["readiness"] == "overdue"
    assert f"files of {due} are overdue for J3EQ" in service.call("state").stderr
    until(lambda: api.metric('indexfeed_readiness{index_code="J3EQ",status="waiting"}') == 1)
    assert api.metric('indexfeed_files_overdue{family="any"}') == api.metric("indexfeed_indices_overdue") == 1
    assert not re.search(r"^indexfeed_failed_checks.* [1-9]", get(f"{api.url}/metrics").text, re.M)

    service.ingest(today)
    until(lambda: api.metric('indexfeed_readiness{index_code="J3EQ",status="ready"}') == 1)
    assert answer(service, "/timeliness")["overdue"] == [] and not service.call("state").stderr


@pytest.mark.scenarios
def test_a_security_is_followed_across_its_isins_and_nothing_past_or_retired_is_shown(service):
    old, new = "ZAE000000050", "ZAE000999999"
    retired, emptied, net = Evening("0907", "J150"), Evening("1204", "J151"), Evening("1130", "X1", "NT")
    ended = Evening("0907", "J152")
    proposed = "C50,ZAE000999999,A,Stock,J201,SAF,KSJ,ZAR,1777,N,50,1000000,50,100%,50,,,,"
    review = csv_files.container("Indicative Review", [csv_files.CONSTITUENTS, proposed], day="02/12/2026")
    service.start("process")
    service.api = service.start("serve").ready()
    service.ingest(
        {
            "september": retired.close() + retired.members() + retired.action(50, "CD", isin=new),
            **{
                f"emptied {e.index}": e.close() + e.members([50]) + e.action(50, "CD", isin=new)
                for e in (emptied, ended)
            },
            "net": net.divisor() + net.dividend(50, date="01/12/2026", isin=new),
            "review": review.replace("Shariah ", ""),
            "monday": MONDAY.close() + MONDAY.members() + MONDAY.dividend(50, date="10/12/2026", isin=new),
            "mid cap": Evening(index="J201").close(),
        }
    )

    def shown(isin, closed):
        until(lambda: [i.get("date") for i in answer(service, "/indices") if i["index_code"] == "J201"] == [closed])
        found = answer(service, f"/securities/{isin}")
        coming = [event["index_code"] for part in ("amendments", "dividends", "forecast") for event in found[part]]
        return [(entry["index_code"], entry["basis"]) for entry in found["indices"]], coming

    expected = [("J200", "close"), ("J201", "review")], ["J200"]
    assert shown(old, "2026-12-07") == shown(new, "2026-12-07") == expected
    service.ingest({"tuesday": TUESDAY.members([50], isin=new) + Evening("1208", "J201").close()})
    assert shown(old, "2026-12-08") == shown(new, "2026-12-08") == expected


def test_answers_fit_the_openapi_document(month):
    document = answer(month, "/openapi.json")
    others = {(method, path) for path, route in document["paths"].items() for method in route if method != "get"}
    assert others == {("post", "/indices/{code}/rebalance"), ("post", "/indices/{code}/rebalance.csv")}
    for path, route in document["paths"].items():
        if described := "get" in route and route["get"]["responses"]["200"].get("content", {}).get("application/json"):
            needed = {"/indices/{code}/rebalance": "?nav=1000", "/securities": "?q=gold"}.get(path, "")
            found = answer(month, path.format(code="J200", isin="ZZSIM0000001") + needed)
            Draft202012Validator(described["schema"] | {"components": document["components"]}).validate(found)


@pytest.mark.parametrize(
    ("path", "status", "named"),
    [
        ("/indices/J999", 404, "code"),
        ("/indices/J999/history", 404, "code"),
        ("/indices/J%20'", 422, "code"),
        ("/indices/J200?as_of=yesterday", 422, "as_of"),
        ("/indices/J200?as_of=0", 422, "as_of"),
        ("/indices/J200?as_of=2026-02-30", 422, "as_of"),
        ("/indices/J200?as_of=0001-01-01", 404, "code"),
        ("/indices/J200?asof=2026-12-10", 422, "asof"),
        ("/indices/J200/history?since=2026-12-11&until=2026-12-10", 422, "since"),
        ("/indices/J200/constituents?basis=noon", 422, "basis"),
        ("/indices/J200/constituents.csv?basis=review", 404, "basis"),
        ("/securities/ZAE999999999", 404, "isin"),
        ("/files?limit=0", 422, "limit"),
        ("/files?before=0001-01-01T00:00:00%2B05:00", 422, "before"),
    ],
)
def test_a_bad_parameter_is_named(month, path, status, named):
    response = get(month.api.url + path)
    assert response.status_code == status and response.json()["detail"].startswith(f"{named}: ")


def test_without_a_token_only_loopback_names_are_answered_and_nothing_can_be_written(month):
    assert get(f"{month.api.url}/indices", headers={"Host": "elsewhere.example"}).status_code == 403
    assert httpx.post(f"{month.api.url}/indices", trust_env=False).status_code == 405


@pytest.mark.parametrize("command", ["serve", "run", "demo"])
def test_beyond_loopback_it_does_not_start_without_a_token(service, command):
    done = service.call(command, host="0.0.0.0", port=0)
    assert done.returncode == 2 and "the data is licensed" in done.stderr
    assert not [name for name in service.admin.list_topics(timeout=30).topics if name.startswith(service.prefix)]


@pytest.mark.parametrize(("hosts", "other"), [("Feed.example", 403), ("*", 200)])
def test_told_to_do_without_a_token_it_answers_to_the_named_hosts(month, hosts, other):
    with month.start("serve", hosts_without_token=hosts).ready() as api:
        asked = ("feed.example:80", "localhost", "elsewhere.example")
        assert [get(f"{api.url}/indices", headers={"Host": host}).status_code for host in asked] == [200, 200, other]


def test_a_token_guards_all_data_but_not_the_probes(month):
    api = month.start("serve", token=f"{TOKEN}\n").ready()
    for path, methods in answer(month, "/openapi.json")["paths"].items():
        url = api.url + path.format(code="J200", isin="ZZSIM0000001", table="closes", ending="csv")
        for method, headers in product(methods, ({}, {"Authorization": "Bearer wrong"})):
            assert httpx.request(method, url, headers=headers, trust_env=False).status_code == 401
    assert get(f"{api.url}/indices", headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
    assert api.stop() == 0 and TOKEN not in api.log


@pytest.mark.scenarios
def test_changes_arrive_as_server_sent_events(service):
    service.set_clock("2026-12-15")
    service.start("process")
    api = service.start("serve").ready()
    with httpx.stream("GET", f"{api.url}/changes", trust_env=False, timeout=60) as response:
        lines, seen = response.iter_lines(), {}
        assert next(lines) == ": listening"
        service.ingest({"a.csv": tracker()})
        while len(seen) < 5:
            if (line := next(lines)).startswith("event: "):
                seen[line.removeprefix("event: ")] = orjson.loads(next(lines).removeprefix("data: "))
        assert (seen["file"]["name"], seen["report"]["event_count"], seen["state"]["index_code"]) == (
            "a.csv",
            3,
            "J143",
        )
        assert (seen["readiness"]["index_code"], seen["readiness"]["sequence"], seen["verdicts"]) == ("J143", 1, {})
        assert api.stop() == 0  # an open stream does not hold it up


@pytest.mark.scenarios
def test_the_cache_rebuilds_itself_when_deleted_damaged_or_of_other_topics(service, tmp_path):
    def divisor(api):
        response = until(
            lambda: (found := get(f"{api.url}/indices/J143?as_of=2027-01-01")) and found.is_success and found
        )
        return response.json()["divisor"]["new_divisor"]

    service.start("process")
    service.ingest({"a.csv": tracker("1.0")})
    api = service.start("serve")
    assert divisor(api) == "1.0"
    (cache,) = (tmp_path / "data" / "cache").glob("*.sqlite")
    cache.unlink()
    api.logs("rebuilding the store")
    assert divisor(api) == "1.0" and api.stop() == 0

    port = int(api.url.rpartition(":")[2])
    with Service(service.broker, f"{service.prefix}b", tmp_path) as other:
        other.start("process")
        other.ingest({"a.csv": tracker("2.0")})
        other.decoded(1), other.folded()
        for path in cache.parent.iterdir():
            path.with_name(path.name.replace(service.prefix, other.prefix)).write_bytes(path.read_bytes())
        api = other.start("serve", port=port)
        assert divisor(api) == "2.0" and api.stop() == 0

    for path in cache.parent.glob(f"{cache.name}*"):
        path.write_bytes(b"not a database" * 999)
    assert divisor(service.start("serve", port=port)) == "1.0"
