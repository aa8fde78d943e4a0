"""Files in, events and state out, through real roles and the real broker."""

import datetime as dt
import hashlib
import random
import shutil

import orjson
import pytest

from indexfeed.local_kafka.broker import LocalKafka
from indexfeed.model import FORMAT_VERSION
from tests.support import csv_files
from tests.support.csv_files import tracker
from tests.support.decoding import Result, all_files, fold_all
from tests.support.service import Service, json_lines, make_topics, patched


def test_the_real_tracker_reaches_the_events_and_the_state(service, rafi40):
    service.start("run", settle_seconds=2).logs("ready")
    shutil.copy(rafi40, service.inbox)
    service.decoded(1)
    events = service.values("events")
    assert [event["type"] for event in events] == [
        "DivisorAnnounced",
        "ConstituentAmended",
        *["ExDividendScheduled"] * 3,
    ]
    assert {record.key() for record in service.records("events")} == {b"J260"}
    assert [record.value() for record in service.records("raw")] == rafi40.read_bytes().splitlines()
    service.folded()
    state = orjson.loads(service.call("state", "J260").stdout)
    assert (state["divisor"]["new_divisor"], state["amendments"][0]["adjusted_price"]) == ("121.393988", "118.890000")
    assert [state["divisor"], *state["amendments"], *state["dividends"]] == events
    for kind in ("files", "events", "reports", "state"):
        assert {value["format_version"] for value in service.values(kind)} == {FORMAT_VERSION}


BUGGY = patched("""
from indexfeed.processor import outcomes
sound = outcomes.decode
outcomes.decode = lambda file, *rest, **more: 1 / 0 if file.name == "bug" else sound(file, *rest, **more)
""")


def test_no_file_or_foreign_message_stops_a_worker_or_holds_up_the_next(service):
    make_topics(service)  # by someone else, with Kafka's default limit of 1 MB a message
    many = [csv_files.MEMBERS[1].replace("C2,", f"C{number},") for number in range(3000)]
    for kind in ("files", "events"):
        service.put(kind, b"J143", b'{"not": "ours"}')
        service.put(kind, None, b"\xff")
    roles = [service.start("watch").ready(), service.start("process", BUGGY)]
    bad = {
        "large event": csv_files.container("Constituent", [csv_files.CONSTITUENTS, *many]),
        "bug": tracker("1.0"),
        "one long line": bytes(3_000_000),
        "huge": b"x\n" * 40_000_000,
        "noise \udcff": random.Random(1).randbytes(50_000),
        "empty": b"",
        "typo": tracker("2.0", day=f"{dt.date.today() + dt.timedelta(days=9):%d/%m/%Y}"),
    }
    service.drop(bad | {"good": tracker()})
    service.decoded(8)
    assert {r["source"]["file"]: r["reason"] for r in service.values("reports", "RecordRejected")} == {
        "large event": "too_large",
        "bug": "decoder_error",
        "one long line": "too_large",
        "huge": "too_large",
        "noise ?": "unknown_format",
        "empty": "empty_file",
        "typo": "future_date",
    }
    assert service.folded()["J143"]["divisor"]["source"]["file"] == "good"
    assert [role.status("/healthz") for role in roles] == [200, 200]
    assert roles[1].metric('indexfeed_rejections_total{reason="too_large"}') == 3
    assert roles[1].metric("indexfeed_events_skipped_total") == 2


def test_a_state_too_large_for_its_topic_says_so(service):
    make_topics(service)
    table = [csv_files.CONSTITUENTS, *(csv_files.MEMBERS[1].replace("C2,", f"C{n},") for n in range(1300))]
    service.start("process")
    service.ingest({title: csv_files.container(title, table) for title in ("Constituent", "Opening Constituent")})
    service.decoded(2)
    state = service.folded()["J143"]
    assert (state["checks"][-1]["name"], state["checks"][-1]["status"]) == ("state_size", "failed")
    assert "state_size" in state["readiness"]["failed"]
    assert ("constituents" in state) != ("opening" in state)


def test_a_retention_that_would_delete_history_is_refused(service):
    make_topics(service, events={"retention.ms": "604800000"})
    done = service.call("process", health_port=0)
    assert done.returncode == 2
    assert f"{service.prefix}.events has retention.ms=604800000, which would delete history" in done.stderr


def test_files_with_large_events_do_not_share_a_transaction(service):
    codes = " ".join(f"K{number:03}" for number in range(180))
    row = csv_files.DIVIDEND.replace("J143,6.592", f"{codes},") + "n" * 60_000
    service.ingest({str(n): tracker(f"{n}.0", dividends=[row]) for n in (1, 2)})
    service.start("process")
    service.decoded(2)
    first, second = service.records("reports")
    assert second.offset() == first.offset() + 2  # a commit marker lies between them


def test_a_message_of_a_later_format_stops_the_worker_instead_of_being_misread(service):
    make_topics(service)
    service.put("files", b"x", b'{"format_version": 2}')
    done = service.call("process", health_port=0)
    assert done.returncode == 2 and "format 2; upgrade indexfeed" in done.stderr


@pytest.mark.scenarios
def test_two_workers_share_a_partitioned_archive_with_the_same_result(service):
    workers = [service.start("process", partitions=4) for _ in range(2)]
    for worker in workers:
        worker.logs(r"decoding partitions \[\d, \d\],")
    files = all_files(3, ("DF", "DC", "DQ", "csv", "statistics"))
    service.ingest(files)
    service.decoded(len(files))
    events = service.values("events") + service.values("reference")
    assert sorted(e["id"] for e in events) == sorted(
        e["id"] for f in files.values() for e in Result(f, validate=False).events
    )
    assert service.folded() == fold_all(service.messages())
    shares = [worker.metric("indexfeed_files_decoded_total") for worker in workers]
    assert sum(shares) == len(files) and min(shares) > 0

    feeds = {(manifest["name"][:-12], manifest["partition"]) for manifest in service.values("files")}
    assert len(feeds) == len({feed for feed, _ in feeds})
    placed = {record.key(): record.partition() for record in service.records("events")}
    producer, chosen = service.producer(partitioner="murmur2"), {}  # librdkafka's copy of the Java partitioner
    for key in placed:
        producer.produce(
            f"{service.prefix}.raw", b"", key, on_delivery=lambda _, m: chosen.update({m.key(): m.partition()})
        )
    producer.flush(30)
    assert chosen == placed

    listed = json_lines(service.call("files"))
    assert {entry["sha256"] for entry in listed} == {hashlib.sha256(content).hexdigest() for content in files.values()}


@pytest.mark.scenarios
def test_a_cluster_of_three_with_one_broker_up_gets_no_topics_of_one_replica(tmp_path):
    of_three = {"transaction.state.log.replication.factor": "3"}
    with (
        LocalKafka(tmp_path / "kafka", 0, properties=of_three) as kafka,
        Service(kafka.address, "jse", tmp_path) as service,
    ):
        done = service.call("watch", health_port=0)
        assert done.returncode == 2 and "Start the other brokers" in done.stderr
        assert "jse.raw" not in service.admin.list_topics(timeout=30).topics
