"""Ten years of the core family: loading them, their size, correcting them, and asking about them."""

import datetime as dt
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import httpx
import uvloop

from benchmarks import store
from benchmarks.crowd import crowd
from benchmarks.harness import (
    RELEASE,
    ROLES,
    Bench,
    Files,
    caught_up,
    gigabytes,
    is_report,
    line_count,
    load,
    nth,
    read_until,
    show,
    show_memory,
    show_ratio,
    subscribed,
    write,
)
from tests.support.decoding import as_bytes, simulated
from tests.support.evenings import Evening
from tests.support.service import INDEXFEED, get, until

_END = dt.date(2026, 12, 15)
_CHANCE = random.Random(1)
_QUESTIONS: dict[str, Callable[[], str]] = {
    "J203": lambda: "/indices/J203",
    "all indices": lambda: "/indices",
    "J203 as of one day": lambda: "/indices/J203?as_of=2021-06-15",
    "J203 as of random days": lambda: f"/indices/J203?as_of={_END - dt.timedelta(_CHANCE.randrange(3600))}",
}
_PEAK_OF_COMMAND = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    " print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
"""A child starts with its parent's peak, so the parent has to be small."""


def ten_years(bench: Bench) -> None:
    files = {name: text for day in simulated(2500, end=_END) for name, text in day.items()}
    show("files and lines", f"{len(files):,} and {line_count(files):,}")
    rates, to_state, old_days = {}, {}, {}
    for version, command in bench.versions().items():
        print(f" {version}", flush=True)
        with bench.service() as service:
            roles, to_state[version] = _load(bench, service, command, files)
            store.headers_of_a_state(service)
            rates[version] = _ask(roles[2])
            if version != RELEASE:
                _export(service)
            old_days[version] = store.old_days(service, command, files, tries=5)
            store.restarts(service, roles[1], command)
    print(" compared", flush=True)
    show_ratio(f"time to state against {RELEASE}'s", to_state["indexfeed"] / to_state[RELEASE], most=1)
    for question in _QUESTIONS:
        ours, released = (rate[question] for rate in rates.values())
        show_ratio(f"{question} against {RELEASE}", ours / released)
    _a_tenth(bench, dict(list(files.items())[-len(files) // 10 :]), old_days["indexfeed"])
    _behind_a_live_month(bench, files, to_state["indexfeed"])


def _load(bench: Bench, service: Any, command: list[str], files: Files) -> tuple[list[Any], float]:
    """Returns the running roles, and the seconds until the API had the last state."""
    is_judged = command == INDEXFEED
    write(service.inbox, files)
    processor, api = (service.start(role, command).ready() for role in ("process", "serve"))
    with subscribed(service, "reports") as reports:
        started = time.perf_counter()
        roles = [service.start("watch", command), processor, api]
        to_events = read_until(reports, nth(len(files), is_report)) - started
    _until_the_api_has(api, "dfv20261215.txt")
    to_state = time.perf_counter() - started
    caught_up(roles)
    show(
        "to events, to state, to a full cache",
        f"{to_events:.0f}, {to_state:.0f}, {time.perf_counter() - started:.0f} s",
    )
    show_ratio("to state against to events", to_state / to_events, most=1.5 * is_judged)
    show_memory("loading", roles, 300 * is_judged)
    show("on disk: Kafka", f"{gigabytes(bench.folder / 'kafka', f'{service.prefix}.*/*'):.2f} GB")
    cache = gigabytes(service.folder / "data", "cache/*")
    show("on disk: the cache", f"{cache:.2f} GB", "0.5 GB" * is_judged, cache <= 0.5 or not is_judged)
    if is_judged:
        show("on disk: the processor's store", f"{gigabytes(service.folder / 'data', 'store/*'):.2f} GB")
    return roles, to_state


def _until_the_api_has(api: Any, name: str, code: str = "J203") -> None:
    with httpx.Client(base_url=api.url, trust_env=False, timeout=60) as client:
        until(lambda: name in client.get(f"/indices/{code}").text, 900)


def _a_tenth(bench: Bench, files: Files, with_ten_years: dict[str, float]) -> None:
    print(" one year", flush=True)
    with bench.service() as service:
        roles = [service.start(role).ready() for role in ROLES]
        load(service, files)
        caught_up(roles)
        for reason, seconds in store.old_days(service, INDEXFEED, files, tries=5).items():
            show_ratio(f"{reason}: ten years against one", with_ten_years[reason] / seconds, most=2)


def _behind_a_live_month(bench: Bench, files: Files, in_order: float) -> None:
    """A last file shows when all history has been judged, since files are judged in the order of receipt."""
    print(" history behind a live month", flush=True)
    month = {name: content for name, content in files.items() if name[3:] > "20261115"}
    with bench.service() as service:
        watcher, processor, api = (service.start(role).ready() for role in ROLES)
        load(service, month)
        _until_the_api_has(api, "dfv20261215.txt")
        watcher.stop()
        write(service.inbox, {name: content for name, content in files.items() if name not in month})
        write(service.inbox, {"last.txt": as_bytes(Evening("1215", "X1").close())})
        started = time.perf_counter()
        roles = [service.start("watch"), processor, api]
        _until_the_api_has(api, "last.txt", "X1")
        seconds = time.perf_counter() - started
        assert processor.metric("indexfeed_files_decoded_total") == len(files) + 1
        show("to state", f"{seconds:.0f} s")
        show_ratio("against a load in order", seconds / in_order, most=1.3)
        show_memory("loading", roles)


def _ask(api: Any) -> dict[str, float]:
    """Returns the answers a second to each question."""
    rates = {}
    for question, path in _QUESTIONS.items():
        times = [get(api.url + path()).raise_for_status().elapsed.total_seconds() for _ in range(100)]
        show(f"{question}, one client, median", f"{statistics.median(times) * 1000:.0f} ms")
        served = uvloop.run(crowd(int(api.url.rpartition(":")[2]), path))
        waits = f"({served.timeouts} took over 2 s; /healthz at worst {served.slowest_probe:.2f} s)"
        show("  100 connections", f"{served.per_second:,.0f} a second", waits)
        rates[question] = served.per_second
    return rates


def _export(service: Any) -> None:
    for what, arguments, most in (
        ("building the commands' store", ["divisors", "--index", "J203"], 0),
        ("J203's members to Parquet", ["constituents", "--index", "J203"], 10),
        ("all closes to Parquet", ["closes"], 2),
    ):
        command = [*INDEXFEED, "export", *arguments, "--out", service.folder / "table.parquet"]
        started = time.perf_counter()
        peak = subprocess.check_output([sys.executable, "-c", _PEAK_OF_COMMAND, *command], env=service.environment)
        seconds, megabytes = time.perf_counter() - started, int(peak) * 1024 / 1e6
        target, is_met = f"{most} s in 300 MB" * bool(most), not most or (seconds <= most and megabytes <= 300)
        show(what, f"{seconds:.1f} s in {megabytes:.0f} MB", target, is_met)
