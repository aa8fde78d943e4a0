"""Reading, replaying and verifying what the topics hold."""

import gzip
import hashlib

import orjson
import pytest

from indexfeed.local_kafka.broker import LocalKafka
from tests.support.csv_files import tracker
from tests.support.decoding import all_files, fold_all
from tests.support.evenings import Evening
from tests.support.service import INDEXFEED, Service, json_lines, patched

pytestmark = pytest.mark.scenarios

ODD_FILES = {
    "crlf.csv": tracker("1.0", day="01/12/2026").replace("\n", "\r\n").encode(),
    "utf16.csv": tracker("2.0", day="02/12/2026").rstrip().encode("utf-16"),
    "blank lines": b"\n\n\n",
}
FILES = all_files(4, ("DT", "DR", "statistics")) | ODD_FILES


@pytest.fixture(scope="module")
def live(broker, tmp_path_factory):
    with Service(broker, "history", tmp_path_factory.mktemp("history")) as service:
        service.set_clock("2026-12-15")
        service.start("process")
        service.drop(FILES | {"packed.gz": gzip.compress(ODD_FILES["crlf.csv"])})
        assert f"{len(FILES)} files published, 1 already known" in service.call("ingest", service.inbox).stderr
        service.decoded(len(FILES))
        service.folded()
        yield service


def copy_of(live, prefix):
    copy = Service(live.broker, prefix, live.folder)
    copy.environment = live.environment | {"INDEXFEED_PREFIX": prefix}
    return copy


def test_an_archive_is_ingested_in_the_order_of_its_dates(live):
    dates = [manifest.get("file_date", "") for manifest in live.values("files")]
    assert dates == sorted(dates) and dates[-1] == "2026-12-15"


def test_events_by_index_type_date_and_offset(live):
    records = live.records("events")
    everything = [orjson.loads(record.value()) for record in records]
    assert json_lines(live.call("events")) == everything
    assert json_lines(live.call("events", "--from-offset", f"0:{records[7].offset()}")) == everything[7:]
    chosen = json_lines(live.call("events", "--index", "j3eq,J999", "--type", "indexclosed", "--since", "2026-12-14"))
    assert [(event["index_code"], event["date"]) for event in chosen] == [
        ("J3EQ", "2026-12-14"),
        ("J3EQ", "2026-12-15"),
    ]
    assert len(json_lines(live.call("events", "--type", "ExchangeRateQuoted", "--index", "ZAR"))) == 4


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["events", "--from-offset", "3:0"], "has no partition 3"),
        (["events", "--from-offset", "0:999999"], "ends at offset"),
        (["events", "--prefix", "typo"], "typo.raw does not exist"),
        (["state", "J999"], "no state for J999"),
        (["files", "--export", "ffffffffffff"], "no archived file"),
        (["replay", "--into", "history"], "is the live prefix"),
    ],
)
def test_asking_for_what_is_not_there_is_one_sentence(live, arguments, said):
    done = live.call(*arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, b"", 1) and said in done.stderr


def test_state_as_of_a_day_is_the_fold_of_the_files_up_to_it(live):
    expected = fold_all(m for m in live.messages() if m["source"].get("file_date", "") <= "2026-12-11")
    assert json_lines(live.call("state", "--as-of", "2026-12-11")) == [expected[code] for code in sorted(expected)]
    assert expected["J3EQ"]["close"]["date"] == "2026-12-11"
    without_a_folder = patched("import tempfile\ntempfile._candidate_tempdir_list = list")
    assert json_lines(live.call("state", "J3EQ", "--as-of", "2026-12-11", command=without_a_folder)) == [
        expected["J3EQ"]
    ]


def test_files_lists_what_arrived_and_exports_the_exact_bytes(live):
    listed = {entry["name"]: entry for entry in json_lines(live.call("files"))}
    assert listed.keys() == FILES.keys() and listed["crlf.csv"]["report"]["event_count"] == 3
    assert listed["blank lines"]["rejections"][0]["reason"] == "empty_file"
    for content in ODD_FILES.values():
        assert live.call("files", "--export", hashlib.sha256(content).hexdigest()[:10]).stdout == content


DIE_MIDWAY = """
import os
from indexfeed.archive import loads
from indexfeed.kafka import transactions
loads.TRANSACTION_FILES = 5
advance = transactions.Transaction.advance
async def dying(self, group, topic, partition, offset):
    await advance(self, group, topic, partition, offset)
    if offset > 12:
        os._exit(9)
transactions.Transaction.advance = dying
"""


