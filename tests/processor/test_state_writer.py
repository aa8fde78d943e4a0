"""The random years of `test_against_the_reference`, through the state writer and the real broker."""

import asyncio
import random
import shutil
from contextlib import aclosing, closing, suppress

import orjson

from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.transactions import Resigned
from indexfeed.model.stored import Encoded
from indexfeed.processor.state_writer import StateWriter, replica_for
from indexfeed.processor.waiting import WaitingFiles
from indexfeed.settings import Settings
from tests.state.test_against_the_reference import agrees_with_the_reference, random_year
from tests.support import clock
from tests.support.decoding import is_index_event
from tests.support.evenings import Evening
from tests.support.signals import hold_their_promises
from tests.support.stream import Outcome


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", range(1000, 1000 + metafunc.config.getoption("--histories") // 5))


def publish(producer, prefix, deliveries):
    """As a decoder does."""
    producer.begin_transaction()
    for delivery in deliveries:
        for kind, messages in (("events", list(filter(is_index_event, delivery))), ("reports", delivery[-1:])):
            for m in messages:
                encoded = Encoded(
                    kind, m.get("index_code") or m["source"]["sha256"], m["type"], m["id"], orjson.dumps(m)
                )
                key, value, headers = envelopes.wrap(
                    encoded, m["source"]["received_at"], more_follows=m != messages[-1]
                )
                producer.produce(f"{prefix}.{kind}", value, key, partition=0, headers=headers)
    producer.commit_transaction()


async def in_random_batches(service, deliveries, chance):
    """Each writer takes a few batches, and is stopped at whatever step it has reached. Some lose their store."""
    settings = Settings(broker=service.broker, prefix=service.prefix, data_dir=service.folder)
    kafka = await Kafka.connect(settings, create=True)
    producer = service.producer(**{"transactional.id": service.prefix, "linger.ms": 0})
    producer.init_transactions()

    async def until(condition):
        while not condition():
            assert not following.done(), following.result()
            await asyncio.sleep(0.005)

    while deliveries:
        if chance.random() < 0.5:
            shutil.rmtree(service.folder / "store", ignore_errors=True)
        with closing(replica_for(settings, 0)) as replica:
            async with (
                WaitingFiles.open(kafka) as files,
                aclosing(writer := StateWriter(kafka, 0, table := {}, replica, files)),
            ):
                following = asyncio.create_task(writer.follow(lambda _: asyncio.sleep(0)))
                await until(lambda writer=writer: writer.is_ready)
                for _ in range(chance.randint(1, 12)):
                    steps, count = writer.steps, chance.randint(1, 12)
                    batch, deliveries = deliveries[:count], deliveries[count:]
                    await asyncio.to_thread(publish, producer, service.prefix, batch)
                    if any(is_index_event(message) for delivery in batch for message in delivery):
                        await until(lambda writer=writer, steps=steps: writer.steps > steps)
                if not deliveries:
                    await until(lambda table=table: "LAST" in table)
            with suppress(Resigned):
                await following


def test_it_agrees_with_the_reference_and_with_a_file_at_a_time(service, seed):
    chance = random.Random(seed)
    stream = random_year(chance)
    stream.publish(Evening(index="LAST").close())
    with clock.here("2026-06-01"):  # the later half of the year is still valid
        asyncio.run(in_random_batches(service, stream.deliveries, chance))
    service.until_no_transaction_is_open("state", "corrections", "readiness")
    timed = [(envelopes.time_of(r.headers()), orjson.loads(r.value())) for r in service.records("corrections")]
    outcome = Outcome.of(service.states(), timed)
    agrees_with_the_reference(stream.messages, outcome)
    assert outcome == stream.run()
    heard = service.values("readiness", committed=False)
    hold_their_promises(service.values("readiness"), outcome.states, "2026-06-01", heard)
    assert max(sum(len(name) + len(value) for name, value in r.headers()) for r in service.records("state")) < 1000
