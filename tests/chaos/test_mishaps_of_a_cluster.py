"""What operators and brokers do to topics and groups. Each ends right, or in a refusal or an alert."""

import os
import signal
import socket
import struct
import subprocess

import pytest
from confluent_kafka import ConsumerGroupTopicPartitions, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, NewPartitions

from indexfeed.local_kafka import jars
from indexfeed.local_kafka.broker import LocalKafka
from tests.support.csv_files import tracker
from tests.support.decoding import all_files, fold_all, simulated
from tests.support.faults import NO_STATE_WRITER
from tests.support.outside import tool
from tests.support.service import Service, get, patched, until

pytestmark = pytest.mark.scenarios

ROLES = ("watch", "process", "serve")
QUICK = {"stall_seconds": 8}  # the topics are then looked at every 2 s


def names(reports):
    return [report["source"]["file"] for report in reports]


def move_group(service, group, kind, offset):
    asked = ConsumerGroupTopicPartitions(
        f"{service.prefix}.{group}", [TopicPartition(f"{service.prefix}.{kind}", 0, offset)]
    )
    (future,) = service.admin.alter_consumer_group_offsets([asked]).values()
    future.result()


def end_of(service, kind):
    return service.records(kind)[-1].offset() + 2


def delete(service, *kinds):
    for future in service.admin.delete_topics([f"{service.prefix}.{kind}" for kind in kinds]).values():
        future.result()


@pytest.mark.parametrize("offset", ["the start", "the end", "beyond the end"])
def test_wherever_the_decoders_offsets_are_moved_each_file_is_decoded_once(service, offset):
    worker = service.start("process")
    service.ingest({"a": tracker("1.0")})
    service.decoded(1), service.folded(), worker.stop()
    service.ingest({"b": tracker("2.0")})
    move_group(service, "process", "files", {"the start": 0, "the end": end_of(service, "files")}.get(offset, 999))
    service.start("process")
    service.decoded(2)
    service.ingest({"c": tracker("3.0")})
    assert names(service.decoded(3)) == ["a", "b", "c"]


def test_events_that_a_moved_offset_skips_are_folded_all_the_same(service):
    worker = service.start("process")
    service.ingest({"a": tracker("1.0")})
    service.decoded(1), service.folded(), worker.stop()
    worker = service.start("process", patched(NO_STATE_WRITER))
    service.ingest({"b": tracker("2.0")})
    service.decoded(2), worker.stop()
    move_group(service, "process", "events", end_of(service, "events"))
    service.start("process")
    until(lambda: service.states()["J143"]["divisor"]["new_divisor"] == "2.0")


@pytest.mark.parametrize("is_still_in_the_inbox", [True, False])
@pytest.mark.broker_faults
def test_when_the_broker_loses_the_last_manifest_nothing_is_repeated_or_skipped(tmp_path, is_still_in_the_inbox):
    kafka = LocalKafka(tmp_path / "kafka", 0)
    with Service(kafka.address, "jse", tmp_path) as service:
        with kafka:
            # The second file gets the warning of two that came together, which it will lack when it comes again.
            service.start(
                "watch",
                patched("from indexfeed.delivery import conflicting_files\nconflicting_files._TOGETHER_SECONDS = 60"),
                **QUICK,
            ).ready()
            worker, api = (service.start(role, **QUICK).ready() for role in ROLES[1:])
            service.drop({"a": tracker("1.0")})
            service.decoded(1), service.folded()
            segment = next((tmp_path / "kafka/kafka/jse.files-0").glob("*.log"))
            size = segment.stat().st_size
            service.drop({"b": tracker("2.0")})
            service.decoded(2), service.folded()
            kafka.child.process.kill()
        os.truncate(segment, size)
        if not is_still_in_the_inbox:
            (service.inbox / "b").unlink()
        with kafka:
            service.reconnect()
            if not is_still_in_the_inbox:
                worker.logs(r"jse.files has lost the file \w+, .* publish it again")
                until(lambda: worker.ready().metric("indexfeed_files_lost_from_archive") == 1)
                service.ingest({"b": tracker("2.0")})
            until(lambda: [manifest["name"] for manifest in service.values("files")] == ["a", "b"])
            service.drop({"c": tracker("3.0")})
            assert names(service.decoded(3)) == ["a", "b", "c"]
            assert service.folded() == fold_all(service.messages()) and service.call("verify").returncode == 0
            until(lambda: worker.ready().metric("indexfeed_files_lost_from_archive") == 0)
            until(lambda: (found := get(f"{api.url}/files")) and found.is_success and len(found.json()) == 3)


