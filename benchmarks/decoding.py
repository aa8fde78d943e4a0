"""Decoding without a broker."""

import datetime as dt
import resource
import statistics
import subprocess
import sys
import timeit
from collections import defaultdict
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import orjson

from benchmarks.harness import (
    PEER_ENVIRONMENT,
    PEERS,
    RELEASE,
    ROOT,
    Bench,
    constituent_files,
    line_count,
    show,
    show_ratio,
    write,
)
from indexfeed.cli import json_lines
from indexfeed.formats.containers import unpack
from indexfeed.runtime import memory
from indexfeed.simulate.evening import PRODUCTS, evenings
from indexfeed.trading_days import Calendar
from tests.support.service import INDEXFEED

_ROUNDS = 3
_TARGETS = {"pandas": 2, "polars": 0.6}


def best_seconds(paths: list[Path], out: Path, processes: int | None = None) -> float:
    """As `indexfeed decode` does it: read, hash, check, route and write. The best of five."""

    def convert() -> None:
        out.unlink(missing_ok=True)
        with out.open("wb") as stream:
            files = (file for path in paths for file in unpack(path.name, path.read_bytes()))
            stream.writelines(output.lines for output in json_lines.decoded(files, Calendar(), processes))

    memory.tune()
    return min(timeit.repeat(convert, setup="import gc; gc.enable()", number=1, repeat=5))


def against_dataframes(bench: Bench) -> None:
    files = constituent_files(250)
    paths, lines, out = write(bench.folder / "files", files), line_count(files), bench.folder / "out.json"
    times: dict[str, list[float]] = defaultdict(list)
    for _ in range(_ROUNDS):  # in turn, so that a slow spell of the machine meets them alike
        times["indexfeed in one process"].append(best_seconds(paths, out, 1))
        times["indexfeed"].append(best_seconds(paths, out))
        events = map(orjson.loads, out.read_bytes().splitlines())
        members = [member for event in events if event.get("index_code") == "J203" for member in event["members"]]
        for library in _TARGETS:
            command = [*PEERS, ROOT / "benchmarks/peers/dataframes.py", library, out, *paths]
            times[library].append(float(subprocess.check_output(list(map(str, command)), env=PEER_ENVIRONMENT)))
            for member, row in zip(members, map(orjson.loads, out.read_bytes().splitlines()), strict=True):
                assert all(_agree(member[name], cell) for name, cell in row.items() if name != "run_date"), row
        del members  # or the collector would go through them in our next round
    for name, runs in times.items():
        show(name, f"{lines / min(runs):,.0f} lines/s")
    for library, least in _TARGETS.items():
        show_ratio(f"indexfeed against {library}", min(times[library]) / min(times["indexfeed"]), least=least)
        show_ratio("  in one process", min(times[library]) / min(times["indexfeed in one process"]))


def _agree(value: Any, cell: str) -> bool:
    if isinstance(value, list):
        return value == cell.split()
    if isinstance(value, bool):
        return cell == "NY"[value]
    if cell.isdigit():
        return Decimal(value) == Decimal(cell).scaleb(0 if isinstance(value, int) else -6)
    return bool(value == cell.removesuffix("%"))


def whole_evenings(bench: Bench) -> None:
    """The CPU time of `indexfeed decode`, with its start and the processes that it forks."""
    simulated = evenings(dt.date(2026, 12, 15), 5, 1, Calendar(), PRODUCTS)
    files = {name: content for evening in simulated for name, content in evening.items()}
    write(folder := bench.folder / "files", files)
    versions, times = bench.versions(), defaultdict(list)
    for _ in range(_ROUNDS):
        for version, command in versions.items():
            started = _childrens_cpu_seconds()
            subprocess.run([*command, "decode", folder], stdout=subprocess.DEVNULL, check=True)
            times[version].append(_childrens_cpu_seconds() - started)
    for version, runs in times.items():
        show(f"{version}: five evenings of every family", f"{line_count(files) / min(runs):,.0f} lines/CPU s")
    show_ratio(f"indexfeed against {RELEASE}", min(times[RELEASE]) / min(times["indexfeed"]), least=1.5)


def checking(bench: Bench) -> None:
    """The best of three, with the command's start."""
    (files,) = evenings(dt.date(2026, 12, 15), 1, 1, Calendar(), PRODUCTS)
    write(folder := bench.folder / "files", files)
    check = partial(subprocess.run, [*INDEXFEED, "check", folder], stdout=subprocess.DEVNULL, check=True)
    seconds = min(timeit.repeat(check, number=1, repeat=3))
    show("`check` of an evening of every family", f"{seconds:.1f} s", "under 10 s", seconds < 10)


def _childrens_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def start_up(bench: Bench) -> None:
    indexfeed = str(Path(sys.executable).with_name("indexfeed"))
    subprocess.run([indexfeed, "simulate", "--out", bench.folder / "files", "--products", "DT"], capture_output=True)
    (tracker,) = (bench.folder / "files").glob("dtt*")
    for what, arguments in (("--help", ["--help"]), ("decode of a tiny tracker", ["decode", str(tracker)])):
        command = [indexfeed, *arguments]
        runs = timeit.repeat(lambda c=command: subprocess.check_output(c), number=1, repeat=11)
        show(f"{what}, median", f"{statistics.median(runs):.2f} s", "under 0.5 s", statistics.median(runs) < 0.5)
