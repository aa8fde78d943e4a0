"""Decoding without a broker."""

import statistics
import subprocess
import sys
import timeit
from decimal import Decimal
from pathlib import Path
from typing import Any

import orjson

from benchmarks.harness import PEERS, ROOT, Bench, constituent_files, line_count, show, show_ratio, write
from indexfeed.formats.containers import unpack
from indexfeed.formats.decoding import decode
from indexfeed.trading_days import Calendar

_TARGETS = {"pandas": 2, "polars": 0.6}


def best_seconds(paths: list[Path], out: Path) -> float:
    """As `indexfeed decode` does it: read, hash, check, route and write. The best of five."""

    def convert() -> None:
        out.unlink(missing_ok=True)
        with out.open("wb") as stream:
            for path in paths:
                for file in unpack(path.name, path.read_bytes()):
                    stream.write(b"\n".join([*(m.value for m in decode(file, Calendar()).messages()), b""]))

    return min(timeit.repeat(convert, setup="import gc; gc.enable()", number=1, repeat=5))


def against_dataframes(bench: Bench) -> None:
    files = constituent_files(250)
    paths, lines, out = write(bench.folder / "files", files), line_count(files), bench.folder / "out.json"
    best = {"indexfeed": best_seconds(paths, out)}
    events = list(map(orjson.loads, out.read_bytes().splitlines()))
    members = [member for event in events if event.get("index_code") == "J203" for member in event["members"]]
    for library in _TARGETS:
        command = [*PEERS, ROOT / "benchmarks/peers/dataframes.py", library, out, *paths]
        best[library] = float(subprocess.check_output(list(map(str, command))))
        for member, row in zip(members, map(orjson.loads, out.read_bytes().splitlines()), strict=True):
            assert all(_agree(member[name], cell) for name, cell in row.items() if name != "run_date"), (member, row)
    for name, seconds in best.items():
        show(name, f"{lines / seconds:,.0f} lines/s")
    for library, least in _TARGETS.items():
        show_ratio(f"indexfeed against {library}", best[library] / best["indexfeed"], least=least)


def _agree(value: Any, cell: str) -> bool:
    if isinstance(value, list):
        return value == cell.split()
    if isinstance(value, bool):
        return cell == "NY"[value]
    if cell.isdigit():
        return Decimal(value) == Decimal(cell).scaleb(0 if isinstance(value, int) else -6)
    return bool(value == cell.removesuffix("%"))


def start_up(bench: Bench) -> None:
    indexfeed = str(Path(sys.executable).with_name("indexfeed"))
    subprocess.run([indexfeed, "simulate", "--out", bench.folder / "files", "--products", "DT"], capture_output=True)
    (tracker,) = (bench.folder / "files").glob("dtt*")
    for what, arguments in (("--help", ["--help"]), ("decode of a tiny tracker", ["decode", str(tracker)])):
        command = [indexfeed, *arguments]
        runs = timeit.repeat(lambda c=command: subprocess.check_output(c), number=1, repeat=11)
        show(f"{what}, median", f"{statistics.median(runs):.2f} s", "under 0.5 s", statistics.median(runs) < 0.5)
