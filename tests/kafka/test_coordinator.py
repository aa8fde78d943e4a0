"""A broker whose group coordinator is not there yet, or is still loading the offsets."""

import asyncio
import os

import pytest
from aiokafka import TopicPartition

from indexfeed.kafka import coordinator
from indexfeed.kafka.connection import Kafka, stop
from indexfeed.local_kafka.broker import LocalKafka
from indexfeed.settings import Settings
from tests.support.evenings import MONDAY
from tests.support.service import Service

pytestmark = pytest.mark.scenarios
PARTITIONS, COMMITS = 50, 2000


async def commit_often(settings):
    kafka = await Kafka.connect(settings)
    consumer, places = kafka.consumer(group_id="fund"), [TopicPartition("jse.events", p) for p in range(PARTITIONS)]
    await consumer.start()
    consumer.assign(places)
    for offset in range(1, COMMITS + 1):
        await consumer.commit(dict.fromkeys(places, (offset, os.urandom(100).hex())))
    await stop(consumer)
    return kafka


async def first_answer(kafka):
    """Asks from before the broker listens, so as to meet it while it loads."""
    while True:
        try:
            return await coordinator.committed(kafka, "fund", "events")
        except Exception as error:
            assert "Coordinator" not in repr(error) and "LoadInProgress" not in repr(error)
            await asyncio.sleep(0.01)


@pytest.mark.broker_faults
def test_the_first_ingest_succeeds_and_a_restart_loses_no_offsets(tmp_path):
    with LocalKafka(tmp_path / "kafka", 0) as broker, Service(broker.address, "jse", tmp_path) as service:
        done = service.ingest({"a": MONDAY.close()}, partitions=PARTITIONS)
        assert done.returncode == 0, done.stderr
        kafka = asyncio.run(commit_often(Settings(broker=broker.address)))
        broker.stop()
        broker.launch()
        assert asyncio.run(first_answer(kafka)) == dict.fromkeys(range(PARTITIONS), COMMITS)