def test_an_open_transaction_raises_a_metric_and_holds_the_timeliness_back(service):
    yesterday, today = simulated(2, ("DT",))
    service.start("process")
    api = service.start("serve", **QUICK).ready()
    service.ingest(yesterday)
    until(lambda: get(f"{api.url}/timeliness").json()["business_dates"] == {"DT": "2026-12-14"})
    producer = service.producer(**{"transactional.id": service.prefix})
    producer.init_transactions(), producer.begin_transaction()
    producer.produce(f"{service.prefix}.events", b"")
    producer.flush()
    service.ingest(today)
    series = f'indexfeed_held_up_messages{{topic="{service.prefix}.events"}}'
    until(lambda: api.metric(series) and "report" in get(f"{api.url}/files").json()[0])
    held = get(f"{api.url}/timeliness").json()
    assert held["business_dates"] == {"DT": "2026-12-14"} and "transaction stays open" in held["stale"]
    producer.abort_transaction()
    until(lambda: get(f"{api.url}/timeliness").json()["business_dates"] == {"DT": "2026-12-15"})
    until(lambda: api.metric(series) == 0 and "Indexfeed-Stale" not in get(f"{api.url}/indices").headers)


def test_a_state_topic_that_is_deleted_under_running_roles_is_folded_again(service):
    roles = [service.start(role, **QUICK).ready() for role in ROLES]
    service.drop(files := all_files(2, ("DT", "DR")))
    service.decoded(len(files))
    states = service.folded()
    delete(service, "state")
    # If another role makes the topic anew first, the rebalance that follows fills it before the guard has looked.
    roles[1].logs("state has been deleted|state has lost messages|(?s:decoding partitions.*decoding partitions)")
    until(lambda: roles[1].ready() and service.states() == states)
    service.drop({"a": tracker()})
    until(lambda: (found := get(f"{roles[2].url}/indices")) and found.is_success and len(found.json()) == 3)


AS_IF_ALL_WAS_WRITTEN_SINCE_THE_LAST_LOOK = """
from indexfeed.kafka.guard import Guard
look = Guard._look
def forgetful(self):
    self._written, self._stable = {}, {}
    return look(self)
Guard._look = forgetful
"""


def test_a_state_topic_that_is_written_deleted_and_made_anew_between_two_looks_is_folded_again(service):
    worker = service.start("process", patched(AS_IF_ALL_WAS_WRITTEN_SINCE_THE_LAST_LOOK), session_timeout_seconds=30)
    service.ingest({"a": tracker()}, "--wait")
    states = service.folded()
    worker.process.send_signal(signal.SIGSTOP)
    delete(service, "state")
    until(lambda: not service.partitions("state"))
    service.call("ingest", service.inbox)
    worker.process.send_signal(signal.SIGCONT)
    until(lambda: service.states() == states)


def test_a_state_that_is_missing_from_its_topic_is_folded_again(service):
    worker = service.start("process")
    service.ingest(files := all_files(1, ("DT", "DR")))
    service.decoded(len(files))
    states = service.folded()
    worker.stop()
    last = service.records("state")[-1]
    delete(service, "state")
    until(lambda: not service.partitions("state"))
    service.call("ingest", service.inbox)
    service.put("state", last.key(), last.value(), last.headers())
    service.start("process")
    until(lambda: service.states() == states)


@pytest.mark.parametrize(
    ("kind", "said"),
    [("events", "replay --into"), ("reports", "replay --into"), ("raw", "restore a backup")],
)
def test_another_deleted_topic_is_refused_with_the_cure(service, kind, said):
    worker = service.start("process", **QUICK)
    service.ingest({"a": tracker()})
    service.decoded(1), service.folded()
    delete(service, kind)
    assert worker.process.wait() == 2 and f"{service.prefix}.{kind} is empty" in worker.log and said in worker.log
    assert service.ingest({"b": tracker("2.0")}).returncode == (2 if kind == "raw" else 0)


@pytest.mark.broker_faults
def test_topics_that_the_broker_makes_anew_are_noticed_and_so_is_a_changed_retention(tmp_path):
    with LocalKafka(tmp_path / "kafka", 0, properties={"auto.create.topics.enable": "true"}) as kafka:
        for prefix in ("deleted", "changed"):
            with Service(kafka.address, prefix, tmp_path) as service:
                roles = [service.start(role, **QUICK).ready() for role in ROLES]
                if prefix == "deleted":
                    [
                        role.process.send_signal(signal.SIGSTOP) for role in roles
                    ]  # so that the broker is the first to make them
                    delete(service, "raw", "files", "events", "reports", "state")
                    service.put("raw", b"", b"")
                    [role.process.send_signal(signal.SIGCONT) for role in roles]
                else:
                    change = ConfigEntry("retention.ms", "604800000", incremental_operation=AlterConfigOpType.SET)
                    resource = ConfigResource("topic", "changed.raw", incremental_configs=[change])
                    service.admin.incremental_alter_configs([resource])[resource].result()
                for role in roles:
                    assert role.process.wait() == 2
                    assert "has retention.ms=604800000, which would delete history; set it to -1" in role.log


