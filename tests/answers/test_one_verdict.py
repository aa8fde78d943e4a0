"""The signal, `wait`, `status`, the API and `rebalance` give one verdict, on the real broker."""

import datetime as dt
import getpass
from contextlib import closing

import httpx
import orjson
import pytest

import indexfeed
from tests.support import clock
from tests.support.evenings import MONDAY, TUESDAY, Evening
from tests.support.faults import NO_STATE_WRITER
from tests.support.service import INDEXFEED, Service, get, json_lines, patched, until
from tests.support.signals import signals

pytestmark = pytest.mark.scenarios

HOLDINGS = b"Code,Shares\nC50,10\n"


def dividend(amount, evening=MONDAY):
    return evening.divisor() + evening.dividend(50, amount, date="18/12/2026")


def post(api, **parameters):
    url = f"{api.url}/indices/J200/rebalance"
    return httpx.post(url, params={"cash": 500, **parameters}, content=HOLDINGS, trust_env=False, timeout=30)


def says_go(service, api, evening="2026-12-07", **settings):
    """What each face says, once the API has settled."""
    (fund := service.folder / "fund.csv").write_bytes(HOLDINGS)
    orders = service.folder / "orders.csv"
    answered = post(api)
    assert answered.status_code in (200, 409)
    return {
        "orders over HTTP": answered.is_success,
        "/indices": [i["tonight"]["status"] for i in get(f"{api.url}/indices").json()] == ["ready"],
        "header": get(f"{api.url}/indices/J200").headers["Indexfeed-Readiness"] == "ready",
        "wait": service.call("wait", "J200", "--evening", evening, "--timeout", 0, **settings).returncode == 0,
        "status": b"1 of 1 indices are ready" in service.call("status", **settings).stdout,
        "rebalance": service.call("rebalance", "J200", "--holdings", fund, "--out", orders, **settings).returncode == 0,
        "order file": orders.exists(),
    }


def all_say(expected, *arguments, **settings):
    found = says_go(*arguments, **settings)
    assert found == dict.fromkeys(found, expected)


def started(service, moment="2026-12-07T18:00", **settings):
    service.set_clock(moment)
    worker, api = service.start("process", **settings), service.start("serve")
    until(lambda: (found := get(f"{api.url}/status")) and found.is_success and b"1 running" in found.content)
    return worker.ready(), api.ready()


def test_all_faces_agree_through_a_doubt_its_end_and_the_end_of_the_evening(service):
    _, api = started(service)
    service.ingest({"monday": MONDAY.whole()})
    all_say(True, service, api)
    service.ingest({"wrong": MONDAY.close(level=1010)})
    all_say(False, service, api)
    assert "fails level" in post(api).json()["detail"] and (service.folder / "orders.csv.old").exists()
    service.call("withdraw", "wrong", "--reason", "a slip")
    all_say(True, service, api)
    for moment in ("2026-12-08T19:30", "2026-12-08T20:30"):
        service.set_clock(moment)
        until(lambda: not post(api).is_success)
        all_say(False, service, api)
    assert post(api, as_of="2026-12-07").json()["status"] == "past"


def test_orders_that_are_asked_for_on_a_signal_are_of_that_signal(service):
    _, api = started(service, "2026-12-08T16:00")
    service.start("watch").ready()
    files = [MONDAY.whole(), dividend(1), TUESDAY.whole(), *(dividend(amount, TUESDAY) for amount in range(2, 9))]
    with closing(service.consumer()) as consumer, httpx.Client(trust_env=False) as client:
        consumer.assign(service.partitions("readiness"))
        for number, file in enumerate(files):
            service.drop({f"file{number}": file})
            while (record := consumer.poll(60)).error():
                pass
            answer = client.post(f"{api.url}/indices/J200/rebalance?cash=500", content=HOLDINGS).json()
            signal = orjson.loads(record.value())
            assert [answer[name] for name in ("status", "evening", "revision", "digest")] == [
                *("ready", signal["date"], signal["revision"], signal["digest"])
            ]
    assert signal["revision"] == 8 and post(api, digest=signal["digest"]).is_success
    assert post(api, digest=service.values("readiness")[-2]["digest"]).status_code == 409


