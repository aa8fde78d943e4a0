"""The go signal, `wait`, `status` and the positions, on the real broker."""

import asyncio
import datetime as dt
import shutil

import pytest

import indexfeed
from indexfeed.model.times import SOUTH_AFRICA
from tests.support.decoding import CALENDAR
from tests.support.evenings import MONDAY, TUESDAY, WEDNESDAY, Evening
from tests.support.faults import NO_STATE_WRITER
from tests.support.service import INDEXFEED, get, json_lines, make_topics, patched, until
from tests.support.signals import brief

NOW = dt.datetime.now(SOUTH_AFRICA)
DUE = NOW.date() if CALENDAR.is_open(NOW.date()) else CALENDAR.before(NOW.date())
TONIGHT, LAST_NIGHT = Evening(f"{DUE:%Y%m%d}"), Evening(f"{CALENDAR.before(DUE):%Y%m%d}")


def signals(service, count):
    def told():
        return [signal for signal in service.values("readiness") if signal["type"] != "IndexOverdue"]

    return brief(until(lambda: len(found := told()) >= count and found))


@pytest.mark.scenarios
def test_an_evening_a_doubt_and_its_end_reach_the_topic_the_commands_and_the_log(service):
    service.environment["INDEXFEED_DEADLINE"] = "00:00"
    worker = service.start("process")
    service.ingest({"first": LAST_NIGHT.whole(), "half": TONIGHT.close() + TONIGHT.members()})
    waiting = service.launch([*INDEXFEED, "wait", "j200", "--evening", DUE], service.environment, 0)
    assert brief(until(lambda: service.values("readiness"))) == [("Overdue", DUE.day, "divisor", "opening")]
    status = service.call("status")
    assert status.returncode == 1 and b"lacking  divisor, opening list: J200\n! overdue" in status.stdout
    late = service.call("wait", "J200", "--evening", DUE, "--timeout", 0)
    assert (late.returncode, late.stderr) == (3, f"J200: not ready for {DUE}; it lacks divisor, opening list\n")
    assert waiting.process.poll() is None

    service.ingest({"rest": TONIGHT.divisor() + TONIGHT.opening()})
    assert waiting.process.wait(60) == 0 and signals(service, 1) == [("Ready", DUE.day, 1)]
    assert service.values("readiness")[-1]["digest"] == service.states()["J200"]["readiness"]["digest"]
    assert service.call("status").returncode == 0

    service.ingest({"wrong": TONIGHT.close(level=1010)})
    assert signals(service, 2)[1][:3] == ("InDoubt", DUE.day, "level")
    assert service.call("wait", "J200", "--evening", DUE, "--until", NOW.isoformat()).returncode == 1
    assert b"! failed   level: J200. In J200: The level does not follow" in service.call("status").stdout
    assert b"level from 1000 to 1010 in J200" in service.call("corrections", "--index", "J200").stdout
    worker.logs(f"J200 is ready for {DUE}(?s:.*)J200 is in doubt for {DUE} .fails level")
    assert worker.metric('indexfeed_signals_total{type="IndexInDoubt"}') == 1


@pytest.mark.scenarios
@pytest.mark.parametrize("command", [None, patched(NO_STATE_WRITER)], ids=["stopped", "only decoding"])
@pytest.mark.parametrize("cause", ["correction", "withdrawal"])
def test_while_an_archived_file_waits_nothing_passes_for_ready(service, command, cause):
    worker, api = service.start("process"), service.start("serve")
    service.ingest({"monday": MONDAY.whole(), "dividend": MONDAY.divisor() + MONDAY.dividend(50, date="18/12/2026")})
    assert service.call("wait", "J200", "--evening", "2026-12-07", "--timeout", 60).returncode == 0
    assert until(lambda: get(f"{api.ready().url}/indices/J200/rebalance?nav=100").is_success) and worker.stop() == 0
    decoder = command and service.start("process", command)
    if cause == "correction":
        service.ingest({"resent": MONDAY.divisor() + MONDAY.dividend(50, 2, date="18/12/2026")})
    else:
        service.launch([*INDEXFEED, "withdraw", "dividend", "--reason", "a slip"], service.environment, 0)
    until(lambda: len(service.records("files")) == 3 and len(service.values("reports")) == 2 + bool(decoder))
    waiting = service.launch([*INDEXFEED, "wait", "J200", "--evening", "2026-12-07"], service.environment, 0)

    why = "an archived file is waiting for its state"
    until(lambda: get(f"{api.url}/indices/J200").headers.get("Indexfeed-Stale") == why)
    assert get(f"{api.url}/indices/J200/rebalance?nav=100").status_code == 409
    state, trades = service.call("state", "J200"), service.call("rebalance", "J200", "--nav", 100)
    assert json_lines(state)[0]["stale"] == why and why in state.stderr
    assert (trades.returncode, trades.stdout) == (1, b"") and why in trades.stderr
    with pytest.warns(UserWarning, match=why), pytest.raises(indexfeed.Unanswerable, match=why):
        indexfeed.rebalance("J200", 100, service.broker, prefix=service.prefix)
    assert b"1 archived file waits" in service.call("status").stdout
    assert service.call("wait", "J200", "--evening", "2026-12-07", "--timeout", 1).returncode == 3
    assert waiting.process.poll() is None

    assert not decoder or decoder.stop() == 0
    service.start("process")
    assert waiting.process.wait(60) == 0
    assert signals(service, 2) == [("Ready", 7, 1), ("Ready", 7, 2, "dividends")]
    until(lambda: get(f"{api.url}/indices/J200/rebalance?nav=100").is_success)


