"""Time and memory as files get more and larger."""

import datetime as dt
import statistics
from pathlib import Path

from benchmarks.decoding import best_seconds
from benchmarks.harness import (
    RELEASE,
    ROLES,
    Bench,
    caught_up,
    constituent_files,
    load,
    show,
    show_memory,
    show_ratio,
    write,
)
from indexfeed.simulate.evening import PRODUCTS, evenings
from indexfeed.trading_days import Calendar

_END = dt.date(2026, 12, 15)


def _more_stocks(times: int) -> bytes:
    """One day's list with `times` as many stocks."""
    (content,) = constituent_files(1).values()
    return b"".join(content.replace(b"C9", b"C%d" % digit) for digit in range(times))


def _evenings_in_one_file(days: int) -> bytes:
    fixed_width = [product for product in PRODUCTS if product != "csv"]
    return b"".join(content for files in evenings(_END, days, 1, Calendar(), fixed_width) for content in files.values())


def _tenfold_file(folder: Path) -> float:
    """The two sizes are timed in turn, so that a slow spell of the machine meets both."""
    batches = [write(folder, {f"file{n}": _more_stocks(n)}) * (50 // n) for n in (1, 10)]
    rounds = [[best_seconds(paths, folder / "out", 1) / len(paths) for paths in batches] for _ in range(5)]
    return statistics.median(large / usual for usual, large in rounds)


def tenfold(bench: Bench) -> None:
    times = []
    for days in (100, 1000):
        runs = []
        for _ in range(3):
            with bench.service() as service:
                service.start("watch").ready(), service.start("process").ready()
                runs.append(load(service, constituent_files(days)))
        times.append(statistics.median(runs))
    show_ratio("1,000 files against 100, inbox to events", times[1] / times[0], most=11)
    show_ratio("a file of 6,400 lines against 640, decoding", _tenfold_file(bench.folder), most=11)
    for what, content in (("that file", _more_stocks(10)), ("a whole evening in one file", _evenings_in_one_file(1))):
        with bench.service() as service:
            roles = [service.start(role).ready() for role in ROLES]
            load(service, {"file": content})
            caught_up(roles)
            show_memory(what, roles)


def largest_file(bench: Bench) -> None:
    """What the chart's memory limits must cover."""
    content = _evenings_in_one_file(5)
    for version, command in bench.versions().items():
        with bench.service() as service:
            roles = [service.start(role, command).ready() for role in ROLES]
            seconds = load(service, {"file": content})
            assert not service.values("reports", "RecordRejected")
            caught_up(roles)
            show(f"{version}: five evenings in {len(content) / 2**20:.0f} MiB, inbox to events", f"{seconds:.1f} s")
            show_memory("that file", roles, limit=0 if version == RELEASE else 500)
