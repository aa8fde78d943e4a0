"""`sync` with ten years of the core family, against exporting to CSV and copying that in."""

import csv
import datetime as dt
import os
import re
import statistics
import time
from collections.abc import Callable

from benchmarks.harness import Bench, load, peak_megabytes, show, show_ratio
from indexfeed.answers.columns import TABLES
from indexfeed.simulate.evening import evenings
from indexfeed.trading_days import Calendar
from tests.support.postgres import PASSWORD, Postgres, connect, rows
from tests.support.service import Running, Service, until

_EVENINGS = 6


def ten_years(bench: Bench) -> None:
    history = list(evenings(dt.date(2026, 12, 15), 2500, 1, Calendar(), ["DF"]))
    files = {name: content for evening in history[:-_EVENINGS] for name, content in evening.items()}
    os.environ["PGPASSWORD"] = PASSWORD
    with bench.service() as service, Postgres() as postgres:
        service.start("watch").ready(), service.start("process").ready()
        load(service, files)
        until(lambda: b"wait" not in service.call("status").stdout or time.sleep(10), 900)

        database, started = postgres.new_database(), time.perf_counter()
        sync = service.start("sync", database=database, follow=True).ready(3000)
        first_load, megabytes = time.perf_counter() - started, peak_megabytes(sync)
        ((count,),) = rows(database, "SELECT sum(row_count) FROM indexfeed.sync_days")
        show(f"a first load of {count:,} rows", f"{first_load:.0f} s in {megabytes:.0f} MB", "300 MB", megabytes <= 300)

        with connect(database) as connection:
            query = "SELECT count(*) FROM indexfeed.sync_files"
            _last_evenings(service, sync, database, history, lambda: connection.execute(query).fetchall()[0][0])

            started = time.perf_counter()
            for table in (table for table in TABLES if connection.execute(f"TABLE indexfeed.{table} LIMIT 1").rowcount):
                path = service.folder / "table.csv"
                assert service.call("export", table, "--out", path).returncode == 0
                connection.execute(f"CREATE TABLE public.{table} (LIKE indexfeed.{table})")
                with path.open() as file:
                    names = ", ".join(f'"{name}"' for name in next(csv.reader([file.readline()])))
                    with connection.cursor().copy(f"COPY public.{table} ({names}) FROM STDIN (FORMAT csv)") as copy:
                        while piece := file.read(1 << 20):
                            copy.write(piece)
        show("`export` to CSV and COPY, without any index", f"{(by_hand := time.perf_counter() - started):.0f} s")
        show_ratio("the first load against that", first_load / by_hand, most=2)


def as_topics(bench: Bench) -> None:
    """Forty evenings of the core family, and then five more one by one."""
    history = list(evenings(dt.date(2026, 12, 15), 46, 1, Calendar(), ["DF"]))
    files = {name: content for evening in history[:-_EVENINGS] for name, content in evening.items()}
    with bench.service() as service:
        service.start("watch").ready(), service.start("process").ready()
        load(service, files)
        sync = service.start("sync", database="topics", follow=True).ready(600)
        _last_evenings(
            service, sync, "topics", history, lambda: sum(map(int, re.findall(r"reflects (\d+) more", sync.log)))
        )


def _last_evenings(
    service: Service, sync: Running, destination: str, history: list[dict[str, bytes]], synced: Callable[[], int]
) -> None:
    """`synced` gives the number of files that the destination reflects."""
    count, seconds = sum(map(len, history[:-_EVENINGS])), []
    for evening in history[-_EVENINGS:-1]:
        load(service, evening, before=count)
        count, started = count + len(evening), time.perf_counter()
        while synced() < count:
            time.sleep(0.02)
        seconds.append(time.perf_counter() - started)
    median = statistics.median(seconds)
    show("an evening, from its last events, with --follow", f"{median:.1f} s", "2 s", median <= 2)
    sync.stop()
    load(service, history[-1], before=count)
    started = time.perf_counter()
    assert service.call("sync", destination).returncode == 0
    show("the same as a command of its own", f"{time.perf_counter() - started:.1f} s")
