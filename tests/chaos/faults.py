"""Faults in real processes and real brokers, each fired while a transaction is open.

Every evening has a corrected file, a damaged one and a stray one.
"""

import datetime as dt
import random
import re
import shutil
import signal
import subprocess
import time
from contextlib import closing, suppress

from confluent_kafka import KafkaException, TopicPartition

from indexfeed.simulate.evening import evenings
from indexfeed.simulate.mishaps import MISHAPS, STRAY
from tests.support.decoding import CALENDAR
from tests.support.faults import DIES_BETWEEN_TRANSACTIONS
from tests.support.service import INDEXFEED, patched, until

SETTINGS = {"partitions": 4, "session_timeout_seconds": 2, "stall_seconds": 60, "days_ahead": 5}
"""A role's clock follows the test's a moment later, and a frozen one's only when it thaws."""
EVENINGS_A_FAULT = 4


class Chaos:
    """The faults of the roles. Its subclasses add those of the brokers."""

    def __init__(self, service, kafka, faults, seed):
        self.service = service
        self.kafka = kafka
        self.random = random.Random(seed)
        self.evenings = evenings(
            dt.date(2026, 12, 15),
            min(3 * faults * EVENINGS_A_FAULT, 4000),
            seed,
            CALENDAR,
            ("DC", "DQ", "DT", "csv"),
            MISHAPS,
        )
        self.files = {}
        self.withdrawn = []
        self.seen = {kind: (set(), {}) for kind in ("files", "reports")}
        self._next = next(self.evenings)
        self._move_the_clock()
        self.watchers = [self.start("watch") for _ in range(2)]
        self.workers = [self.start("process") for _ in range(2)]
        self.api = self.start("serve")
        self.mid_work = 0

    def start(self, role):
        return self.service.start(role, **SETTINGS)

    def feed(self):
        self._move_the_clock()
        self.service.drop(self._next)
        self.files |= self._next
        self._next = next(self.evenings)

    def _move_the_clock(self):
        day = next(name[3:11] for name in self._next if re.fullmatch(r"dcv\d{8}\.txt", name))
        self.evening = dt.date.fromisoformat(day).isoformat()
        self.service.set_clock(f"{self.evening}T17:00")

    def until_all(self, kind):
        """Wait until every file has its manifest, or its report. Reads on from where it last stopped."""
        seen, offsets = self.seen[kind]
        with closing(self.service.consumer(fetch_wait_ms=100)) as consumer:
            consumer.assign(
                [
                    TopicPartition(p.topic, p.partition, offsets.get(p.partition, 0))
                    for p in self.service.partitions(kind)
                ]
            )
            deadline = time.monotonic() + 180
            while len(seen) < len(self.files):
                assert time.monotonic() < deadline
                if (record := consumer.poll(1)) and not record.error():
                    seen.add(record.key())
                    offsets[record.partition()] = record.offset() + 1

    def when_writing(self, kind):
        """Feed files until a transaction is seen open on a topic. Returns its partition, if one was."""
        for role in self.watchers + self.workers:
            role.ready(180)
        with closing(self.service.consumer()) as stable, closing(self.service.consumer(committed=False)) as written:
            partitions = self.service.partitions(kind)

            def is_open(partition):
                """None until its leader answers: a broker that has just started does not lead at once."""
                with suppress(KafkaException):
                    end, stable_end = (c.get_watermark_offsets(partition, 10)[1] for c in (written, stable))
                    return end > stable_end

            until(lambda: None not in map(is_open, partitions))
            for _ in range(EVENINGS_A_FAULT):
                self.feed()
                deadline = time.monotonic() + 1
                while time.monotonic() < deadline:
                    for partition in partitions:
                        if is_open(partition):
                            self.mid_work += 1
                            return partition.partition
                    time.sleep(0.002)  # the roles need the cores more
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
        self.until_all("reports")
        frozen.process.send_signal(signal.SIGCONT)
        until(lambda: other.last(r"decoding partitions (\[.*?\])")[1] != "[0, 1, 2, 3]")

    def freeze_watcher(self):
        self.when_writing("raw")
        (frozen := self.random.choice(self.watchers)).process.send_signal(signal.SIGSTOP)
        self.until_all("files")
        frozen.process.send_signal(signal.SIGCONT)

    def worker_leaves_and_joins(self):
        leaving = self.owner("events")
        assert leaving.stop() == 0
        self.replace(leaving, self.workers, "process")

    def kill_worker_as_it_withdraws(self):
        self.when_writing("state")
        self.until_all("reports")
        stray = [name for name in self.files if STRAY in name][-1]
        self.withdrawn.append(stray)
        command = self.service.launch([*INDEXFEED, "withdraw", stray, "--reason", "chaos"], self.service.environment, 0)
        victim = self.random.choice(self.workers)
        until(lambda: f"{stray} was withdrawn" in victim.log or command.process.poll() is not None)
        self.replace(victim, self.workers, "process")
        assert command.process.wait() == 0

    def kill_all_workers(self):
        for worker in self.workers:
            worker.kill()

    def start_all_workers(self):
        self.workers = [self.start("process") for _ in self.workers]

    def kill_worker_in_a_backlog(self):
        self.kill_all_workers()
        for _ in range(EVENINGS_A_FAULT * 2):
            self.feed()
        self.until_all("files")
        self.start_all_workers()
        until(lambda: any(" events, " in worker.log for worker in self.workers), 180)
        self.replace(next(worker for worker in self.workers if " events, " in worker.log), self.workers, "process")

    def kill_worker_as_it_rebuilds(self):
        self.when_writing("state")
        self.service.folded()
        self.kill_all_workers()
        shutil.rmtree(self.service.folder / "data" / "store")
        self.feed()
        self.start_all_workers()
        until(lambda: any("filling the store" in worker.log for worker in self.workers), 180)
        self.replace(next(w for w in self.workers if "filling the store" in w.log), self.workers, "process")

    def kill_worker_between_the_transactions_of_a_batch(self):
        """The batch has a correction of the oldest closes that have had none yet."""
        self.when_writing("state")
        self.kill_all_workers()
        dying = self.service.start("process", patched(DIES_BETWEEN_TRANSACTIONS), **SETTINGS)
        closes = (name for name in self.files if re.fullmatch(r"d.v\d+\.txt", name))
        name = next(name for name in closes if f"resent-{name}" not in self.files)
        self.service.drop(resent := {f"resent-{name}": self.files[name].replace(b"\n", b"\r\n")})
        self.files |= resent
        for _ in range(EVENINGS_A_FAULT * 3):
            self.feed()
            with suppress(subprocess.TimeoutExpired):
                dying.process.wait(10)
                break
        assert dying.process.wait(60) == 9
        self.start_all_workers()


