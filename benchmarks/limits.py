"""Every role at the limits on files, under the memory limits of the chart. It needs root, for control groups."""

import datetime as dt
import os
import shlex
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx
import yaml

from benchmarks.harness import ROOT, Bench, Files, caught_up, load, show
from indexfeed.formats import limits
from tests.support import fan_out
from tests.support.csv_files import container
from tests.support.service import INDEXFEED

_CHART = {"watch": "watcher", "process": "processor", "serve": "api", "notify": "notify"}
_QUESTIONS = (
    "/indices", "/indices/K00000", "/indices/K00000/constituents.csv", "/indices/K00000/rebalance?nav=1000000",
    "/dividends", "/amendments", "/dividends?since=2026-01-01", "/dividends?known_at=2030-01-01",
    "/securities?q=Stock", "/securities/ZZ0000000001", "/files?limit=1000", "/corrections?limit=10000",
    "/indices/K00000/history", "/tables/constituents.parquet", "/tables/dividends.parquet", "/tables/closes.csv",
)  # fmt: skip


class _Cap:
    """A control group below our own. The kernel kills what would outgrow it."""

    def __init__(self, name: str, most: int) -> None:
        own = dict(line.split(":")[1:] for line in Path("/proc/self/cgroup").read_text().splitlines())
        self._is_v1 = "memory" in own
        self.folder = Path("/sys/fs/cgroup" + ("/memory" + own["memory"] if self._is_v1 else own[""])) / name
        self.folder.mkdir()
        (self.folder / ("memory.limit_in_bytes" if self._is_v1 else "memory.max")).write_text(str(most))
        self.most, self.peak = most, 0

    def command(self) -> list[str]:
        return ["sh", "-c", f'echo $$ > {shlex.quote(str(self.folder))}/cgroup.procs && exec "$@"', "sh", *INDEXFEED]

    def look(self) -> None:
        """Without the page cache, which the kernel takes back."""
        sizes = dict(line.split() for line in (self.folder / "memory.stat").read_text().splitlines())
        self.peak = max(self.peak, int(sizes["rss" if self._is_v1 else "anon"]))

    def kills(self) -> int:
        counts = (self.folder / ("memory.oom_control" if self._is_v1 else "memory.events")).read_text()
        return int(dict(line.split() for line in counts.splitlines())["oom_kill"])

    def remove(self) -> None:
        while (self.folder / "cgroup.procs").read_text():
            time.sleep(0.1)
        self.folder.rmdir()


@contextmanager
def _capped(bench: Bench, what: str) -> Iterator[tuple[Any, dict[str, Any]]]:
    values = yaml.safe_load((ROOT / "helm/indexfeed/values.yaml").read_text())
    with ExitStack() as stack:
        caps = {}
        for role, name in _CHART.items():
            most = int(values[name]["resources"]["limits"]["memory"].removesuffix("Mi")) * limits.MIB
            caps[role] = _Cap(f"indexfeed-{os.getpid()}-{role}", most)
            stack.callback(caps[role].remove)
        service, is_over = stack.enter_context(bench.service()), []
        service.set_clock("2026-12-08")  # the files' last evening, so that it is signalled

        def watch() -> None:
            while not is_over:
                for cap in caps.values():
                    cap.look()
                time.sleep(0.02)

        stack.enter_context(ThreadPoolExecutor(1)).submit(watch)
        stack.callback(is_over.append, True)
        down = "json://127.0.0.1:9"  # a receiver that is down, for which `notify` holds the most
        roles = {role: service.start(role, cap.command(), notify=down).ready() for role, cap in caps.items()}
        yield service, roles
        kills = sum(cap.kills() for cap in caps.values())
        peaks = ", ".join(f"{cap.peak / 1e6:.0f}" for cap in caps.values())
        show(f"{what}: {', '.join(caps)}", f"{peaks} MB", f"{kills} killed under the chart's limits", not kills)


def _days(count: int) -> list[str]:
    days = (dt.date(2026, 12, 8) - dt.timedelta(back) for back in range(2 * count + 9))
    return [f"{day:%d/%m/%Y}" for day in days if day.weekday() < 5][:count][::-1]


def _filling_the_states() -> Files:
    """Each file takes as much as it may of the room that is left; those that would take more are rejected."""
    files, first = {}, 0
    for count in (1000, 1000, 500, 250, 120, 60):
        for day in _days(3):
            files[f"closes-{first}-{day[:2]}"] = fan_out.closes(fan_out.codes(count, first), day)
        first += count
    for kind in ("Constituent", "Opening Constituent", "Review Constituent"):
        files[f"long-{kind}"] = fan_out.lists([fan_out.codes(1)] * 12_000, kind=kind)
        for group in range(5):
            each = [[code] for code in fan_out.codes(5, 1 + 5 * group)] * 10_000
            files[f"lists-{kind}-{group}"] = fan_out.lists(each, kind=kind, first=50_000 * group)
    for group, stocks in enumerate((150, 60, 30, 15, 8)):
        files[f"dividends-{group}"] = fan_out.dividends([fan_out.codes(20, 100 + 20 * group)] * 10 * stocks)
    return {name: content.encode() for name, content in files.items()}


def _largest_files() -> Files:
    wide = ",".join(f"column {number}" for number in range(498))
    rows = (f"{code},1000.25,{','.join(['xy'] * 498)}" for code in fan_out.codes(200))
    of_cells = [f"FTSE Index Code,Capital Index (ZAR),{wide}", *rows]
    files = {
        "events": "".join(fan_out.closes(fan_out.codes(limits.INDICES), day) for day in _days(limits.LINES // 1010)),
        "bytes": "".join(fan_out.lists([fan_out.codes(limits.MARKERS)] * 40, day) for day in _days(16)),
        "cells": "".join(container("Valuation", of_cells, day=day) for day in _days(limits.CELLS // 100_000)),
    }
    return {name: content.encode() for name, content in files.items()}


def _beyond() -> Files:
    files = {
        "indices": fan_out.closes(fan_out.codes(300_000)),
        "markers": fan_out.lists([fan_out.codes(24_000)] * 340),
        "members": fan_out.lists([fan_out.codes(165)] * 1000),
        "rows": fan_out.lists([fan_out.codes(10)] * 490_000),
    }
    return {name: content.encode() for name, content in files.items()}


def _ask_everything(url: str) -> None:
    def ask(path: str) -> None:
        status = 503
        while status == 503:
            with httpx.stream("GET", url + path, trust_env=False, timeout=600) as response:
                status = response.status_code
                sum(map(len, response.iter_raw()))
        assert status < 500, path

    with ThreadPoolExecutor(len(_QUESTIONS)) as threads, suppress(httpx.TransportError):  # which counts as a kill
        list(threads.map(ask, _QUESTIONS))


def under_the_charts_limits(bench: Bench) -> None:
    if os.geteuid():
        show("left out, as control groups need root", "")
        return
    for what, files in (("beyond", _beyond), ("largest files", _largest_files), ("full states", _filling_the_states)):
        with _capped(bench, what) as (service, roles):
            load(service, named := files())
            caught_up(list(roles.values()))
            _ask_everything(roles["serve"].url)
            reports = service.values("reports", "FileDecoded")
            refused = [report["source"]["file"] for report in reports if not report["event_count"]]
            show(
                f"{what}: {len(named)} files, {len(refused)} rejected",
                f"{sum(r['event_count'] for r in reports):,} events",
            )
