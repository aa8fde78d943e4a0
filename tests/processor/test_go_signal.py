"""The go signal and the positions, on the real broker."""

import asyncio
import shutil
import signal as signal_numbers

import pytest
from confluent_kafka.admin import ConfigResource

import indexfeed
from tests.support.evenings import MONDAY, TUESDAY, WEDNESDAY, Evening
from tests.support.faults import DIES_AS_IT_SIGNALS, STOPS_AS_IT_JUDGES
from tests.support.service import INDEXFEED, json_lines, make_topics, patched, until
from tests.support.signals import brief, hold_their_promises, signals

DUE, TONIGHT, LAST_NIGHT = "2026-12-08", TUESDAY, MONDAY


@pytest.mark.scenarios
def test_an_evening_a_doubt_and_its_end_reach_the_topic_the_commands_and_the_log(service):
    service.set_clock(f"{DUE}T20:30")
    worker = service.start("process")
    service.ingest({"first": LAST_NIGHT.whole(), "half": TONIGHT.close() + TONIGHT.members()})
    waiting = service.launch([*INDEXFEED, "wait", "j200", "--evening", DUE], service.environment, 0)
    assert brief(until(lambda: service.values("readiness"))) == [("Overdue", 8, "divisor", "opening")]
    status = service.call("status")
    assert status.returncode == 1 and b"lacking  divisor, opening list: J200\n! overdue" in status.stdout
    late = service.call("wait", "J200", "--evening", DUE, "--timeout", 0)
    assert (late.returncode, late.stderr) == (3, f"J200: not ready for {DUE}; it lacks divisor, opening list\n")
    assert waiting.process.poll() is None

    service.ingest({"rest": TONIGHT.divisor() + TONIGHT.opening()})
    assert waiting.process.wait(60) == 0 and signals(service, 1) == [("Ready", 8, 1)]
    assert service.values("readiness")[-1]["digest"] == service.states()["J200"]["readiness"]["digest"]
    assert service.call("status").returncode == 0

    service.ingest({"wrong": TONIGHT.close(level=1010)})
    assert signals(service, 2)[1][:3] == ("InDoubt", 8, "level")
    assert service.call("wait", "J200", "--evening", DUE, "--until", "20:15").returncode == 1
    assert b"! failed   level: J200. In J200: The level does not follow" in service.call("status").stdout
    assert b"level from 1000 to 1010 in J200" in service.call("corrections", "--index", "J200").stdout
    assert [c["changes"][0]["field"] for c in json_lines(service.call("corrections", "--json"))] == ["level"]
    assert json_lines(service.call("status", "--json"))[0]["needs_a_person"]
    worker.logs(f"J200 is ready for {DUE}(?s:.*)J200 is in doubt for {DUE} .fails level")
    assert worker.metric('indexfeed_signals_total{type="IndexInDoubt"}') == 1


@pytest.mark.scenarios
def test_status_names_a_rejected_file_until_that_file_has_come_again(service):
    def rejected_after(files):
        service.ingest(files, "--wait")
        findings = json_lines(service.call("status", "--json"))[0]["findings"]
        return [finding["subject"] for finding in findings if finding["topic"] == "rejected"]

    service.set_clock("2026-12-07")
    service.start("process")
    damaged, other = MONDAY.dividend(50, secondary_line="?"), Evening(index="J201").dividend(30)
    assert rejected_after({"top 40": damaged, "mid cap": other}) == ["top 40"]
    assert rejected_after({"top 40 (2)": MONDAY.dividend(50)}) == []


@pytest.mark.scenarios
def test_a_correction_that_is_archived_during_the_judging_holds_the_signal_back(service):
    service.set_clock("2026-12-07")
    worker = service.start("process", patched(STOPS_AS_IT_JUDGES), session_timeout_seconds=60).ready()
    service.ingest({"monday": MONDAY.whole()})
    until(lambda: worker.is_frozen)
    service.ingest({"wrong": MONDAY.close(level=1010)})
    worker.process.send_signal(signal_numbers.SIGCONT)
    assert signals(service, 1) == brief(service.values("readiness", committed=False)) == [("InDoubt", 7, "level")]


