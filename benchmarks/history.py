"""What tonight costs with some evenings of every family behind it, and with ten times as many."""

import datetime as dt
import shutil
import subprocess
import sys
import time
from typing import Any

import orjson
import psutil

from benchmarks.harness import Bench, Files, caught_up, gigabytes, line_count, load, show, show_ratio
from indexfeed.simulate.evening import PRODUCTS, evenings
from indexfeed.trading_days import Calendar
from tests.support.receivers import listening
from tests.support.service import INDEXFEED

_END = dt.date(2026, 12, 15)
_FEW = 4
_TRIES = 3
_USAGE_OF_COMMAND = (
    "import resource, subprocess, sys; done = subprocess.run(sys.argv[1:], capture_output=True);"
    " assert not done.returncode, done; used = resource.getrusage(resource.RUSAGE_CHILDREN);"
    " print([used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6])"
)
"""A child starts with its parent's peak, so the parent has to be small."""


def tenfold(bench: Bench) -> None:
    days = list(evenings(_END, 10 * _FEW, 1, Calendar(), PRODUCTS))
    few, many = (
        _costs(bench, {n: text for day in days[-count:] for n, text in day.items()}) for count in (_FEW, len(days))
    )
    print(" compared", flush=True)
    for what in few:
        show_ratio(what, many[what] / few[what], most=1.5 if "CPU" in what else 1.2)


def _costs(bench: Bench, files: Files) -> dict[str, float]:
    print(f" {len(files):,} files with {line_count(files):,} lines", flush=True)
    with bench.service() as service, listening() as receiver:
        service.set_clock(f"{_END}T19:00")
        service.environment["INDEXFEED_NOTIFY"] = receiver.url
        roles = [service.start(role).ready() for role in ("watch", "process", "serve")]
        show("to events", f"{load(service, files):.0f} s")
        assert service.call("wait", "J200", "--evening", _END, "--timeout", 900).returncode == 0
        caught_up(roles)
        for what, folder, pattern in (
            ("Kafka", bench.folder / "kafka", f"{service.prefix}.*/*"),
            ("the processor's store", service.folder / "data", "store/*"),
            ("the API's cache", service.folder / "data", "cache/*"),
        ):
            show(f"on disk: {what}", f"{gigabytes(folder, pattern) * 1000:.0f} MB")
        for role in roles:
            role.stop()
        return _of_idle_roles(service) | _of_commands(service, [name for name in files if f"{_END:%Y%m%d}" in name])


def _of_idle_roles(service: Any) -> dict[str, float]:
    """After a restart, with all files still in the inbox."""
    roles = {name: service.start(name).ready() for name in ("watch", "process", "serve", "notify")}
    caught_up(list(roles.values()))
    found = {
        f"idle {name}, memory": psutil.Process(role.process.pid).memory_info().rss / 1e6 for name, role in roles.items()
    }
    for what, megabytes in found.items():
        show(what, f"{megabytes:.0f} MB")
    return found


def _of_commands(service: Any, tonight: list[str]) -> dict[str, float]:
    """Each from an empty data folder, as in a cron job's pod."""
    found, names = {}, iter(name for name in tonight if name.startswith("dt"))
    commands = {
        "rebalance": lambda: ["rebalance", "J200", "--nav", "1000000000"],
        "wait": lambda: ["wait", "J200"],
        "state": lambda: ["state", "J200"],
        "status": lambda: ["status"],
        "files --limit": lambda: ["files", "--limit", "5"],
        "withdraw": lambda: ["withdraw", next(names), "--reason", "a benchmark"],
    }
    for what, arguments in commands.items():
        tries = [_usage(service, arguments()) for _ in range(_TRIES)]
        seconds, cpu, megabytes = map(min, zip(*tries, strict=True))
        target = "under 2 s" * (what == "rebalance")
        show(what, f"{seconds:.1f} s, {cpu:.2f} of CPU, {megabytes:.0f} MB", target, seconds < 2 or not target)
        found |= {f"{what}, CPU": cpu, f"{what}, memory": megabytes}
    return found


def _usage(service: Any, arguments: list[str]) -> tuple[float, float, float]:
    shutil.rmtree(folder := service.folder / "empty", ignore_errors=True)
    environment, started = service.environment | {"INDEXFEED_DATA_DIR": str(folder)}, time.perf_counter()
    cpu, megabytes = orjson.loads(
        subprocess.check_output([sys.executable, "-c", _USAGE_OF_COMMAND, *INDEXFEED, *arguments], env=environment)
    )
    return time.perf_counter() - started, cpu, megabytes
