"""Real roles as real processes, and the topics as another Kafka client sees them."""

import itertools
import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack, closing, suppress

import httpx
import orjson
import psutil
from confluent_kafka import Consumer, ConsumerGroupTopicPartitions, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from indexfeed.local_kafka.broker import free_port
from indexfeed.local_kafka.children import Child
from tests.support.clock import Clock
from tests.support.decoding import as_bytes

INDEXFEED = [sys.executable, "-m", "indexfeed"]
_TLS = httpx.create_ssl_context(trust_env=False)
"""Made once: httpx would read all certificates for each request, and polling would take half a core from the roles."""


def until(condition, seconds=90):
    """Wait for `condition` to give something true, and return that.

    A costly condition is asked less often, since asking takes the cores from what it waits for.
    """
    deadline = (asked := time.monotonic()) + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition did not come true"
        time.sleep(min(0.05 + 5 * (time.monotonic() - asked), 0.5))
        asked = time.monotonic()
    return result


def indexfeed(*arguments, stdin=None, environment=None, command=INDEXFEED):
    done = subprocess.run(
        [*command, *map(str, arguments)], input=stdin, capture_output=True, env={**os.environ, **(environment or {})}
    )
    done.stderr = done.stderr.decode()
    assert "Traceback" not in done.stderr, done.stderr
    return done


def as_json(models):
    return [model.model_dump(mode="json", exclude_none=True) for model in models]


def json_lines(done):
    return [orjson.loads(line) for line in done.stdout.splitlines()]


def get(url, **options):
    """The response, or None while nothing listens."""
    try:
        return httpx.get(url, trust_env=False, timeout=10, verify=_TLS, **options)
    except httpx.TransportError:
        return None


class Running:
    """A command in the background, with its output in a file."""

    def __init__(self, command, log, environment=None, port=None):
        self._log = log
        self.url = f"http://127.0.0.1:{port}"
        with log.open("ab") as stream:
            self._child = Child(list(map(str, command)), environment={**os.environ, **(environment or {})}, log=stream)
        self.process = self._child.process

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return self._log.read_text()

    def logs(self, pattern):
        def seen():
            has_ended = self.process.poll() is not None
            found = re.search(pattern, self.log)
            assert found or not has_ended, self.log
            return found

        return until(seen)

    def last(self, pattern):
        assert self.process.poll() is None, f"it has ended: {self.log.splitlines()[-1][-1500:]}"
        return list(re.finditer(pattern, self.log))[-1]

    @property
    def is_frozen(self):
        return psutil.Process(self.process.pid).status() == psutil.STATUS_STOPPED

    def status(self, path):
        response = get(self.url + path)
        return response and response.status_code

    def ready(self, seconds=90):
        def is_ready():
            assert self.process.poll() is None, self.log
            return self.status("/readyz") == 200

        until(is_ready, seconds)
        return self

    def metric(self, series):
        found = re.search(rf"^{re.escape(series)} (\S+)$", get(f"{self.url}/metrics").text, re.M)
        return found and float(found[1])

    def stop(self):
        return self._child.stop(30)

    def kill(self):
        self.process.kill()
        self._child.stop()


class Topics:
    def __init__(self, broker, prefix):
        self.broker = broker
        self.prefix = prefix
        self._config = {"bootstrap.servers": broker, "log_level": 0}
        self.reconnect()

    def reconnect(self):
        """librdkafka can wait a minute for a coordinator that was killed."""
        self.admin = AdminClient(self._config)

    def consumer(self, committed=True, fetch_wait_ms=10):
        isolation = "read_committed" if committed else "read_uncommitted"
        options = {"group.id": "tests", "enable.auto.commit": False, "enable.partition.eof": True}
        return Consumer(self._config | options | {"isolation.level": isolation, "fetch.wait.max.ms": fetch_wait_ms})

    def producer(self, **options):
        return Producer(self._config | options)

    def partitions(self, kind):
        topic = self.admin.list_topics(timeout=30).topics.get(f"{self.prefix}.{kind}")
        return [TopicPartition(topic.topic, number, 0) for number in topic.partitions] if topic else []

    def records(self, kind, committed=True):
        records = []
        with closing(self.consumer(committed)) as consumer:
            consumer.assign(partitions := self.partitions(kind))
            open_partitions = {partition.partition for partition in partitions}
            while open_partitions:
                record = consumer.poll(60)
                assert record is not None
                if not record.error():
                    records.append(record)
                elif record.error().code() == KafkaError._PARTITION_EOF:
                    open_partitions.discard(record.partition())
        return records

    def values(self, kind, of_type=None, committed=True):
        values = [orjson.loads(record.value()) for record in self.records(kind, committed) if record.value()]
        return [value for value in values if of_type in (None, value.get("type"))]

    def states(self):
        latest = {record.key().decode(): record.value() for record in self.records("state")}
        return {code: orjson.loads(value) for code, value in latest.items() if value}

    def messages(self):
        """All that the fold takes."""
        return self.values("reports") + self.values("events")

    def decoded(self, count):
        """Wait for this many reports, and return them."""
        return until(lambda: len(reports := self.values("reports", "FileDecoded")) >= count and reports)

    def until_no_transaction_is_open(self, *kinds):
        """A commit's markers reach each partition by themselves, and late if its leader has just changed."""
        places = [partition for kind in kinds for partition in self.partitions(kind)]

        def is_all_readable():
            with closing(self.consumer()) as stable, closing(self.consumer(False)) as written, suppress(KafkaException):
                return all(written.get_watermark_offsets(p, 10) == stable.get_watermark_offsets(p, 10) for p in places)

        until(is_all_readable)

    def offsets(self, group):
        (future,) = self.admin.list_consumer_group_offsets(
            [ConsumerGroupTopicPartitions(f"{self.prefix}.{group}")]
        ).values()
        return {(found.topic, found.partition): found.offset for found in future.result().topic_partitions}

    def folded(self):
        """Wait until the processors have acknowledged every event that there is now, and return the states."""
        ends = {(record.topic(), record.partition()): record.offset() + 1 for record in self.records("events")}
        until(lambda: all(self.offsets("process").get(place, 0) >= end for place, end in ends.items()))
        return self.states()

    def put(self, kind, key, value, headers=None):
        producer = self.producer()
        producer.produce(f"{self.prefix}.{kind}", value, key, partition=0, headers=headers)
        assert producer.flush(30) == 0