@pytest.mark.parametrize("command", [None, patched(NO_STATE_WRITER)], ids=["stopped", "only decoding"])
@pytest.mark.parametrize("cause", ["correction", "withdrawal"])
def test_while_an_archived_file_waits_nothing_says_go_whatever_the_clock_that_archived_it(service, command, cause):
    worker, api = started(service)
    service.ingest({"monday": MONDAY.whole(), "dividend": dividend(1)})
    assert post(api).is_success and worker.stop() == 0
    decoder = command and service.start("process", command)
    if cause == "correction":
        service.ingest({"resent": dividend(2)}, clock="2026-12-07T18:40")
    else:
        ahead = clock.Clock(service.folder / "ahead").set("2026-12-07T18:40").environment
        service.launch([*INDEXFEED, "withdraw", "dividend", "--reason", "a slip"], service.environment | ahead, 0)
    until(lambda: len(service.records("files")) == 3 and len(service.values("reports")) == 2 + bool(decoder))
    waiting = service.launch([*INDEXFEED, "wait", "J200"], service.environment, 0)

    why = "an archived file is waiting for its state"
    all_say(False, service, api)
    until(lambda: get(f"{api.url}/indices/J200").headers.get("Indexfeed-Stale") == why)
    state = service.call("state", "J200")
    assert json_lines(state)[0]["stale"] == why and why in state.stderr
    with clock.here("2026-12-07"), pytest.raises(indexfeed.Unanswerable, match=why):
        indexfeed.rebalance("J200", 100, service.broker, prefix=service.prefix)
    assert b"1 archived file waits" in service.call("status").stdout and waiting.process.poll() is None

    assert not decoder or decoder.stop() == 0
    service.start("process")
    assert waiting.process.wait(60) == 0
    assert signals(service, 2) == [("Ready", 7, 1), ("Ready", 7, 2, "dividends")]
    assert post(api).json()["revision"] == 2


@pytest.mark.parametrize("hours", [0.5, 24])
def test_a_watchers_clock_that_is_ahead_puts_no_file_into_the_future(service, hours):
    ahead = clock.Clock(service.folder / "ahead").put_ahead(hours * 3600)
    service.start("process"), service.start("watch", clock=ahead).ready()
    service.drop({"first": MONDAY.close()})
    service.decoded(1), ahead.put_ahead(0)
    service.drop({"second": TUESDAY.close()})
    service.decoded(2)
    known = service.call("state", "J200", "--known-at", dt.datetime.now(dt.UTC).isoformat())
    assert [json_lines(known)[0][part]["source"]["file"] for part in ("prior_close", "close")] == ["first", "second"]


def test_a_daily_wait_says_go_once_for_an_evening_and_gives_up_in_time(service):
    started(service, "2026-12-24T18:00")
    service.ingest({"thursday": Evening("1224").whole()})

    def wait(now, *options):
        done = service.call("wait", "J200", *options, clock=now)
        return done.returncode, done.stderr

    assert wait("2026-12-24T19:00")[0] == 0
    for now in ("2026-12-25", "2026-12-26"):
        status, said = wait(now)
        assert status == 3 and "no trading day" in said and "--evening 2026-12-24" in said
    assert wait("2026-12-26", "--evening", "2026-12-24")[0] == 0
    assert wait("2026-12-29T00:10", "--evening", "2026-12-28", "--until", "21:30")[0] == 3
    status, said = wait("2026-12-28T17:00", "--evening", "2026-12-24")
    assert status == 3 and "only until 2026-12-28 17:00:00 SAST" in said


