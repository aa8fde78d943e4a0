"""Probes, metrics, logs and signals."""

import signal

import orjson
import pytest

from indexfeed.local_kafka.broker import LocalKafka
from tests.support.csv_files import tracker
from tests.support.service import Service, patched, until

ROLES = ("watch", "process", "serve")


@pytest.mark.scenarios
@pytest.mark.broker_faults
def test_roles_wait_for_an_absent_broker_and_outlast_its_death_without_failing_their_probes(tmp_path):
    kafka = LocalKafka(tmp_path / "kafka", 0)
    with Service(kafka.address, "outage", tmp_path) as service:
        roles = [service.start(role, stall_seconds=4) for role in ROLES]
        for role in roles:
            role.logs(f"no Kafka answers at {kafka.address}.*waiting for the broker")
            assert (role.status("/healthz"), role.status("/readyz")) == (200, 503)
        with kafka:
            service.drop({"before": tracker("1.0")})
            [role.ready() for role in roles]
            service.decoded(1)
            kafka.child.process.kill()
        service.drop({"during": tracker("2.0")})
        for role in roles:
            role.logs("the broker does not answer")
            assert (role.status("/healthz"), role.status("/readyz"), role.metric("indexfeed_broker_up")) == (
                200,
                503,
                0,
            )
        with kafka:
            assert [report["source"]["file"] for report in service.decoded(2)] == ["before", "during"]
            assert service.folded()["J143"]["divisor"]["new_divisor"] == "2.0"
            [role.ready() for role in roles]
            kafka.child.process.kill()
        [role.process.terminate() for role in roles]
        assert [role.process.wait() for role in roles] == [0, 0, 0]


def test_metrics_json_logs_and_sigterm(service):
    watcher, processor, api = (service.start(role, expected_families="DF,csv") for role in ROLES)
    damaged = tracker().replace("52500.000000,10.500000,10.5", "52500.000000,10.500000,11.5").replace("2.400000", "?")
    service.drop({"a.csv": damaged})
    service.decoded(1)
    expected = [
        (watcher, "lines_archived_total", damaged.count("\n")),
        (watcher, 'lag{stage="watch"}', 0),
        (processor, "lines_decoded_total", damaged.count("\n")),
        (processor, 'events_total{type="ConstituentAmended"}', 1),
        (processor, 'rejections_total{reason="bad_value"}', 1),
        (processor, 'arrival_to_commit_seconds_count{stage="tables"}', 1),
        (processor, 'lag{stage="decode"}', 0),
        (processor, 'lag{stage="tables"}', 0),
        (api, 'failed_checks{check="divisor_change"}', 1),
        (api, 'files_overdue{family="DF"}', 1),
    ]
    for role, series, value in expected:
        until(lambda role=role, series=series, value=value: role.ready().metric(f"indexfeed_{series}") == value)
    assert api.metric('indexfeed_business_date_timestamp_seconds{family="csv"}') > 0
    for role, name in zip((watcher, processor, api), ROLES, strict=True):
        role.process.send_signal(signal.SIGTERM)
        assert role.process.wait() == 0
        entries = [orjson.loads(line) for line in role.log.splitlines()]
        assert {entry["role"] for entry in entries} == {name} and "error" not in {entry["level"] for entry in entries}


@pytest.mark.parametrize(
    ("role", "fault", "stuck"),
    [
        ("process", "state_writer.StateWriter._publish = lambda *_: asyncio.Future()", "the stage tables"),
        ("process", "decode.Decoder._commit = lambda *_: threading.Event().wait()", "the event loop"),
        ("watch", "inbox.Inbox.scan = lambda *_: threading.Event().wait()", "the stage inbox"),
    ],
)
@pytest.mark.scenarios
def test_a_stuck_role_fails_its_probe_and_then_exits(service, role, fault, stuck):
    service.ingest({"a": tracker()})
    imports = "import asyncio, threading\nfrom indexfeed.delivery import inbox\n"
    imports += "from indexfeed.processor import decode, state_writer\n"
    running = service.start(role, patched(imports + fault), stall_seconds=2)
    until(lambda: running.status("/healthz") == 503)
    assert running.process.wait() == 1 and f"{stuck} has made no progress" in running.log
