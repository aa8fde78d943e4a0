"""Why we depart from Faust where we do. The numbers are those of `faust_adaptations`."""

import signal
import sys
from pathlib import Path

import orjson
import pytest

from indexfeed.local_kafka.broker import LocalKafka
from tests.support.csv_files import tracker
from tests.support.service import Service, make_topics, patched, until

pytestmark = pytest.mark.scenarios

IMPORTS = """
import asyncio, os, signal
from indexfeed.kafka import transactions
from indexfeed.processor import app, decode, faust_adaptations as adapted, state_writer
"""

both_ways = pytest.mark.parametrize(
    "kept", [True, pytest.param(False, marks=pytest.mark.scenarios)], ids=["with the measure", "without it"]
)


def worker(service, *code):
    return service.start("process", patched("\n".join([IMPORTS, *code])))


def about(index, divisor="1.0"):
    return tracker(divisor, amendments=(), dividends=()).replace("J143", index)


def last_of_all(service):
    """Send one more file through, and return the indices with a state once it has one."""
    service.ingest({"last": about("LAST")})
    return set(until(lambda: "LAST" in (states := service.states()) and states)) - {"LAST"}


DIE_BEFORE_THE_REPORT = """
send = transactions.Transaction.send
async def dying(self, topic, *rest):
    if topic.name.endswith("events"):
        await send(self, topic, *rest)
        os._exit(9)
    await asyncio.Future()
transactions.Transaction.send = dying
transactions.Transaction.advance = lambda *_: asyncio.Future()
"""


def test_1_our_events_and_their_report_commit_together_across_partitions(service):
    service.ingest({"a": about("J001")}, partitions=2)
    service.put("reports", b"", b"")  # an empty reports topic beside events would be refused
    assert worker(service, DIE_BEFORE_THE_REPORT).process.wait() == 9
    assert len(service.records("events", committed=False)) == 1
    worker(service)
    last_of_all(service)
    assert [event["index_code"] for event in service.values("events")].count("J001") == 1


def test_1_with_exactly_once_on_faust_shows_an_event_without_its_report(service):
    make_topics(service)
    command = [sys.executable, Path(__file__).with_name("plain_faust_app.py"), service.broker, service.prefix]
    running = service.launch(command, {}, None)
    service.put("files", b"a", b"a file")
    assert running.process.wait(60) == 9, running.log
    assert len(service.records("events")) == 1 and not service.offsets("plain")


def abort_a_manifest(service):
    manifest = service.values("files")[0] | {"received_at": "2026-01-01T00:00:00.000000Z"}
    producer = service.producer(**{"transactional.id": service.prefix})
    producer.init_transactions(), producer.begin_transaction()
    producer.produce(f"{service.prefix}.files", orjson.dumps(manifest), b"aborted")
    producer.flush(), producer.abort_transaction()


TELLS_WHAT_IT_FETCHES = """
from aiokafka.consumer.fetcher import PartitionRecords
unpack = PartitionRecords._consumer_record
def telling(self, place, record):
    if place.topic.endswith(".files"):
        print("fetched", record.offset, flush=True)
    return unpack(self, place, record)
PartitionRecords._consumer_record = telling
"""
NO_TIMER = "app._LOOK_SECONDS = 3600"


def test_3_the_agent_gets_each_committed_manifest_and_none_is_fetched_twice(service):
    service.ingest({"a": about("J001")}, partitions=2)
    abort_a_manifest(service)
    running = worker(service, TELLS_WHAT_IT_FETCHES, NO_TIMER, "app.WaitingFiles.check = lambda _: asyncio.sleep(0)")
    service.decoded(1), running.ready()
    assert last_of_all(service) == {"J001"} and len(service.decoded(2)) == 2
    assert running.log.count("fetched") == 2


def test_3_a_manifest_that_faust_drops_is_decoded_all_the_same(service):
    worker(service, "adapted.App.deliver = lambda *_: asyncio.sleep(0)").ready()
    service.ingest({"a": about("J001")})
    assert last_of_all(service) == {"J001"}


STOPS_BEFORE_IT_JOINS = """
start = adapted.ConsumerThread.on_start
def stopping(self):
    os.kill(os.getpid(), signal.SIGSTOP)
    return start(self)
adapted.ConsumerThread.on_start = stopping
stop = adapted.stop
adapted.stop = lambda client: print("could not join", flush=True) or stop(client)
"""


@pytest.mark.broker_faults
def test_4_a_processor_that_is_starting_when_the_broker_dies_waits_for_it(tmp_path):
    kafka = LocalKafka(tmp_path / "kafka", 0)
    with Service(kafka.address, "jse", tmp_path) as service:
        with kafka:
            running = worker(service, STOPS_BEFORE_IT_JOINS)
            until(lambda: running.is_frozen)
            kafka.child.process.kill()
        running.process.send_signal(signal.SIGCONT)
        running.logs("could not join")
        with kafka:
            running.ready()
            assert service.ingest({"a": about("J001")}, "--wait").returncode == 0


FREEZE_BEFORE_WRITING = """
commit = state_writer.StateWriter._commit
def freeze(self, stale, *rest):
    if stale.states:
        state_writer.StateWriter._commit = commit
        os.kill(os.getpid(), signal.SIGSTOP)
    return commit(self, stale, *rest)
state_writer.StateWriter._commit = freeze
"""
UNFENCED_TABLES = """
start, own = transactions.FencedWriter.__init__, str(os.getpid())
transactions.FencedWriter.__init__ = lambda self, kafka, name: start(self, kafka, name.replace("tables", own))
"""


@both_ways
def test_2_a_thawed_worker_cannot_put_its_stale_state_over_its_successors(service, kept):
    service.ingest({"first": about("J001", "1.0")})
    frozen = worker(service, FREEZE_BEFORE_WRITING, "" if kept else UNFENCED_TABLES)
    service.decoded(1)
    until(lambda: frozen.is_frozen)
    worker(service).ready()
    service.ingest({"correction": about("J001", "2.0")})
    service.decoded(2)
    assert service.folded()["J001"]["divisor"]["new_divisor"] == "2.0"
    frozen.process.send_signal(signal.SIGCONT)
    frozen.logs("(?s)decoding partitions.*decoding partitions")  # it has let its old writers finish
    assert service.states()["J001"]["divisor"]["new_divisor"] == ("2.0" if kept else "1.0")