@pytest.mark.scenarios
def test_a_backlog_a_restart_a_rebalance_and_a_lost_store_say_only_what_is_new(service):
    service.environment["INDEXFEED_PARTITIONS"] = "2"
    service.ingest(
        {name: e.whole() for name, e in {"wednesday": WEDNESDAY, "monday": MONDAY, "tuesday": TUESDAY}.items()}
    )
    status = service.call("status")
    assert b"A backfill of 2026-12-07 to 2026-12-09 holds the signal back" in status.stdout
    assert status.returncode == 1 and b"! process  no processor is running" in status.stdout
    first = service.start("process").ready()
    assert signals(service, 1) == [("Ready", 9, 1)]
    assert service.call("wait", "J200", "--evening", "2026-12-08", "--timeout", 60).returncode == 0
    assert service.call("wait", "J200", "--evening", "2026-12-04", "--timeout", 0).returncode == 3
    second = service.start("process")
    second.logs(r"state partitions \[\d\]")
    first.kill(), second.ready().kill()
    shutil.rmtree(service.folder / "data" / "store")
    service.start("process").ready()
    assert service.call("verify").returncode == 0 and signals(service, 1) == [("Ready", 9, 1)]


def test_the_states_and_the_events_after_them_leave_no_gap(service):
    service.start("process", partitions=2)
    service.ingest({"a": MONDAY.close(), "b": Evening("1207", "J203").close()}, partitions=2)
    service.decoded(2), service.folded()
    service.until_no_transaction_is_open("state")
    start = asyncio.run(indexfeed.snapshot(service.broker, prefix=service.prefix))
    service.ingest({"c": TUESDAY.close()})
    received_at = max(report["source"]["received_at"] for report in service.decoded(3))
    service.folded()

    async def read():
        where = {"broker": service.broker, "prefix": service.prefix, "follow": False}
        later = [event async for event in indexfeed.subscribe(offsets=start.position, **where)]
        batches = indexfeed.subscription("fund", types=[indexfeed.IndexReady], indices=["J203"], **where)
        return later, [signal async for batch in batches for signal in batch.events]

    (event,), (signal,) = asyncio.run(read())
    assert start.states.keys() == {"J200", "J203"} and event.source.file == "c"
    assert (type(signal), signal.level) == (indexfeed.IndexReady, 1000)
    (line,) = json_lines(service.call("events", "--from-time", received_at, "--positions"))
    (record,) = (record for record in service.records("events") if b'"file":"c"' in record.value())
    assert (line["id"], line["partition"], line["offset"]) == (event.id, record.partition(), record.offset())
    assert [entry["name"] for entry in json_lines(service.call("files", "--limit", 1))] == ["c"]


@pytest.mark.scenarios
def test_without_its_topic_all_else_goes_on_and_the_signal_follows_once_it_is_there(service):
    make_topics(service, readiness={"retention.ms": "1000"})
    worker = service.start("process")
    worker.logs(f"the go signal is not published .* Create {service.prefix}.readiness")
    service.ingest({"monday": MONDAY.whole()})
    assert service.call("wait", "J200", "--evening", "2026-12-07", "--timeout", 60).returncode == 0
    assert worker.stop() == 0 and service.values("readiness") == []
    service.admin.delete_topics([topic := f"{service.prefix}.readiness"])[topic].result()
    until(lambda: not service.partitions("readiness"))
    service.start("process")
    assert signals(service, 1) == [("Ready", 7, 1)]
