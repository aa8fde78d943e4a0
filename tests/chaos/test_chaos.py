"""Seeded faults in real processes and the real broker, each fired while a transaction is open.

`make test` runs each kind of fault once, and `make chaos` thirty times. Every evening has a corrected file, a damaged
one and a stray one.
"""

import datetime as dt
import random
import signal
import time
from collections import Counter
from contextlib import closing

from indexfeed.local_kafka.broker import LocalKafka
from indexfeed.simulate.evening import evenings
from indexfeed.simulate.mishaps import MISHAPS, STRAY
from tests.state.reference import Reference
from tests.support.decoding import CALENDAR, Result, fold_all
from tests.support.service import INDEXFEED, Service, until

SETTINGS = {"partitions": 4, "session_timeout_seconds": 2}
EVENINGS_A_FAULT = 4


class Chaos:
    def __init__(self, service, kafka, faults, seed):
        self.service = service
        self.kafka = kafka
        self.random = random.Random(seed)
        self.evenings = evenings(
            dt.date(2026, 12, 15), faults * EVENINGS_A_FAULT, seed, CALENDAR, ("DC", "DQ", "DT", "csv"), MISHAPS
        )
        self.files = {}
        self.withdrawn = []
        self.watchers = [self.start("watch") for _ in range(2)]
        self.workers = [self.start("process") for _ in range(2)]
        self.mid_work = 0

    def start(self, role):
        return self.service.start(role, **SETTINGS)

    def when_writing(self, kind):
        """Feed files until a transaction is seen open on a topic. Returns its partition, if one was."""
        for role in self.watchers + self.workers:
            role.ready()
        with closing(self.service.consumer()) as stable, closing(self.service.consumer(committed=False)) as written:
            partitions = self.service.partitions(kind)

            def ends(consumer):
                return [consumer.get_watermark_offsets(partition, 10)[1] for partition in partitions]

            ends(stable), ends(written)  # connect first
            for _ in range(EVENINGS_A_FAULT):
                self.service.drop(files := next(self.evenings))
                self.files |= files
                deadline = time.monotonic() + 1
                while time.monotonic() < deadline:
                    for partition in partitions:
                        if (
                            written.get_watermark_offsets(partition, 10)[1]
                            > stable.get_watermark_offsets(partition, 10)[1]
                        ):
                            self.mid_work += 1
                            return partition.partition
        return None

    def owner(self, kind):
        partition = self.when_writing(kind)
        role = 1 if kind == "events" else 2
        for worker in self.workers:
            if (
                partition is not None
                and str(partition) in worker.last(r"decoding partitions (\[.*?\]).*?(\[.*?\])")[role]
            ):
                return worker
        return self.random.choice(self.workers)

    def replace(self, victim, roles, role):
        victim.kill()
        roles[roles.index(victim)] = self.start(role)

    def kill_watchers(self):
        self.when_writing("raw")
        for watcher in list(self.watchers):
            watcher.process.kill()
        for watcher in list(self.watchers):
            self.replace(watcher, self.watchers, "watch")

    def kill_decoder(self):
        self.replace(self.owner("events"), self.workers, "process")

    def kill_table_worker(self):
        self.replace(self.owner("state"), self.workers, "process")

    def freeze_worker_past_its_session(self):
        frozen = self.owner(self.random.choice(("events", "state")))
        frozen.process.send_signal(signal.SIGSTOP)
        (other,) = (worker for worker in self.workers if worker is not frozen)
        until(lambda: other.last(r"decoding partitions (\[.*?\])")[1] == "[0, 1, 2, 3]")
        self.service.decoded(len(self.files))
        frozen.process.send_signal(signal.SIGCONT)
        until(lambda: other.last(r"decoding partitions (\[.*?\])")[1] != "[0, 1, 2, 3]")

    def freeze_watcher(self):
        self.when_writing("raw")
        (frozen := self.random.choice(self.watchers)).process.send_signal(signal.SIGSTOP)
        until(lambda: len(self.service.records("files")) == len(self.files) + len(self.withdrawn))
        frozen.process.send_signal(signal.SIGCONT)

    def worker_leaves_and_joins(self):
        leaving = self.owner("events")
        assert leaving.stop() == 0
        self.replace(leaving, self.workers, "process")

    def kill_worker_as_it_withdraws(self):
        self.when_writing("state")
        self.service.decoded(len(self.files))
        stray = [name for name in self.files if STRAY in name][-1]
        self.withdrawn.append(stray)
        command = self.service.launch([*INDEXFEED, "withdraw", stray, "--reason", "chaos"], self.service.environment, 0)
        victim = self.random.choice(self.workers)
        until(lambda: f"{stray} was withdrawn" in victim.log or command.process.poll() is not None)
        self.replace(victim, self.workers, "process")
        assert command.process.wait() == 0

    def kill_broker(self):
        self.when_writing(self.random.choice(("raw", "events", "state")))
        self.kafka.child.process.kill()
        self.kafka.stop()
        self.kafka.launch()
        self.kafka.wait_until_up()


FAULTS = [
    Chaos.kill_watchers,
    Chaos.kill_decoder,
    Chaos.kill_table_worker,
    Chaos.freeze_worker_past_its_session,
    Chaos.freeze_watcher,
    Chaos.worker_leaves_and_joins,
    Chaos.kill_worker_as_it_withdraws,
    Chaos.kill_broker,
]


def test_every_event_is_committed_once_and_the_state_converges(tmp_path, pytestconfig):
    count, seed = pytestconfig.getoption("--faults"), pytestconfig.getoption("--fault-seed")
    with LocalKafka(tmp_path / "kafka", 0) as kafka, Service(kafka.address, "chaos", tmp_path) as service:
        chaos = Chaos(service, kafka, count, seed)
        faults = (FAULTS * count)[:count]
        chaos.random.shuffle(faults)
        for fault in faults:
            fault(chaos)
            print(".", end="", flush=True)
        reports = service.decoded(len(chaos.files))
        states = service.folded()
        for role in chaos.watchers + chaos.workers:
            role.ready()

        assert Counter(report["source"]["file"] for report in reports) == Counter(chaos.files.keys())
        received = {m["name"]: m["received_at"] for m in service.values("files") if "withdrawal" not in m}
        assert len(service.records("files")) - len(chaos.withdrawn) == len(received) == len(chaos.files)
        assert sorted(r["source"]["file"] for r in service.values("reports", "FileWithdrawn")) == sorted(
            chaos.withdrawn
        )
        expected = [
            e
            for name, content in chaos.files.items()
            for e in Result(content, name, received[name], validate=False).events
        ]
        published = service.values("events")
        assert sorted(published, key=lambda event: event["id"]) == sorted(expected, key=lambda event: event["id"])
        messages, corrections = service.values("reports") + expected, service.values("corrections")
        until(lambda: service.states() == fold_all(messages))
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
        print(f"\n{count} faults, {chaos.mid_work} of them on an open transaction; seed {seed}")
        print(
            f"{len(chaos.files)} files and {len(published)} events, each once; {len(states)} states equal to the fold"
        )
        print(f"{len(chaos.withdrawn)} withdrawals and {len(corrections)} corrections, each once")
        print(f"aborted messages: {aborted}")
