"""`indexfeed orders` on a real Kafka. J200 is A at R600, B at R300 and C at R100, in equal numbers."""

import csv
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.funds import BASKET
from tests.support.market import A, B, C, Night, files_of
from tests.support.receivers import listening
from tests.support.service import INDEXFEED, json_lines, patched, until

PENSION = '[pension]\nbenchmark = "J200"\nholdings = "pension-*.csv"\ncash = "ZAR CASH"\n'
HOLDINGS = "Ticker,Quantity\nA,1000\nB,1000\nC,1000\nZAR CASH,10000\n"
CORRECTED = Night(*[(A, B, C.but(shares=1_200_000))] * 2)


class Desk:
    def __init__(self, service, funds=PENSION):
        self.service, self.funds, self.out = service, service.folder / "funds.toml", service.folder / "out"
        self.file, self.hold = self.out / "pension-2026-12-08.csv", self.out / "pension-2026-12-08.hold.txt"
        self.funds.write_text(funds)
        service.set_clock("2026-12-07")
        service.start("process").ready()

    def evening(self, night=None):
        self.service.ingest({f"file{n}": file for n, file in enumerate(files_of(night or Night()))})
        self.service.folded()
        return self

    def holdings(self, content=HOLDINGS):
        (self.service.folder / "pension-20261207.csv").write_text(content)
        return self

    def run(self, *options, out=None, **more):
        done = self.service.call("orders", self.funds, "--out", out or self.out, *options, **more)
        self.said = done.stdout.decode()
        return done.returncode

    def follow(self, **settings):
        return self.service.start("--follow", [*INDEXFEED, "orders", self.funds, "--out", self.out], **settings)

    def take(self):
        rows = list(csv.DictReader(self.file.read_text().splitlines()))
        self.file.unlink()
        return rows


def test_each_fund_gets_its_line_and_ones_trouble_holds_up_no_other(service):
    columns = 'columns = { Account = "fund", Code = "alpha_code", Side = "side", Quantity = "shares" }\n'
    desk = Desk(service, PENSION + BASKET + columns)
    assert desk.run() == 3 and "pension: waiting for J200: no file of 2026-12-07 has come" in desk.said
    assert desk.evening().run() == 3 and "pension: waiting for its holdings of 2026-12-07" in desk.said
    basket = desk.out / "basket-2026-12-08.csv"
    assert basket.read_text().splitlines() == ["Account,Code,Side,Quantity", *(f"basket,{n},buy,1000" for n in "ABC")]

    others = {"typo": 'benchmark = "J2OO"', "key": 'benchmark = "J200"\nexclude = "XYZ"', "all": 'benchmark = "J200"'}
    desk.funds.write_text(
        "".join(f'[{n}]\nholdings = "none"\ncash = 5000\n{keys}\n' for n, keys in others.items()) + PENSION
    )
    assert desk.holdings().run() == 1
    assert desk.said.splitlines() == [
        "typo: refused; benchmark: there is no index J2OO; did you mean J200?",
        "key: refused; exclude: no list of 2026-12-07 has XYZ",
        "all: held; max_turnover_pct: the turnover is 50.00%, over 10%; see all-2026-12-08.hold.txt",
        "pension: written; pension-2026-12-08.csv, with 3 orders",
    ]
    assert desk.file.stat().st_mode & 0o777 == 0o600
    names = "order_id", "side", "shares", "trade_date", "settlement_date", "status"
    assert [tuple(map(row.get, names)) for row in desk.take()] == [
        (f"pension-20261208-C{name}", "buy", "10", "2026-12-08", "2026-12-11", "ready") for name in "ABC"
    ]
    assert desk.run("--again", "all") == 0 and not (desk.out / "all-2026-12-08.hold.txt").exists()
    (answer,) = json_lines(service.call("rebalance", "--funds", desk.funds, "--fund", "pension"))
    assert (answer["cash_given"], [m["trade_shares"] for m in answer["members"]]) == ("10000.00", ["10"] * 3)
    assert not any(b"pension" in record.key() + (record.value() or b"") for record in service.records("service"))


@pytest.mark.scenarios
def test_whatever_happens_after_writing_only_a_person_gets_a_second_file(service):
    desk = Desk(service).evening().holdings()
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(lambda _: desk.run(), range(3))) == [0] * 3
    assert len(desk.take()) == 3 and len([r for r in service.records("service") if r.key().startswith(b"orders")]) == 1
    known_at = service.values("files")[-1]["received_at"]

    assert desk.holdings("Ticker;Quantity\nC;1000\nB;1000\nA;1000\nZAR CASH;10000\n").run() == 0, "a mere resend"
    assert (
        desk.holdings(HOLDINGS.replace("10000", "20000")).run() == 1 and "A: +10 becomes +20" in desk.hold.read_text()
    )
    assert desk.holdings().run() == 0 and not desk.hold.exists()
    (service.folder / "pension-20261207.csv").unlink()
    assert desk.run() == 0, "holdings that are put away are no alarm"

    service.ingest({"wrong": Night((A.but(price=700), B, C)).close()})
    assert desk.holdings().run() == 1 and "J200 is not ready" in desk.hold.read_text()
    # The fund's R1,010,000 are then 990.2 of A and B each, and 1,188.2 of C.
    assert desk.evening(CORRECTED).run("--again", "nobody") == 2
    service.ingest({"right": CORRECTED.close()})
    assert desk.run() == 1 and "C: +10 becomes +188" in desk.hold.read_text() and not desk.file.exists()
    before = json_lines(service.call("rebalance", "--funds", desk.funds, "--fund", "pension", "--known-at", known_at))
    assert (before[0]["status"], [m["trade_shares"] for m in before[0]["members"]]) == ("past", ["10"] * 3)

    shutil.copytree(desk.out, backup := service.folder / "backup")
    assert desk.run("--again", "pension") == 0 and not desk.hold.exists()
    assert {row["alpha_code"]: row["trade_shares"] for row in desk.take()} == {"A": "-10", "B": "-10", "C": "188"}
    assert desk.run() == 0 and not desk.file.exists()
    for restored in (backup, service.folder / "empty"):
        assert desk.run(out=restored) == 1 and "may have been written already" in desk.said
        assert not list(restored.glob("*.csv"))


