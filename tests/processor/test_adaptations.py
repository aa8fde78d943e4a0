"""Each adaptation of Faust: the product passes a scenario, and the product without that measure fails it."""

import signal

import orjson
import pytest

from tests.support.csv_files import tracker
from tests.support.service import patched, until

pytestmark = pytest.mark.scenarios

IMPORTS = """
import asyncio, os, signal
from indexfeed.kafka import transactions
from indexfeed.processor import decode, faust_adaptations as adapted, state_writer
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
NO_TRANSACTIONS = """
import contextlib, aiokafka
@contextlib.asynccontextmanager
async def bare(self, *_, **__):
    async with aiokafka.AIOKafkaProducer(**self._kafka.options) as producer:
        yield transactions.Transaction(producer, "none")
from indexfeed.kafka import batches
batches._IS_TRANSACTIONAL = 0
decode.Decoder._transaction = bare
"""


@both_ways
def test_1_events_and_their_report_commit_together(service, kept):
    service.ingest({"a": about("J001")})
    service.put("reports", b"", b"")  # an empty reports topic beside events would be refused
    assert worker(service, DIE_BEFORE_THE_REPORT, "" if kept else NO_TRANSACTIONS).process.wait() == 9
    assert len(service.records("events", committed=False)) == 1
    worker(service)
    last_of_all(service)
    assert [event["index_code"] for event in service.values("events")].count("J001") == (1 if kept else 2)


def abort_a_manifest(service):
    manifest = service.values("files")[0] | {"received_at": "2026-01-01T00:00:00.000000Z"}
    producer = service.producer(**{"transactional.id": service.prefix})
    producer.init_transactions(), producer.begin_transaction()
    producer.produce(f"{service.prefix}.files", orjson.dumps(manifest), b"aborted")
    producer.flush(), producer.abort_transaction()


@both_ways
def test_2_an_aborted_manifest_is_not_taken_for_a_sign_of_a_changed_archive(service, kept):
    service.ingest({"a": about("J001")})
    abort_a_manifest(service)
    service.ingest({"b": about("J002")})
    running = worker(service, TELLS, "" if kept else "adapted.ConsumerThread.isolation_level = 'read_uncommitted'")
    assert running.logs("woken by b|has another file at offset")[0].startswith("woken" if kept else "has another")


TELLS = """
check = decode.Decoder.check_passed
def telling(self, offset, manifest):
    check(self, offset, manifest)
    print("woken by", manifest["name"], flush=True)
decode.Decoder.check_passed = telling
"""
# Faust clears its queues just after this seek. Fetching first, while the agent is busy, makes its race certain.
SLOW_SEEK = """
seek, fetch, fetches = adapted.Consumer.perform_seek, adapted.ConsumerThread.getmany, []
async def counted(self, *arguments, **options):
    fetches.append(found := await fetch(self, *arguments, **options))
    return found
async def slow(self):
    await seek(self)
    await self.app._fetcher.maybe_start()
    while len(fetches) < (5 if self.held_back else 1) or not (self.held_back or any(fetches[:-1])):
        await asyncio.sleep(0.01)
    print("has sought", flush=True)
    sought.append(True)
catch_up, sought = decode.Decoder.catch_up, []
async def busy(self, end=None):
    while end and not sought:
        await asyncio.sleep(0.01)
    await catch_up(self, end)
decode.Decoder.catch_up = busy
adapted.ConsumerThread.getmany, adapted.Consumer.perform_seek = counted, slow
"""
NO_HOLDING_BACK = "adapted.Consumer.held_back = property(lambda self: False, lambda self, value: None)"


@both_ways
def test_3_nothing_fetched_during_recovery_is_dropped(service, kept):
    """A file whose manifest is dropped may wait until the next one comes."""
    service.ingest({"a": about("J001"), "b": about("J002")})
    running = worker(service, TELLS, SLOW_SEEK, "" if kept else NO_HOLDING_BACK)
    running.logs("has sought")
    last_of_all(service)
    running.logs("woken by last")
    assert ("woken by b" in running.log) is kept


@both_ways
def test_4_offsets_are_committed_past_transaction_markers(service, kept):
    without = "del adapted.Consumer._new_offset, adapted.Consumer._drain_messages"
    running = worker(service, TELLS, "" if kept else without)
    service.ingest({"a": about("J001")})
    until(lambda: service.offsets("process").get((f"{service.prefix}.files", 0)))
    abort_a_manifest(service)
    last_of_all(service)
    running.logs("woken by last")
    assert running.stop() == 0  # Faust commits once more as it stops
    committed = service.offsets("process")[f"{service.prefix}.files", 0]
    assert (committed == service.records("files")[-1].offset() + 1) is kept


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
def test_a_thawed_worker_cannot_put_its_stale_state_over_its_successors(service, kept):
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