def test_readers_go_by_the_processors_settings_and_not_by_their_own(service):
    """The market is closed on Tuesday, so Monday's evening holds until Wednesday's close."""
    worker, api = started(service, closures="2026-12-08", parts="close,constituents,divisor,opening,forecast")
    service.ingest({"monday": MONDAY.whole()})
    all_say(False, service, api, parts="close")
    assert worker.stop() == 0
    service.start("process", closures="2026-12-08").ready()
    service.set_clock("2026-12-09T08:00")
    until(lambda: post(api).is_success)
    all_say(True, service, api, parts="close,forecast", closures="2026-12-07")
    assert service.call("wait", "J200", "--evening", "2026-12-08").returncode == 2
    assert service.call("verify").returncode == service.call("replay", "--into", f"{service.prefix}b").returncode == 0
    assert Service(service.broker, f"{service.prefix}b", service.folder).states() == service.states()


def test_an_empty_index_holds_no_other_up_and_is_no_go_by_itself(service):
    started(service, "2026-12-08T18:00")
    last = Evening("1207", "J150")
    emptied = last.close(market_cap_millions=50, constituent_count=1) + last.members([50]) + last.action(50, "CD")
    service.ingest({"monday": MONDAY.whole() + emptied, "tuesday": TUESDAY.whole()})
    assert service.call("wait", "J200", "J150", "--timeout", 60).returncode == 0
    assert "lost its last member" in service.call("wait", "J150", "--timeout", 0).stderr


def test_status_names_a_closure_that_came_too_late_until_the_replay(service):
    worker, _ = started(service)
    service.ingest({"monday": MONDAY.whole()}, "--wait")
    assert worker.stop() == 0
    service.start("process", closures="2026-12-08").ready()
    assert b"! process  the closure of 2026-12-08 was added too late" in service.call("status").stdout
    assert service.call("replay", "--into", new := f"{service.prefix}b").returncode == 0
    assert b"closure" not in service.call("status", prefix=new).stdout
    assert json_lines(service.call("rebalance", "J200", "--nav", 1, prefix=new))[0]["date"] == "2026-12-09"


def test_an_acceptance_leaves_a_record_survives_a_backup_and_a_replay_and_can_be_withdrawn(service):
    def accept(*checks):
        done = service.call("accept", "j200", *(f"--check={check}" for check in checks), "--reason", "by phone")
        return done.returncode, done.stderr

    _, api = started(service)
    service.ingest({"half": MONDAY.close(level=1010) + MONDAY.divisor()})
    assert "still lacks its closing list, opening list" in accept("level")[1]
    service.ingest({"rest": MONDAY.members() + MONDAY.opening()})
    assert [accept(check)[0] for check in ("levl", "fold", "member_count")] == [2, 2, 1]
    assert len(service.records("files")) == 2
    status, said = accept("level")
    assert status == 0 and "J200: ready for 2026-12-07" in said
    all_say(True, service, api)
    assert service.values("readiness")[-1]["accepted"] == ["level"] and service.call("status").returncode == 0
    note = f"The check level fails, and was accepted by {getpass.getuser()}: by phone."
    assert note in (service.folder / "orders.csv").read_text() and service.call("verify").returncode == 0

    assert service.call("backup", "--out", service.folder / "backup").returncode == 0
    assert service.call("restore", service.folder / "backup", prefix=f"{service.prefix}r").returncode == 0
    assert service.call("replay", "--into", f"{service.prefix}b").returncode == 0
    for prefix in (f"{service.prefix}r", f"{service.prefix}b"):
        assert json_lines(service.call("rebalance", "J200", "--nav", 1, prefix=prefix))[0]["notes"] == [note]

    entry = json_lines(service.call("files"))[-1]
    assert entry["acceptance"]["user"] == getpass.getuser() and f"indexfeed withdraw {entry['name']}" in said
    assert service.call("withdraw", entry["name"], "--reason", "second thoughts").returncode == 0
    all_say(False, service, api)
    forged = service.call("files", "--export", entry["name"]).stdout.replace(b"by phone", b"by the inbox")
    assert service.ingest({"forged.json": forged}, "--wait").returncode == 1 and not post(api).is_success