class Service(Topics):
    """One prefix on a broker, with an inbox. All that it starts is killed when it is closed."""

    def __init__(self, broker, prefix, folder):
        super().__init__(broker, prefix)
        self.folder = folder
        self.inbox = folder / "inbox"
        self.inbox.mkdir(exist_ok=True)
        self.started = []
        self._stack = ExitStack()
        self._numbers = itertools.count()
        self.environment = {
            "INDEXFEED_BROKER": broker,
            "INDEXFEED_PREFIX": prefix,
            "INDEXFEED_INBOX": str(self.inbox),
            "INDEXFEED_DATA_DIR": str(folder / "data"),
            "INDEXFEED_SETTLE_SECONDS": "0.2",
            "INDEXFEED_SESSION_TIMEOUT_SECONDS": "3",
        }

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()
        for running in self.started:  # pytest shows this if the test has failed
            print("".join(line for line in running.log.splitlines(True) if '"info"' not in line)[-3000:], end="")

    def set_clock(self, moment):
        """Of all that is started from now on, and of all that was started after an earlier call."""
        self.environment |= Clock(self.folder / "clock").set(moment).environment

    def start(self, role, command=INDEXFEED, port=None, **settings):
        port = port or free_port()
        return self.launch([*command, role], self._with(port=port, health_port=port, **settings), port)

    def launch(self, command, environment, port):
        running = Running(command, self.folder / f"{self.prefix}-{next(self._numbers)}.log", environment, port)
        self.started.append(running)
        return self._stack.enter_context(running)

    def call(self, *arguments, command=INDEXFEED, **settings):
        return indexfeed(*arguments, command=command, environment=self._with(**settings))

    def drop(self, files):
        """Rename files into the inbox, in order."""
        for name, content in files.items():
            (staged := self.folder / "staged").write_bytes(as_bytes(content))
            os.utime(staged, ns=(time.time_ns(),) * 2)
            staged.replace(self.inbox / name)

    def ingest(self, files, *options, **settings):
        self.drop(files)
        return self.call("ingest", *options, *(self.inbox / name for name in files), **settings)

    def _with(self, clock=None, **settings):
        """`clock` is the time for this process alone, or a `Clock` of its own."""
        if isinstance(clock, str):
            clock = Clock(self.folder / f"clock-{next(self._numbers)}").set(clock)
        return (self.environment | (clock.environment if clock else {})) | {
            f"INDEXFEED_{name.upper()}": str(value) for name, value in settings.items()
        }


def patched(code):
    """The command for an indexfeed that runs `code` first, to plant a fault or take a measure out."""
    return [sys.executable, "-c", f"{code}\nfrom indexfeed.cli import main\nmain()"]


def make_topics(service, /, partitions=1, **configs):
    """By hand; the service makes the others."""
    usual = {kind: {"retention.ms": "-1"} for kind in ("raw", "files", "events", "reference", "reports")}
    configs = usual | {"state": {"cleanup.policy": "compact"}} | configs
    topics = [NewTopic(f"{service.prefix}.{kind}", partitions, config=config) for kind, config in configs.items()]
    for future in service.admin.create_topics(topics).values():
        future.result()


def has_ended(process):
    """An orphan stays a zombie where nothing reaps it, as in a container."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
