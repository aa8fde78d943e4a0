"""A rebalance may come at any step of a worker's work."""

import pytest

from indexfeed.kafka.topics import Topic
from tests.support.csv_files import tracker
from tests.support.decoding import fold_all
from tests.support.service import patched

pytestmark = pytest.mark.scenarios

HELD_UNTIL_THE_PARTITION_IS_GONE = """
import asyncio
from indexfeed.processor.state_writer import StateWriter

def held(name, has_work):
    real = getattr(StateWriter, name)
    async def step(self, work, *rest):
        if self._partition == 0 and has_work(work):
            setattr(StateWriter, name, real)
            print("held", flush=True)
            while not self._resigned:
                await asyncio.sleep(0.05)
        return await real(self, work, *rest)
    setattr(StateWriter, name, step)
"""
STEPS = {
    "storing": "held('_read_events', lambda ends: ends[0])",
    "committing": "held('_commit', lambda commit: commit.states)",
}


@pytest.mark.parametrize("step", STEPS)
def test_a_worker_outlives_the_loss_of_a_partition(service, step):
    codes = {Topic("events", partitions=2).partition_of(f"J{number}"): f"J{number}" for number in range(100, 110)}

    def ingest(divisor):
        service.ingest(
            {code + divisor: tracker(divisor).replace("J143", code) for code in codes.values()}, partitions=2
        )

    ingest("1.0")
    worker = service.start("process", patched(HELD_UNTIL_THE_PARTITION_IS_GONE + STEPS[step]), partitions=2)
    worker.logs("held")
    service.start("process", partitions=2)
    worker.logs(r"keeping state partitions \[1\]")
    ingest("2.0")
    service.decoded(4)
    states = service.folded()
    assert worker.process.poll() is None, worker.log
    assert states == fold_all(service.messages())
    assert [state["divisor"]["new_divisor"] for state in states.values()] == ["2.0", "2.0"]


SECOND_SEEK_HANGS = """
import asyncio
from indexfeed.processor import faust_adaptations as adapted
seek = adapted.Consumer.perform_seek

async def hanging(self):
    print("held", flush=True)
    await asyncio.Future()

async def first(self):
    adapted.Consumer.perform_seek = hanging
    await seek(self)

adapted.Consumer.perform_seek = first
"""


def test_a_worker_that_is_stopped_during_a_rebalance_logs_no_error(service):
    worker = service.start("process", patched(SECOND_SEEK_HANGS), partitions=2).ready()
    service.start("process", partitions=2)
    worker.logs("held")
    assert worker.stop() == 0
    assert '"level":"error"' not in worker.log