@pytest.mark.scenarios
def test_again_passes_the_limit_on_turnover_only_for_orders_that_were_shown(service):
    desk = Desk(service).evening().holdings("Ticker,Quantity\nA,1000\nZAR CASH,0\n")
    assert desk.run() == 1 and "A: -400" in desk.hold.read_text()
    assert desk.holdings("Ticker,Quantity\nB,1000\nZAR CASH,0\n").run("--again", "pension") == 1
    assert not desk.file.exists() and desk.run("--again", "pension") == 0 and len(desk.take()) == 3


DYING = """
import itertools, os
from indexfeed.funds import claims
steps, replace, win = itertools.count(), os.replace, claims.Claims.win
def step(): next(steps) == {at} and os._exit(9)
async def winning(*given): step(); won = await win(*given); step(); return won
def replacing(*given): step(); replace(*given); step()
import pathlib; pathlib.Path.replace, claims.Claims.win = replacing, winning
"""


@pytest.mark.scenarios
def test_killed_at_any_step_it_writes_once_or_holds(service):
    desk, ends = Desk(service).evening(), []
    for at in range(8):
        desk.funds.write_text(BASKET.replace("basket", f"f{at}"))
        file = desk.out / f"f{at}-2026-12-08.csv"
        assert desk.run(command=patched(DYING.format(at=at))) == 9
        if was_out := file.exists():
            assert len(file.read_text().splitlines()) == 4
            file.unlink()
        status = desk.run()
        assert was_out + file.exists() + file.with_suffix(".hold.txt").exists() == 1
        ends.append("before" if was_out else "held" if status else "after")
    assert ends == ["after"] * 3 + ["held"] * 4 + ["before"]


@pytest.mark.scenarios
def test_writers_that_share_no_folder_write_one_file(service):
    desk = Desk(service).evening().holdings()
    with ThreadPoolExecutor() as pool:
        statuses = pool.map(lambda n: desk.run(out=service.folder / f"out{n}"), range(3))
    assert sorted(statuses) == [0, 1, 1] and len(list(service.folder.glob("out?/*.csv"))) == 1


@pytest.mark.scenarios
def test_following_tells_people_once_and_of_a_fund_that_is_late(service):
    def heard():
        return [line for body in receiver.bodies for line in body["message"].splitlines()]

    desk = Desk(service, PENSION + BASKET + 'not_before = "07:30"\n')
    with listening() as receiver:
        settings = {"notify": receiver.url, "notify_quiet_seconds": 0.3}
        role = desk.follow(**settings).ready()
        desk.evening()
        until(lambda: "basket: waiting for 07:30 on 2026-12-08" in heard())
        assert not list(desk.out.glob("*.csv"))
        service.set_clock("2026-12-08T07:30")
        until(lambda: "basket: written; basket-2026-12-08.csv, with 3 orders" in heard())
        assert {body["type"] for body in receiver.bodies} == {"success"}
        until(lambda: any(b"written" in path.read_bytes() for path in desk.out.glob(".indexfeed/told*")))
        assert role.stop() == 0

        desk.follow(**settings).ready()
        service.set_clock("2026-12-08T08:30")
        until(lambda: "pension still has no orders for 2026-12-08" in heard())
        desk.holdings()
        until(lambda: "pension: written; pension-2026-12-08.csv, with 3 orders" in heard())
        desk.evening(CORRECTED)
        until(lambda: any(line.startswith("pension: held; the figures of J200") for line in heard()))
        assert len(heard()) == len(set(heard()))
    until(lambda: "C: +10 becomes +188" in desk.hold.read_text())
    assert {row["trade_shares"] for row in desk.take()} == {"10"}


@pytest.mark.scenarios
def test_holdings_that_stop_in_mid_line_are_not_read_at_once(service):
    desk = Desk(service).evening().holdings("Ticker,Quantity\nZAR CASH,10000\nA,1000\nB,1000\nC,10")
    # The test's clock is not the files', so every file looks old unless the time allowed is long.
    role = desk.follow(unfinished_seconds=10**9)
    role.logs("its holdings, which are being written")
    desk.funds.write_text(PENSION + BASKET)
    role.logs("basket: written")
    assert not desk.file.exists()
    desk.holdings()
    until(desk.file.exists)
    assert {row["trade_shares"] for row in desk.take()} == {"10"}
