"""What a subscriber is promised: schemas that fit real output, CloudEvents headers, and examples that run."""

import json
import os
import re
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from cloudevents.core.bindings.kafka import KafkaMessage, from_binary_event
from jsonschema import Draft202012Validator

from indexfeed.local_kafka import jars
from tests.support.csv_files import tracker
from tests.support.evenings import MONDAY, TUESDAY
from tests.support.outside import ROOT, tool
from tests.support.service import until

EXAMPLES = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / "subscribing.md").read_text())


def test_messages_on_the_topics_fit_their_schemas(month):
    for kind, name in (
        ("files", "Manifest"),
        ("state", "IndexState"),
        ("reports", None),
        ("corrections", None),
        ("readiness", None),
        ("events", None),
    ):
        for value in month.values(kind)[-30:]:
            schema = json.loads((ROOT / "schemas" / f"{name or value['type']}.json").read_text())
            Draft202012Validator(schema).validate(value)


def test_the_cloudevents_sdk_reads_the_headers(month):
    described = json.loads((ROOT / "schemas" / "asyncapi.json").read_text())["components"]["schemas"][
        "CloudEventsHeaders"
    ]
    for record in month.records("events")[-50:] + month.records("reports")[-5:]:
        event = from_binary_event(KafkaMessage(dict(record.headers()), record.key(), record.value()))
        body = event.get_data()
        assert (event.get_id(), event.get_type(), event.get_subject()) == (
            body["id"],
            body["type"],
            record.key().decode(),
        )
        assert event.get_time().isoformat(timespec="microseconds")[:26] == body["source"]["received_at"][:26]
        assert set(described["required"]) <= dict(record.headers()).keys() <= described["properties"].keys()


@pytest.mark.parametrize(
    ("number", "expected"),
    [
        (0, r"J143 Kiaat, Oribi & Co 2026-12-17 240\.000000 cents\n"),
        (1, r"(2026-1[12]-\d\d \d+\.\d{8}\n){19}largest: .+ \(simulated\) \d+\.\d{6}\n"),
        (2, r"J203 divisor from 2026-11-23 \d+\.\d{6}\n"),
    ],
)
def test_the_documented_examples(month, tmp_path, number, expected):
    assert len(EXAMPLES) == 3
    (tmp_path / "tracker.csv").write_text(tracker())
    command = [sys.executable, "-c", EXAMPLES[number], tmp_path / "tracker.csv"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | month.environment, cwd=tmp_path)
    assert re.fullmatch(expected, done.stdout) and not done.stderr


def documented(language):
    (code,) = re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / "docs" / "signal.md").read_text())
    return code


@pytest.mark.scenarios
def test_the_documented_java_consumer_acts_once_for_each_revision_also_across_a_kill(service, tmp_path):
    (source := tmp_path / "Trigger.java").write_text(documented("java"))
    (orders := tmp_path / "orders").mkdir()
    java, class_path = os.path.realpath(tool("javac"))[:-1], os.pathsep.join(map(str, jars.class_path(None)))
    command = [java, "-cp", class_path, source, service.broker, f"{service.prefix}.readiness", orders]
    dividend = MONDAY.divisor() + MONDAY.dividend(50, date="18/12/2026")
    service.start("process").ready()
    first = service.launch(command, {}, 0)
    for count, file in enumerate(
        (MONDAY.whole(), MONDAY.close(level=1), MONDAY.close(dividend_yield_pct=3), dividend), 1
    ):
        service.ingest({f"file{count}": file})
        until(lambda count=count: len([s for s in service.values("readiness") if s["date"] == "2026-12-07"]) == count)
    first.logs("J200-2026-12-07-2")
    first.kill()
    service.ingest({"tuesday": TUESDAY.whole()})
    (second := service.launch(command, {}, 0)).logs("J200-2026-12-08-1")
    acted = re.findall(r"act on \S*(J200\S+)", first.log + second.log)
    assert acted == ["J200-2026-12-07-1", "J200-2026-12-07-2", "J200-2026-12-08-1"]


def test_the_documented_start_from_the_states(month):
    command = [sys.executable, "-c", documented("python")]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | month.environment)
    assert (done.stdout, done.stderr) == (f"J200 starts at {month.states()['J200']['close']['level']}\n", "")


@pytest.mark.scenarios
def test_the_documented_database_ends_equal_to_the_state(service, tmp_path):
    database = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / "recipes.md").read_text())[-1]

    def update():
        subprocess.run([sys.executable, "-c", database], env=os.environ | service.environment, cwd=tmp_path, check=True)

    first = MONDAY.whole() + MONDAY.action(50, "NC") + MONDAY.dividend(50)
    files = {"first": first, "cancelled": MONDAY.divisor(), "tuesday": TUESDAY.close() + TUESDAY.dividend(30)}
    service.start("process")
    service.ingest(files | {"stray": TUESDAY.close(level=1)})
    service.decoded(4), service.folded(), update()
    service.ingest({"first": first}, "--force")
    service.call("withdraw", "stray", "--reason", "a slip"), update()

    state = service.states()["J200"]
    shown = [state[part] for part in ("close", "prior_close", "divisor", "constituents", "opening")]
    shown += state["amendments"] + state["dividends"]
    with closing(sqlite3.connect(tmp_path / "fund.sqlite")) as db:
        assert sorted(db.execute("SELECT id FROM standing")) == sorted((event["id"],) for event in shown)
    assert len(shown) == 8
