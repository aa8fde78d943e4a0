"""Orders for many funds."""

import random
import time
from email.utils import parsedate_to_datetime

from benchmarks.harness import Bench, load, read_until, show, subscribed
from indexfeed.state.view import When
from tests.support import clock
from tests.support.decoding import Result, messages_of, simulated
from tests.support.market import answers_of, fund_of
from tests.support.service import INDEXFEED, Running, get, until

_FUNDS = 50


@clock.here("2026-12-15")
def many_funds(_: Bench) -> None:
    """Each has a CSV of all 160 stocks. The evening is that of a review."""
    answers = answers_of(messages_of(*(file for evening in simulated(5, ("DF",)) for file in evening.values())))
    members, chance = answers.state("J203", When())["constituents"]["members"], random.Random(1)
    rows = ([f"{member['isin']},{chance.randrange(100_000)}" for member in members] for _ in range(_FUNDS))
    books = ["\n".join(["ISIN,Quantity", *lines]).encode() for lines in rows]
    for code in ("J203", "J200"):
        times = []
        for _round in range(5):
            started = time.perf_counter()
            for book in books:
                answers.rebalance(code, fund_of(holdings=book, cash=1_000_000), When())
            times.append(time.perf_counter() - started)
        seconds = sorted(times)[2]
        show(f"{_FUNDS} funds of {len(members)} holdings to {code}", f"{seconds:.2f} s", "under 1 s", seconds < 1)


def from_the_signal(bench: Bench) -> None:
    """`orders --follow` with five benchmarks among its funds, each with a cap and an exclusion, on four evenings."""
    days, times = ["2026-12-09", "2026-12-10", "2026-12-11", "2026-12-14"], []
    blends = ['"J203"', '"J200"', "{ J200 = 70, J201 = 30 }", "{ J200 = 50, J202 = 50 }", '"J201"']
    with bench.service() as service:
        keys = 'cash = 1_000_000\nexclude = ["ZABU"]\ncap_pct = 10\ncost_pct = 0.25\nmax_turnover_pct = 100\n'
        tables = (f'[f{n}]\nbenchmark = {blends[n % 5]}\nholdings = "f{n}-*.csv"\n{keys}' for n in range(_FUNDS))
        (funds := service.folder / "funds.toml").write_text("".join(tables))
        service.set_clock(days[0])
        command, out = [*INDEXFEED, "orders", funds, "--out", service.folder / "out"], service.folder / "out"
        roles = [service.start("watch"), service.start("process"), service.start("--follow", command)]
        for role in roles:
            role.ready()
        count, chance = 0, random.Random(1)
        for number, (day, files) in enumerate(zip(days, simulated(5, ("DF",)), strict=False), 1):
            service.set_clock(day)
            until(lambda day=day: all(_day_of(role) == day for role in roles))  # they reject files of their tomorrow
            last = {name: content for name, content in files.items() if name.startswith("dfo")}
            closing = Result(files[f"dfc{day.replace('-', '')}.txt"]).of("ConstituentsListed", "J203")[0]["members"]
            for n in range(_FUNDS):
                rows = (f"{member['isin']},{chance.randrange(100_000)}\n" for member in closing)
                (service.folder / f"f{n}-{day}.csv").write_text("".join(["ISIN,Quantity\n", *rows]))
            load(service, {name: content for name, content in files.items() if name not in last}, count)
            count += len(files)
            time.sleep(5)  # not a wait for anything: the service is to be idle, and the holdings settled
            with subscribed(service, "readiness") as signals:
                service.drop(last)
                signalled = read_until(signals, lambda m, day=day: f'"date":"{day}"'.encode() in m.value())
            until(lambda number=number: len(list(out.glob("*.csv"))) == number * _FUNDS)
            times.append(time.perf_counter() - signalled)
    show(f"from the signal to {_FUNDS} order files, slowest", f"{max(times):.1f} s", "under 5 s", max(times) < 5)


def _day_of(role: Running) -> str:
    return parsedate_to_datetime(get(f"{role.url}/healthz").headers["Date"]).date().isoformat()
