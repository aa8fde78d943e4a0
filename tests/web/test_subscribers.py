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
from tests.support.signals import signals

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
        (1, r"(2026-1[12]-\d\d \d+\.\d{8}\n){19}largest: .+ \(imaginary\) \d+\.\d{6}\n"),
        (3, r"J203 divisor from 2026-11-23 \d+\.\d{6}\n"),
    ],
)
def test_the_documented_examples(month, tmp_path, number, expected):
    assert len(EXAMPLES) == 4  # the one for Faust needs a worker
    (tmp_path / "tracker.csv").write_text(tracker())
    command = [sys.executable, "-c", EXAMPLES[number], tmp_path / "tracker.csv"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | month.environment, cwd=tmp_path)
    assert re.fullmatch(expected, done.stdout) and not done.stderr


def documented(word):
    (code,) = (c for c in re.findall(r"(?s)```\w+\n(.*?)```", (ROOT / "docs" / "signal.md").read_text()) if word in c)
    return code


def a_history_that_ends_in_doubt(service):
    """Monday's evening was ready and is over. Tuesday's was ready, and now fails a check."""
    service.set_clock("2026-12-07")
    service.start("process").ready()
    service.ingest({"monday": MONDAY.whole()}), signals(service, 1)
    service.set_clock("2026-12-08")
    service.ingest({"tuesday": TUESDAY.whole()}), signals(service, 2)
    service.ingest({"wrong": TUESDAY.close(level=1)})
    assert [said[:2] for said in signals(service, 3)] == [("Ready", 7), ("Ready", 8), ("InDoubt", 8)]


@pytest.mark.scenarios
def test_the_documented_program_keeps_an_order_file_only_while_it_may_be_sent(service, tmp_path):
    a_history_that_ends_in_doubt(service)
    (tmp_path / "fund.csv").write_text("Code,Shares\nC50,10\n")
    (orders := tmp_path / "orders.csv").write_text("Monday's")
    code = f"import os; os.chdir({str(tmp_path)!r})\n" + documented("orders.csv is of")
    program = service.launch([sys.executable, "-c", code], service.environment, 0)
    until(lambda: program.log.count("no orders: J200") == 2)
    assert not orders.exists() and "orders.csv is of" not in program.log
    service.call("withdraw", "wrong", "--reason", "a slip")
    program.logs("orders.csv is of 2026-12-08 revision 1")
    assert service.values("readiness")[-1]["digest"] in orders.read_text()
    service.ingest({"wrong again": TUESDAY.close(level=2)})
    until(lambda: program.log.count("no orders: J200") == 3)
    assert not orders.exists()


@pytest.mark.scenarios
def test_the_documented_java_consumer_acts_once_for_each_revision_also_across_a_kill(service, tmp_path):
    (source := tmp_path / "Trigger.java").write_text(  # Java's clock cannot be moved from outside
        documented("class Trigger").replace("Instant.now()", 'Instant.parse("2026-12-08T17:00:00Z")')
    )
    (orders := tmp_path / "orders").mkdir()
    java, class_path = os.path.realpath(tool("javac"))[:-1], os.pathsep.join(map(str, jars.class_path(None)))
    command = [java, "-cp", class_path, source, service.broker, f"{service.prefix}.readiness", orders]
    a_history_that_ends_in_doubt(service)
    (first := service.launch(command, {}, 0)).logs("hold J200-2026-12-08")
    assert not list(orders.iterdir())
    service.call("withdraw", "wrong", "--reason", "a slip")
    first.logs("act on")
    first.kill()
    service.ingest({"again": TUESDAY.close(level=2)}), signals(service, 5)
    service.call("withdraw", "again", "--reason", "a slip")
    (second := service.launch(command, {}, 0)).logs("go on with")
    service.ingest({"dividend": TUESDAY.divisor() + TUESDAY.dividend(50, date="18/12/2026")})
    second.logs("act on")
    assert re.findall(r"act on \S*(J200\S+)", first.log + second.log) == ["J200-2026-12-08-1", "J200-2026-12-08-2"]


def test_the_documented_start_from_the_states(month):
    command = [sys.executable, "-c", documented("snapshot")]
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
