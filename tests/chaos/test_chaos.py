"""Seeded faults, after which nothing may be lost or repeated.

`make scenarios` and `make broker-faults` fire each kind once, and `make chaos` hundreds.
"""

import asyncio
from collections import Counter

import pytest
from aiokafka import AIOKafkaClient
from aiokafka.errors import NotLeaderForPartitionError

from indexfeed.archive.raw_lines import RawLines
from indexfeed.kafka.topics import Topic
from indexfeed.local_kafka.broker import LocalKafka
from tests.chaos.faults import Chaos, OneBroker, ThreeBrokers
from tests.state.reference import Reference
from tests.support.cluster import Cluster
from tests.support.decoding import Result, fold_all
from tests.support.service import Service, get, until
from tests.support.signals import hold_their_promises

OF_ROLES = [
    Chaos.kill_watchers,
    Chaos.kill_decoder,
    Chaos.kill_table_worker,
    Chaos.freeze_worker_past_its_session,
    Chaos.freeze_watcher,
    Chaos.worker_leaves_and_joins,
    Chaos.kill_worker_as_it_withdraws,
    Chaos.kill_worker_in_a_backlog,
    Chaos.kill_worker_as_it_rebuilds,
    Chaos.kill_worker_between_the_transactions_of_a_batch,
]
OF_A_CLUSTER = [
    ThreeBrokers.kill_leader,
    ThreeBrokers.kill_transaction_coordinator,
    ThreeBrokers.cut_off_a_role,
    ThreeBrokers.rolling_restart,
    ThreeBrokers.two_brokers_down_beyond_the_stall_limit,
]


@pytest.mark.scenarios
@pytest.mark.timeout(7200)
def test_on_one_broker(tmp_path, pytestconfig):
    with LocalKafka(tmp_path / "kafka", 0) as kafka:
        suffer(OneBroker, kafka, [*OF_ROLES, OneBroker.kill_broker], tmp_path, pytestconfig)


@pytest.mark.scenarios
@pytest.mark.timeout(7200)
@pytest.mark.broker_faults
def test_on_three_brokers(tmp_path, pytestconfig):
    with Cluster(tmp_path) as kafka:
        kinds = [*OF_A_CLUSTER, *OF_A_CLUSTER[:2], *OF_ROLES] if pytestconfig.getoption("--faults") else OF_A_CLUSTER
        suffer(ThreeBrokers, kafka, kinds, tmp_path, pytestconfig)
        asyncio.run(only_the_leader_is_believed(kafka))


async def only_the_leader_is_believed(cluster):
    """A former leader that lags would have a sound file rejected as missing from the archive."""
    client, follower = AIOKafkaClient(bootstrap_servers=cluster.address), cluster.leader_of("chaos.raw", 0) % 3 + 1
    await client.bootstrap()
    client.cluster.leader_for_partition = lambda _: follower
    with pytest.raises(NotLeaderForPartitionError):
        await RawLines(client, Topic("chaos.raw"), 0).between(10**9, 10**9)
    await client.close()


def suffer(kind_of_chaos, kafka, kinds, folder, config):
    count, seed = config.getoption("--faults") or len(kinds), config.getoption("--fault-seed")
    with Service(kafka.address, "chaos", folder) as service:
        chaos, faults = kind_of_chaos(service, kafka, count, seed), (kinds * count)[:count]
        chaos.random.shuffle(faults)
        for fault in faults:
            fault(chaos)
            print(".", end="", flush=True)
        print(f"\n{count} faults with seed {seed}: {dict(Counter(fault.__name__ for fault in faults))}")
        check(service, chaos)


def check(service, chaos):
    reports = service.decoded(len(chaos.files))
    service.until_no_transaction_is_open("files", "events")
    states = service.folded()
    for role in chaos.watchers + chaos.workers:
        role.ready()

    assert Counter(report["source"]["file"] for report in reports) == Counter(chaos.files.keys())
    received = {m["name"]: m["received_at"] for m in service.values("files") if "withdrawal" not in m}
    assert len(service.records("files")) - len(chaos.withdrawn) == len(received) == len(chaos.files)
    assert sorted(r["source"]["file"] for r in service.values("reports", "FileWithdrawn")) == sorted(chaos.withdrawn)
    # A CSV that lacks its end marker waits for more, and so may come after the whole file.
    cut = {r["source"]["file"] for r in service.values("reports", "RecordRejected") if r["reason"] == "cut_file"}
    assert all(chaos.files[name.replace("-damaged", "")].startswith(chaos.files[name]) for name in cut)
    assert all("-damaged" in name for name in cut)
    assert "archive_mismatch" not in {rejection["reason"] for rejection in service.values("reports", "RecordRejected")}
    read = [Result(chaos.files[name], name, received[name], validate=False) for name in chaos.files if name not in cut]
    expected = [event for result in read for event in result.events]
    published = service.values("events")
    ours, theirs = (Counter(event["id"] for event in events) for events in (expected, published))
    assert not (ours - theirs or theirs - ours), f"lost: {[*ours - theirs][:3]}, repeated: {[*theirs - ours][:3]}"
    assert sorted(published, key=lambda event: event["id"]) == sorted(expected, key=lambda event: event["id"])
    messages = service.values("reports") + expected
    folded = fold_all(messages)
    until(lambda: service.states() == folded)
    verified = service.call("verify")  # which also waits until the processors have nothing left to do
    assert verified.returncode == 0, verified.stdout[:2000]
    corrections = service.values("corrections")
    for code, state in service.states().items():
        until(lambda code=code, state=state: get(f"{chaos.api.ready().url}/indices/{code}").json() == state)
    signals, heard = (service.values("readiness", committed=committed) for committed in (True, False))
    hold_their_promises(signals, service.states(), chaos.evening, heard)
    assert {signal["type"] for signal in signals} >= {"IndexReady", "IndexInDoubt"}
    superseded = set()
    for correction in corrections:
        assert superseded.isdisjoint(correction["superseded"]) and superseded.issuperset(correction["restored"])
        superseded = superseded.union(correction["superseded"]).difference(correction["restored"])
    for code in states:
        standing = {event["id"] for event in Reference(messages, code).standing}
        assert {event["id"] for event in expected if event["index_code"] == code} - superseded == standing
    aborted = {
        kind: len(service.records(kind, committed=False)) - len(service.records(kind))
        for kind in ("raw", "events", "state")
    }
    assert sum(aborted.values()) > 0
    print(f"{chaos.mid_work} times a transaction was seen open")
    print(f"{len(chaos.files)} files and {len(published)} events, each once; {len(states)} states equal to the fold")
    print(f"{len(chaos.withdrawn)} withdrawals, {len(corrections)} corrections and {len(signals)} signals, each once")
    print(f"aborted messages: {aborted}")