def test_a_replay_resumes_gives_identical_events_and_leaves_the_live_topics_alone(live):
    kinds = ("raw", "files", "events", "reference", "reports", "state")
    before = {kind: len(live.records(kind, committed=False)) for kind in kinds}
    copy = copy_of(live, "replayed")
    assert live.call("replay", "--into", copy.prefix, command=patched(DIE_MIDWAY)).returncode == 9
    assert live.call("replay", "--into", copy.prefix).returncode == 0
    assert "0 files replayed" in live.call("replay", "--into", copy.prefix).stderr
    for kind in ("events", "reference"):
        ours, theirs = ([(r.key(), r.value(), r.headers()) for r in topics.records(kind)] for topics in (live, copy))
        assert ours == theirs
    assert copy.states() == live.states()
    assert {kind: len(live.records(kind, committed=False)) for kind in kinds} == before

    with copy:  # the switch-over: the roles go on from the replay, and it has become live
        copy.start("process").ready()
        assert "so it is live" in live.call("replay", "--into", copy.prefix).stderr
        watcher = copy.start("watch").ready()
        copy.drop({"new.csv": tracker()})
        assert len(copy.decoded(len(FILES) + 1)) == len(FILES) + 1 and "crlf.csv" not in watcher.log
        assert "were not replayed from history" in live.call("replay", "--into", copy.prefix).stderr
        assert copy.call("verify").returncode == 0


def test_a_replay_from_a_date_into_more_partitions(live):
    copy = copy_of(live, "recent")
    assert live.call("replay", "--into", copy.prefix, "--since", "2026-12-15", "--partitions", 3).returncode == 0
    recent = [event for event in live.values("events") if event["source"]["file_date"] == "2026-12-15"]
    assert len(copy.partitions("events")) == 3
    assert sorted(event["id"] for event in copy.values("events")) == sorted(event["id"] for event in recent)
    assert copy.states() == fold_all(copy.values("reports") + recent)


def test_verify_names_every_missing_repeated_differing_and_unexpected_message(live):
    sound = live.call("verify")
    assert (sound.returncode, sound.stdout) == (0, b"") and "0 differences" in sound.stderr
    copy = copy_of(live, "tampered")
    live.call("replay", "--into", copy.prefix, "--from-offset", f"0:{live.records('files')[-9].offset()}")
    first, second = copy.values("events")[:2]
    for event in (first, second | {"date": "1999-01-01"}, second | {"id": "invented"}):
        copy.put("events", event["index_code"].encode(), orjson.dumps(event))
    code, state = next(iter(copy.states().items()))
    copy.put("state", code.encode(), orjson.dumps(state | {"name": "Other"}))
    copy.ingest({"undecoded.csv": tracker("3.0", amendments=(), dividends=()).replace("J143", "J999")})

    done = copy.call("verify")
    found = {
        (d["problem"], d["type"], d.get("file") if d["problem"] == "missing" else d.get("id")) for d in json_lines(done)
    }
    assert done.returncode == 1
    assert found == {
        ("repeated", first["type"], first["id"]),
        ("differs", second["type"], second["id"]),
        ("unexpected", second["type"], "invented"),
        ("missing", "DivisorAnnounced", "undecoded.csv"),
        ("missing", "FileDecoded", "undecoded.csv"),
        ("missing", "IndexState", None),
        ("differs", "IndexState", None),
    }
    assert {"problem": "differs", "type": "IndexState", "key": code, "parts": ["name"]} in json_lines(done)


def test_verify_names_a_last_signal_that_does_not_agree_with_its_state(live):
    copy = copy_of(live, "missignalled")
    live.call("replay", "--into", copy.prefix, "--since", "2026-12-15")
    last = copy.values("readiness", "IndexReady")[-1]
    copy.put("readiness", last["index_code"].encode(), orjson.dumps(last | {"sequence": 99, "digest": "1" * 64}))
    assert json_lines(copy.call("verify")) == [
        {"problem": "missing", "type": "IndexReady", "key": last["index_code"], "date": last["date"]}
    ]


def test_events_says_that_it_leaves_exchange_rates_out(live):
    assert "exchange rates and instrument prices are left out" in live.call("events").stderr


@pytest.mark.broker_faults
def test_following_says_when_the_broker_goes_and_when_it_is_back(tmp_path):
    kafka = LocalKafka(tmp_path / "kafka", 0)
    with Service(kafka.address, "jse", tmp_path) as service:
        with kafka:
            service.start("process"), service.ingest({"a.csv": tracker()})
            follower = service.launch([*INDEXFEED, "events", "--follow"], service.environment, 0)
            follower.logs("DivisorAnnounced")
            kafka.child.process.kill()
        follower.logs("Kafka does not answer")
        with kafka:
            follower.logs("Kafka is back")
            service.ingest({"b.csv": tracker("77.0")})
            follower.logs('"new_divisor":"77.0"')


def test_verify_names_a_differing_calendar_as_the_cause(service):
    worker = service.start("process", closures="2026-12-08")
    service.ingest({"monday": Evening("1207").close() + Evening("1207").divisor(), "then": Evening("1209").close()})
    service.decoded(2)
    service.folded()
    assert service.call("verify").returncode == worker.stop() == 0
    service.start("process").ready()
    done = service.call("verify")
    causes = {difference["type"]: difference.get("cause", "") for difference in json_lines(done)}
    assert "2026-12-08 counts as a trading day now, but not at first" in causes["DivisorAnnounced"]
    assert "the package holidays" in done.stderr
