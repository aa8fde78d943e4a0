"""Simulated figures never stand among real ones, and every face says when they are simulated."""

import asyncio
import datetime as dt
import hashlib

import pytest

from indexfeed.archive.realness import Realness, is_simulated
from indexfeed.formats.containers import PlainFile
from indexfeed.simulate.evening import PRODUCTS, evenings
from indexfeed.simulate.mishaps import MISHAPS
from tests.support.decoding import CALENDAR, Result, as_bytes
from tests.support.evenings import MONDAY
from tests.support.receivers import listening
from tests.support.service import Service, get, json_lines, until
from tests.support.signals import signals

(SIMULATED,) = evenings(dt.date(2026, 12, 7), 1, 1, CALENDAR, ["DF"])


def kind(content):
    return is_simulated(PlainFile("a", "", content))


def test_every_simulated_file_is_known_as_such_also_when_it_is_saved_again():
    for files in evenings(dt.date(2026, 12, 7), 2, 1, CALENDAR, PRODUCTS, MISHAPS):
        for name, content in files.items():
            assert kind(content) and kind(content[:5000].decode().encode("utf-16")), name
    assert kind(as_bytes(MONDAY.whole()) * 9 + SIMULATED["dfv20261207.txt"])
    assert all(event["source"]["simulated"] for event in Result(SIMULATED["dfv20261207.txt"]).events)
    assert (kind(as_bytes(MONDAY.whole())), kind(b"<html>"), kind(b"")) == (False, None, None)


def test_ftses_own_files_are_real(rafi_all_share):
    assert kind(rafi_all_share.read_bytes()) is False


@pytest.mark.parametrize(("simulated", "expected"), [(0, False), (5, False), (95, True), (100, True)])
def test_an_archive_whose_manifests_do_not_say_is_what_most_of_its_files_are(simulated, expected):
    async def read(manifest):
        return PlainFile("a", "", SIMULATED["dfv20261207.txt"] if manifest["is"] else as_bytes(MONDAY.close()))

    archive = Realness()
    for number in range(100):
        sha256 = hashlib.sha256(bytes([number])).hexdigest()
        archive.note({"sha256": sha256, "file_date": "2026-12-07", "last_offset": 1, "is": number >= 100 - simulated})
    assert asyncio.run(archive.is_simulated(read)) is expected


@pytest.mark.scenarios
def test_simulated_files_revise_no_real_index_by_any_way(service):
    service.set_clock("2026-12-07")
    service.start("process")
    service.ingest({"error.html": "<html>\n", "monday": MONDAY.whole()}, "--wait")
    before = service.folded()
    for options in ([], ["--force"]):
        done = service.ingest(SIMULATED, "--wait", *options)
        assert done.returncode == 1 and "its figures are simulated, and these topics hold real ones" in done.stderr
    assert service.folded() == before and signals(service, 1) == [("Ready", 7, 1)]
    assert (
        service.call("verify").returncode
        == service.call("replay", "--into", new := f"{service.prefix}b").returncode
        == 0
    )
    assert Service(service.broker, new, service.folder).states() == before
    assert "simulated" not in str(service.values("readiness")) + service.call("state").stderr


@pytest.mark.scenarios
def test_an_archive_of_simulated_files_says_so_everywhere_and_keeps_a_real_file_unused(service, tmp_path):
    service.set_clock("2026-12-07")
    _, api = service.start("process"), service.start("serve")
    with listening() as receiver:
        service.start("notify", notify=receiver.url, notify_quiet_seconds=0.2).ready()
        service.ingest(SIMULATED, "--wait")
        assert "simulated" in until(lambda: receiver.bodies)[0]["title"]
    assert "its figures are real" in service.ingest({"real": MONDAY.whole()}, "--wait").stderr
    assert service.call("files", "--export", "real").stdout == as_bytes(MONDAY.whole())

    service.ingest({"resent": SIMULATED["dfv20261207.txt"].replace(b"SIM SIM SIM", b"FIX SIM SIM", 2)})
    until(lambda: service.values("corrections"))

    assert all(signal["simulated"] for signal in service.values("readiness", "IndexReady"))
    assert all(event["source"]["simulated"] for event in service.values("events"))
    for path in ("indices", "indices/J200/constituents.csv", "tables/closes.parquet", "dividends"):
        until(lambda path=path: get(f"{api.url}/{path}").headers.get("Indexfeed-Simulated") == "true")
    (fund := tmp_path / "fund.csv").write_text("Ticker,Quantity\nZAAA,1\n")
    for command in (
        "wait J200", "status", "state", "calendar", "corrections",
        f"export closes --out {tmp_path}/closes.parquet",
        f"rebalance J200 --holdings {fund} --cash 1000000 --out {tmp_path}/orders.csv",
    ):  # fmt: skip
        done = service.call(*command.split())
        assert "these figures are simulated" in done.stderr + done.stdout.decode() and "Traceback" not in done.stderr
    assert all("simulated." in line for line in (tmp_path / "orders.csv").read_text().splitlines()[1:])
    assert json_lines(service.call("rebalance", "J200", "--nav", 1))[0]["simulated"]