class OneBroker(Chaos):
    def kill_broker(self):
        self.when_writing(self.random.choice(("raw", "events", "state")))
        self.kafka.child.process.kill()
        self.kafka.stop()
        self.kafka.launch()
        self.kafka.wait_until_up()
        self.service.reconnect()


class ThreeBrokers(Chaos):
    def kill_leader(self):
        kind = self.random.choice(("raw", "events", "state"))
        self.restart(self.kafka.leader_of(f"{self.service.prefix}.{kind}", self.when_writing(kind) or 0))

    def kill_transaction_coordinator(self):
        self.when_writing("raw")
        node = self.kafka.leader_of("__transaction_state", 0)
        self.when_writing(self.random.choice(("raw", "events", "state")))
        self.restart(node)

    def restart(self, node):
        self.kafka.kill(node)
        self.feed()
        self.kafka.start(node)
        self.service.reconnect()

    def rolling_restart(self):
        for node, broker in self.kafka.nodes.items():
            self.when_writing("events")
            broker.stop()
            self.kafka.start(node)
            self.service.reconnect()

    def two_brokers_down_beyond_the_stall_limit(self):
        """With roles of a short limit beside the others, as those would take minutes to be told apart."""
        hasty = [self.service.start(role, **SETTINGS | {"stall_seconds": 8}).ready() for role in ("watch", "process")]
        self.when_writing(self.random.choice(("raw", "events")))
        nodes = self.random.sample(list(self.kafka.nodes), 2)
        for node in nodes:
            self.kafka.kill(node)
        self.feed()
        deadline = time.monotonic() + 3 * 8
        while time.monotonic() < deadline:
            assert all(role.process.poll() is None for role in hasty)
            time.sleep(0.5)
        assert [role.status("/healthz") for role in hasty] == [200, 200]
        self.kafka.start(*nodes)
        self.service.reconnect()
        assert [role.ready(180).stop() for role in hasty] == [0, 0]

    def cut_off_a_role(self):
        role, roles, kind = self.random.choice((("watch", self.watchers, "raw"), ("process", self.workers, "events")))
        roles.pop(0).kill()
        roles.append(cut_off := self.service.start(role, **SETTINGS, broker=self.kafka.proxied_address))
        self.when_writing(kind)
        for proxy in self.kafka.proxies:
            proxy.is_cut = True
        self.feed()
        self.until_all("reports")
        assert cut_off.status("/healthz") == 200
        for proxy in self.kafka.proxies:
            proxy.mend()
        cut_off.ready(180)
        self.replace(cut_off, roles, role)
