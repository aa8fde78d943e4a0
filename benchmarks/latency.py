"""How long a subscriber waits: for one file on an idle service, after a worker is killed, and for a withdrawal."""

import datetime as dt
import statistics
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing

import uvloop
from confluent_kafka import Message

from benchmarks import floors
from benchmarks.harness import (
    INDICES,
    RELEASE,
    ROLES,
    Bench,
    constituent_files,
    load,
    nth,
    read_until,
    show,
    show_ratio,
    subscribed,
    write,
)
from indexfeed.simulate.evening import evenings
from indexfeed.trading_days import Calendar
from tests.support.service import get, until

_IDLE_SECONDS = 0.15


def one_file(bench: Bench) -> None:
    """Both versions run at once, and each gets a file in turn."""
    times: dict[str, dict[str, list[float]]] = {"events": defaultdict(list), "state": defaultdict(list)}
    with ExitStack() as stack:
        running = {}
        for version, command in bench.versions().items():
            service = stack.enter_context(bench.service())
            for role in ROLES:
                service.start(role, command).ready()
            running[version] = service, {kind: stack.enter_context(subscribed(service, kind)) for kind in times}
        for name, content in constituent_files(300).items():
            for version, (service, consumers) in running.items():
                (path,) = write(service.folder / "staging", {name: content})
                time.sleep(_IDLE_SECONDS)  # not a wait for anything: the service is to be idle
                started = time.perf_counter()
                path.rename(service.inbox / path.name)
                for kind, consumer in consumers.items():
                    times[kind][version].append(read_until(consumer, nth(INDICES)) - started)
    for kind, versions in times.items():
        ours, released = (_show(f"{version} to {kind}", seconds) for version, seconds in versions.items())
        show_ratio(f"p99 to {kind} against {RELEASE}'s", ours / released, most=1)
    _show("the floor, two transactions", uvloop.run(floors.two_transactions(bench.broker, "floor", 200)))


def _show(what: str, seconds: list[float]) -> float:
    """Returns the p99."""
    median, p99 = (statistics.quantiles(seconds, n=100, method="inclusive")[n] * 1000 for n in (49, 98))
    show(f"{what}, median and p99", f"{median:.0f} and {p99:.0f} ms")
    return p99


def to_the_signal(bench: Bench) -> None:
    """From the opening list, which completes an evening of the core family. One consumer reads both topics."""
    times: dict[str, list[float]] = defaultdict(list)
    with bench.service() as service:
        days = [Calendar().trading_days_after("2026-04-14", count) for count in range(41)]
        service.set_clock(days[0])
        for role in ROLES:
            service.start(role).ready()
        count = 0
        for day, files in zip(days, evenings(dt.date.fromisoformat(days[-1]), 41, 1, Calendar(), ["DF"]), strict=True):
            service.set_clock(day)
            time.sleep(0.2)  # the roles look at the set clock twenty times a second
            last = {name: files.pop(name) for name in list(files) if name.startswith("dfo")}
            load(service, files, count)
            count += len(files) + 1
            (path,) = write(service.folder / "staging", last)
            with closing(service.consumer(fetch_wait_ms=100)) as consumer:
                time.sleep(1)  # not a wait for anything: the service is to be idle
                places = service.partitions("state") + service.partitions("readiness")
                for place in places:
                    place.offset = consumer.get_watermark_offsets(place, 10)[1]
                consumer.assign(places)
                consumer.poll(1)
                started, seen = time.perf_counter(), Counter[str]()
                path.rename(service.inbox / path.name)

                def is_last(message: Message, started: float = started, seen: Counter[str] = seen) -> bool:
                    seen[kind := message.topic().rpartition(".")[2]] += 1
                    if seen[kind] == INDICES:
                        times[kind].append(time.perf_counter() - started)
                    return seen.total() == 2 * INDICES

                read_until(consumer, is_last)
    state, signal = times["state"][1:], times["readiness"][1:]
    _show("to the last state", state), _show("to the last signal", signal)
    show_ratio("signal against state, medians", statistics.median(signal) / statistics.median(state), most=1.2)


def after_a_kill(bench: Bench) -> None:
    files = list(constituent_files(255).items())
    times = []
    with bench.service() as service:
        service.start("watch").ready()
        worker = service.start("process").ready()
        load(service, dict(files[:250]))
        for name, content in files[250:]:
            service.folded()
            with subscribed(service, "state") as states:
                worker.kill()
                started = time.perf_counter()
                worker = service.start("process")
                service.drop({name: content})
                times.append(read_until(states, lambda m, n=name: n.encode() in m.value()) - started)
    show("from kill -9 and restart to the next state, worst of 5", f"{max(times):.1f} s", "under 10 s", max(times) < 10)


def withdrawal(bench: Bench) -> None:
    with bench.service() as service:
        count = 0
        for files in evenings(dt.date(2026, 12, 15), 250, 1, Calendar(), ["DF"]):
            count += len(write(service.inbox, files))
        _, _, api = (service.start(role).ready() for role in ROLES)
        service.decoded(count)

        def has_last_close() -> list[bool]:
            paths = ("", "/history?since=2026-12-15")
            return ["dfv20261215.txt" in get(f"{api.url}/indices/J203{path}").text for path in paths]

        until(lambda: all(has_last_close()), 300)
        started = time.perf_counter()
        service.call("withdraw", "dfv20261215.txt", "--reason", "a benchmark")
        until(lambda: not any(has_last_close()))
        seconds = time.perf_counter() - started
    show("from the command to the API, a year of the core family", f"{seconds:.1f} s", "under 10 s", seconds < 10)
