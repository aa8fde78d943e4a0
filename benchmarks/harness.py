"""What the sections share: simulated files, running roles, and waiting for messages as a subscriber."""

import datetime as dt
import itertools
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import psutil
from confluent_kafka import Consumer, Message

from indexfeed.formats.fixed_width.record_types import RECORD_TYPES
from indexfeed.simulate import fixed_width
from indexfeed.simulate.family_records import FamilyRecords
from indexfeed.simulate.market import Market
from indexfeed.trading_days import Calendar
from tests.support.service import INDEXFEED, Service

ROOT = Path(__file__).resolve().parent.parent
PEERS = [str(ROOT / ".venv-peers/bin/python")]
PEER_ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT / "service")}
RELEASE = "4d6746a"
INDICES = 58
ROLES = ("watch", "process", "serve")
Files = dict[str, bytes]


@cache
def constituent_files(days: int) -> Files:
    """The core family's closing lists: 640 lines a day, 160 stocks in 58 indices."""
    market = Market(dt.date(2015, 1, 5), 1, Calendar(), ["DF"])
    kind = next(kind for kind in RECORD_TYPES if kind.name == "DFC")
    files = {}
    for _ in range(days):
        market.advance()
        lines = fixed_width.lines(kind, FamilyRecords(market, "DF").members("close"), market.day)
        files[f"dfc{market.day:%Y%m%d}.txt"] = "\n".join([*lines, ""]).encode()
    return files


def line_count(files: Files) -> int:
    return sum(content.count(b"\n") for content in files.values())


def write(folder: Path, files: Files) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return [folder / name for name in files]


def show(what: str, figure: str, target: str = "", met: bool = True) -> None:
    print(f"  {what:58}{figure:>24}  {target}{'' if met else '  MISSED'}".rstrip(), flush=True)


def show_ratio(what: str, ratio: float, *, least: float = 0, most: float = 0) -> None:
    target = f"{least:g}x or more" if least else f"at most {most:g}x" if most else ""
    show(what, f"{ratio:.2f}x", target, least <= ratio <= (most or ratio))


def peak_megabytes(role: Any) -> float:
    """With the peaks of the processes that it has forked, less the memory that they share with it."""
    total = _peak_bytes(process := psutil.Process(role.process.pid))
    for child in process.children():
        if child.cmdline() == process.cmdline():
            memory = child.memory_full_info()
            total += _peak_bytes(child) - (memory.rss - memory.uss)
    return total / 1e6


def _peak_bytes(process: psutil.Process) -> int:
    found = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    assert found
    return int(found[1]) * 1024


def gigabytes(folder: Path, pattern: str) -> float:
    return sum(path.stat().st_blocks * 512 for path in folder.rglob(pattern)) / 1e9


def caught_up(roles: list[Any]) -> None:
    for role, stage in ((roles[1], "tables"), (roles[2], "serve")):
        # The gauges are two seconds old at most, so three readings in a row span a fresh one.
        zeros = 0
        while zeros < 3:
            time.sleep(1.5)
            zeros = zeros + 1 if role.metric(f'indexfeed_lag{{stage="{stage}"}}') == 0 else 0


def show_memory(what: str, roles: list[Any], limit: int = 300) -> None:
    peaks = list(map(peak_megabytes, roles))
    target = f"under {limit} MB" if limit else ""
    show(
        f"{what}: peak of watch, process, serve",
        ", ".join(f"{peak:.0f}" for peak in peaks) + " MB",
        target,
        not limit or max(peaks) < limit,
    )


def read_until(consumer: Consumer, is_last: Callable[[Message], bool]) -> float:
    """Returns the clock's reading when the awaited message came."""
    while True:
        message = consumer.poll(300)
        assert message is not None, "nothing came for five minutes"
        if not message.error() and is_last(message):
            return time.perf_counter()


def nth(count: int, counts: Callable[[Message], bool] = lambda _: True) -> Callable[[Message], bool]:
    seen = itertools.count(1)
    return lambda message: counts(message) and next(seen) == count


def is_report(message: Message) -> bool:
    return (message.value() or b"").startswith(b'{"type":"FileDecoded"')


@contextmanager
def subscribed(service: Any, kind: str) -> Iterator[Consumer]:
    with closing(service.consumer(fetch_wait_ms=100)) as consumer:
        consumer.assign(service.partitions(kind))
        yield consumer


class _Quiet(Service):
    def __exit__(self, error: object, *_: object) -> None:
        """Shows the roles' warnings only if the benchmark fails."""
        self.started = self.started if error else []
        super().__exit__()


class Bench:
    def __init__(self, folder: Path, broker: str) -> None:
        self.folder = folder
        self.broker = broker
        self._numbers = itertools.count()

    def service(self) -> Any:
        """A fresh prefix with the default settings."""
        (folder := self.folder / f"b{next(self._numbers)}").mkdir()
        service = _Quiet(self.broker, folder.name, folder)
        service.environment |= {"INDEXFEED_SETTLE_SECONDS": "", "INDEXFEED_SESSION_TIMEOUT_SECONDS": ""}
        return service

    def versions(self) -> dict[str, list[str]]:
        """The commands of today's code and of the release, which is taken from git."""
        (folder := self.folder / RELEASE).mkdir(exist_ok=True)
        archive = subprocess.check_output(["git", "archive", RELEASE, "service"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        start = f"import sys; sys.path.insert(0, {str(folder / 'service')!r}); from indexfeed.cli import main; main()"
        return {"indexfeed": INDEXFEED, RELEASE: [sys.executable, "-c", start]}


def load(service: Any, files: Files, before: int = 0) -> float:
    """Seconds from renaming files into the inbox until a subscriber has the last one's report."""
    staged = write(service.folder / "staging", files)
    with subscribed(service, "reports") as reports:
        started = time.perf_counter()
        for path in staged:
            path.rename(service.inbox / path.name)
        return read_until(reports, nth(before + len(files), is_report)) - started
