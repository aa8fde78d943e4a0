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

from tests.support.csv_files import tracker
from tests.support.evenings import MONDAY, TUESDAY
from tests.support.outside import ROOT

EXAMPLES = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / "subscribing.md").read_text())


def test_messages_on_the_topics_fit_their_schemas(month):
    for kind, name in (
        ("files", "Manifest"),
        ("state", "IndexState"),
        ("reports", None),
        ("corrections", None),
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
