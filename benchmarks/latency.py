"""How long a subscriber waits: for one file on an idle service, after a worker is killed, and for a withdrawal."""

import datetime as dt
import statistics
import time

import uvloop

from benchmarks import floors
from benchmarks.harness import Bench, constituent_files, load, nth, read_until, show, subscribed, write
from indexfeed.simulate.evening import evenings
from indexfeed.trading_days import Calendar
from tests.support.service import get, until

_INDICES = 58
_IDLE_SECONDS = 0.3


def one_file(bench: Bench) -> None:
    to_events, to_state = [], []
    with bench.service() as service:
        for role in ("watch", "process", "serve"):
            service.start(role).ready()
        with subscribed(service, "events") as events, subscribed(service, "state") as states:
            for path in write(service.folder / "staging", constituent_files(200)):
                time.sleep(_IDLE_SECONDS)  # not a wait for anything: the service is to be idle
                started = time.perf_counter()
                path.rename(service.inbox / path.name)
                to_events.append(read_until(events, nth(_INDICES)) - started)
                to_state.append(read_until(states, nth(_INDICES)) - started)
    _show("to events", to_events, 250)
    _show("to state", to_state, 500)
    _show("the floor, two transactions", uvloop.run(floors.two_transactions(bench.broker, "floor", 200)))


def _show(what: str, seconds: list[float], target_ms: int = 0) -> None:
    median, p99 = (statistics.quantiles(seconds, n=100, method="inclusive")[n] * 1000 for n in (49, 98))
    target = f"p99 under {target_ms} ms" if target_ms else ""
    show(f"{what}, median and p99", f"{median:.0f} and {p99:.0f} ms", target, not target or p99 < target_ms)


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
        _, _, api = (service.start(role).ready() for role in ("watch", "process", "serve"))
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
