"""A backlog of constituent files, from the inbox to committed events."""

import os
import re
import statistics
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

import orjson
import uvloop

from benchmarks import floors
from benchmarks.harness import (
    INDICES,
    PEER_ENVIRONMENT,
    PEERS,
    RELEASE,
    ROLES,
    ROOT,
    Bench,
    Files,
    constituent_files,
    line_count,
    load,
    nth,
    read_until,
    show,
    show_ratio,
    subscribed,
    write,
)
from indexfeed.local_kafka import jars, java
from indexfeed.simulate.evening import evenings
from indexfeed.simulate.indices import FAMILY_CODES
from indexfeed.trading_days import Calendar
from tests.support.service import INDEXFEED, Running, until

_ROUNDS = 3
_FLOOR = "aiokafka, writing and reading only"
_STREAMS = jars.Jar(
    "org.apache.kafka",
    "kafka-streams",
    "4.2.2",
    2086508,
    "91d15d566827f4f7c9eb35bcfc50f2bf454262eb6f0f65c102cbcfdb441cddc6",
)


def against_peers(bench: Bench) -> None:
    """All take their turn in each round, so that a slow spell of the machine meets them alike."""
    files = constituent_files(500)
    lines = [line for content in files.values() for line in content.splitlines()]
    times: dict[str, list[float]] = defaultdict(list)
    with bench.service() as peer, _streams(peer, files) as streams:
        for number in range(_ROUNDS):
            for name, command in bench.versions().items():
                with bench.service() as service:
                    times[f"{name} with serve"].append(_ours(service, files, ROLES, command))
            times["Kafka Streams"].append(streams())
            with bench.service() as service:
                times["indexfeed"].append(_ours(service, files, ROLES[:2], INDEXFEED))
                lists = _lists(service)
            with bench.service() as service:
                times["Quix Streams"].append(_quix(service, files, len(lists)))
                assert _lists(service) == lists
            times[_FLOOR].append(uvloop.run(floors.write_and_read(bench.broker, f"floor{number}", lines)))
    for name, runs in times.items():
        spread = f"(from {len(lines) / max(runs):,.0f} to {len(lines) / min(runs):,.0f})"
        show(name, f"{len(lines) / statistics.median(runs):,.0f} lines/s", spread)
    best, median = ({name: of(runs) for name, runs in times.items()} for of in (min, statistics.median))
    for name, least in (("indexfeed with serve", 1), (f"{RELEASE} with serve", 0)):
        show_ratio(f"{name} against Kafka Streams, best rounds", best["Kafka Streams"] / best[name], least=least)
    ours, released = (median[f"{name} with serve"] for name in ("indexfeed", RELEASE))
    show_ratio(f"indexfeed's time against {RELEASE}'s", ours / released, most=1)
    show_ratio("indexfeed against Quix Streams", median["Quix Streams"] / median["indexfeed"], least=3)
    show_ratio("indexfeed's time against the floor's", median["indexfeed"] / median[_FLOOR], most=2.5)


def _ours(service: Any, files: Files, roles: tuple[str, ...], command: list[str]) -> float:
    for role in roles:
        service.start(role, command).ready()
    return load(service, files)


@contextmanager
def _streams(service: Any, files: Files) -> Iterator[Callable[[], float]]:
    """Gives what times one more round on the same JVM, which two rounds have warmed."""
    write(service.inbox, files)
    class_path = os.pathsep.join(map(str, jars.class_path(None, _STREAMS)))
    command = [java.find(), "-cp", class_path, ROOT / "benchmarks/peers/StreamsPeer.java"]
    arguments = [service.broker, service.prefix, service.inbox, len(files) * INDICES, service.folder / "state"]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, [*command, *arguments])), bufsize=0, **pipes) as peer:

        def once() -> float:
            assert peer.stdin and peer.stdout
            peer.stdin.write(b"\n")
            return float(peer.stdout.readline())

        once(), once()
        yield once


def _lists(service: Any) -> dict[tuple[str, str], int]:
    events = (orjson.loads(record.value()) for record in service.records("events"))
    return {(e["index_code"], e["date"]): hash(orjson.dumps(e["members"], option=orjson.OPT_SORT_KEYS)) for e in events}


def _quix(service: Any, files: Files, event_count: int) -> float:
    def command(job: str, folder: object) -> list[str]:
        return [*PEERS, str(ROOT / "benchmarks/peers/quix.py"), job, service.broker, service.prefix, str(folder)]

    write(service.inbox, files)
    with Running(command("process", service.folder / "state"), service.folder / "quix.log", PEER_ENVIRONMENT) as quix:
        quix.logs("now processing incoming messages")
        with (
            subprocess.Popen(
                command("publish", service.inbox),
                stderr=subprocess.DEVNULL,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=PEER_ENVIRONMENT,
            ) as publisher,
            subscribed(service, "events") as events,
        ):
            assert publisher.stdout and publisher.stdout.readline()
            until(lambda: _is_stable(service))
            started = time.perf_counter()
            assert publisher.stdin
            publisher.stdin.write(b"\n"), publisher.stdin.close()
            return read_until(events, nth(event_count)) - started


def _is_stable(service: Any) -> bool:
    (group,) = service.admin.describe_consumer_groups([service.prefix]).values()
    return any(member.assignment.topic_partitions for member in group.result().members)


def two_workers(bench: Bench) -> None:
    days = evenings(date(2026, 12, 15), 15, 1, Calendar(), FAMILY_CODES)
    files = {name: content for evening in days for name, content in evening.items()}
    results = []
    for count in (1, 2):
        with bench.service() as service:
            service.start("watch", partitions=4).ready()
            workers = [service.start("process") for _ in range(count)]
            for worker in workers:
                worker.logs(rf"decoding partitions \[\d(, \d){{{4 // count - 1}}}\],")
            seconds = load(service, files)
            shares = " and ".join(f"{worker.metric('indexfeed_files_decoded_total'):,.0f}" for worker in workers)
            show(f"{count} on 4 partitions, decoding {shares} files", f"{line_count(files) / seconds:,.0f} lines/s")
            states = re.sub(
                rb"\d{4}-\d\d-\d\dT[\d:.]+Z", b"", orjson.dumps(service.folded(), option=orjson.OPT_SORT_KEYS)
            )
            results.append((sorted(event["id"] for event in service.values("events")), states))
    assert results[0] == results[1]
    show("events and states, times of receipt aside", "the same")