@pytest.mark.parametrize(
    "code",
    ["", "from indexfeed.kafka import guard; guard._INTERVAL_SECONDS = 900"],
    ids=["seen by the guard", "seen by Faust"],
)
def test_added_partitions_are_refused_and_a_replay_is_the_way_on(service, code):
    worker = service.start("process", patched(code), **({"stall_seconds": 3600} if code else QUICK))
    service.ingest(files := all_files(1, ("DF",)))
    service.decoded(len(files))
    states = service.folded()
    more = [NewPartitions(f"{service.prefix}.{kind}", 3) for kind in ("events", "state")]
    [future.result() for future in service.admin.create_partitions(more).values()]
    assert worker.process.wait() == 2 and "partitions were added" in worker.log and "indexfeed replay" in worker.log
    assert "Traceback" not in worker.log
    copy = Service(service.broker, f"{service.prefix}b", service.folder)
    assert service.call("replay", "--into", copy.prefix, "--partitions", 3).returncode == 0 and copy.states() == states


def limit_the_rate(broker, bytes_a_second):
    """AlterClientQuotas for the client id indexfeed, which neither Python client offers."""

    def text(words):
        return struct.pack(">h", len(words)) + words.encode()

    entity = struct.pack(">ii", 1, 1) + text("client-id") + text("indexfeed")
    change = struct.pack(">i", 1) + text("producer_byte_rate") + struct.pack(">d??", bytes_a_second, False, False)
    request = struct.pack(">hhi", 49, 0, 1) + text("tests") + entity + change
    host, port = broker.split(":")
    with socket.create_connection((host, int(port))) as connection:
        connection.sendall(struct.pack(">i", len(request)) + request)
        assert connection.makefile("rb").read(18)[16:] == b"\0\0"


@pytest.mark.broker_faults
def test_under_a_quota_the_batches_shrink_and_all_gets_through(tmp_path):
    impatient = patched("from indexfeed.kafka import transactions\ntransactions.TIMEOUT_SECONDS = 3")
    with (
        LocalKafka(tmp_path / "kafka", 0, properties={"quota.window.num": "2"}) as kafka,
        Service(kafka.address, "jse", tmp_path) as service,
    ):
        limit_the_rate(kafka.address, 200_000)
        service.environment["INDEXFEED_COMPRESSION"] = "none"
        # The broker lets a first batch through and throttles the next, so only a transaction of several is sure to
        # time out. A core list's events take five times the room of its lines.
        lists = {name: content for name, content in all_files(3, ("DF",)).items() if name.startswith("dfc")}
        service.drop(files := all_files(4, ("DC",)) | lists)
        watcher = service.start("watch", impatient)
        until(lambda: len(service.records("files")) == len(files))  # or they would trickle in, in batches that fit
        worker = service.start("process", impatient)
        assert sorted(names(service.decoded(len(files)))) == sorted(files)
        assert service.folded() == fold_all(service.messages())
        assert "took too long" in watcher.log and "took too long" in worker.log
        assert len(service.records("raw", committed=False)) < 3 * len(service.records("raw"))


POLICY = """
import org.apache.kafka.common.errors.PolicyViolationException;
public class Capped implements org.apache.kafka.server.policy.CreateTopicPolicy {
    public void validate(RequestMetadata asked) {
        if (Integer.parseInt(asked.configs().getOrDefault("max.message.bytes", "0")) > 2097152)
            throw new PolicyViolationException("max.message.bytes is above the cap");
    }
    public void configure(java.util.Map<String, ?> settings) {}
    public void close() {}
}
"""


@pytest.mark.broker_faults
def test_a_broker_that_caps_the_message_size_is_met_by_the_setting_that_the_refusal_names(tmp_path, monkeypatch):
    class_path = jars.class_path(None)
    (tmp_path / "Capped.java").write_text(POLICY)
    subprocess.run([tool("javac"), "-cp", os.pathsep.join(map(str, class_path)), tmp_path / "Capped.java"], check=True)
    monkeypatch.setattr(jars, "class_path", lambda _: [*class_path, tmp_path])
    capped = LocalKafka(tmp_path / "kafka", 0, properties={"create.topic.policy.class.name": "Capped"})
    with capped as kafka, Service(kafka.address, "jse", tmp_path) as service:
        refused = service.call("process")
        assert refused.returncode == 2 and "above the cap" in refused.stderr
        assert "INDEXFEED_MAX_MESSAGE_BYTES" in refused.stderr
        service.start("process", max_message_bytes=2097152).ready()
        service.ingest({"a": tracker()})
        assert service.decoded(1) and "J143" in service.folded()
        (future,) = service.admin.describe_configs([ConfigResource("topic", "jse.state")]).values()
        assert future.result()["max.message.bytes"].value == "2097152"