@pytest.mark.scenarios
@pytest.mark.parametrize("is_wrong", [True, False], ids=["taken back", "repeated"])
def test_a_signal_that_never_committed_misleads_no_consumer(service, is_wrong):
    service.set_clock("2026-12-07")
    service.ingest({"monday": MONDAY.whole()})
    assert service.start("process", patched(DIES_AS_IT_SIGNALS)).process.wait(60) == 9
    assert not is_wrong or service.ingest({"wrong": MONDAY.close(level=1010)})
    service.start("process")
    expected = ("InDoubt", 7, "level") if is_wrong else ("Ready", 7, 1)
    assert signals(service, 1) == [expected]
    heard = service.values("readiness", committed=False)
    assert brief(heard) == [("Ready", 7, 1), expected] and (heard[0]["id"] != heard[1]["id"]) is is_wrong
    hold_their_promises(service.values("readiness"), service.states(), "2026-12-07", heard)


@pytest.mark.scenarios
def test_a_close_dated_tomorrow_is_rejected_and_an_opening_list_hides_nothing(service):
    service.set_clock("2026-12-07")
    service.start("process")
    service.ingest({"monday": MONDAY.whole()}, "--wait")
    assert "can be dated 2026-12-07 at the latest" in service.ingest({"close": TUESDAY.close()}, "--wait").stderr
    assert service.ingest({"opening": TUESDAY.opening()}, "--wait").returncode == 0
    assert json_lines(service.call("rebalance", "J200", "--nav", 100))[0]["evening"] == "2026-12-07"
    service.ingest({"wrong": MONDAY.close(level=1010)})
    assert [said for said in signals(service, 3) if said[1] == 7] == [("Ready", 7, 1), ("InDoubt", 7, "level")]
    assert service.call("rebalance", "J200", "--nav", 100).returncode == 1


@pytest.mark.scenarios
def test_a_backlog_a_restart_a_rebalance_and_a_lost_store_say_only_what_is_new(service):
    service.environment["INDEXFEED_PARTITIONS"] = "2"
    service.set_clock("2026-12-10T18:00")
    thursday = Evening("1210")
    service.ingest({f"file{number}": e.whole() for number, e in enumerate((thursday, WEDNESDAY, MONDAY, TUESDAY))})
    status = service.call("status")
    assert b"A backfill of 2026-12-07 to 2026-12-08 holds the signal back" in status.stdout
    assert status.returncode == 1 and b"! process  no processor is running" in status.stdout
    first = service.start("process").ready()
    assert signals(service, 1) == [("Ready", 10, 1)]
    second = service.start("process")
    second.logs(r"state partitions \[\d\]")
    first.kill(), second.ready().kill()
    shutil.rmtree(service.folder / "data" / "store")
    service.start("process").ready()
    assert service.call("verify").returncode == 0 and signals(service, 1) == [("Ready", 10, 1)]


def test_the_states_and_the_events_after_them_leave_no_gap(service):
    service.set_clock("2026-12-08T12:00")
    service.start("process", partitions=2, parts="close")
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
def test_an_empty_topic_that_the_broker_made_with_its_defaults_is_mended(service):
    service.set_clock("2026-12-07")
    make_topics(service, readiness={}, service={})
    service.start("process").logs(f"{service.prefix}.readiness was empty")
    service.ingest({"monday": MONDAY.whole()})
    assert signals(service, 1) == [("Ready", 7, 1)]
    (config,) = service.admin.describe_configs([ConfigResource("topic", f"{service.prefix}.readiness")]).values()
    assert config.result()["retention.ms"].value == "-1"


@pytest.mark.parametrize("kind", ["readiness", "corrections", "sightings"])
@pytest.mark.parametrize("config", [{}, {"retention.ms": "86400000"}], ids=["not empty", "set so"])
def test_any_other_topic_that_would_lose_history_ends_the_role(service, kind, config):
    make_topics(service, **{kind: config})
    if not config:
        service.put(kind, b"key", b"someone's")
    done = service.call("process", health_port=0)
    assert (
        done.returncode == 2
        and f"{service.prefix}.{kind} has retention.ms=" in done.stderr
        and "set it to -1" in done.stderr
    )
