"""Servers that remove a file once it has been fetched."""

import os
import re
import subprocess

import pytest

from indexfeed.local_kafka.broker import LocalKafka, free_port
from tests.support.csv_files import tracker
from tests.support.poller import Poller
from tests.support.servers import Server
from tests.support.service import Service, until

TRACKER, CORRECTED = tracker("1.0").encode(), tracker("2.0").encode()
pytestmark = pytest.mark.parametrize("scheme", ["sftp", "ftpes"])


def kept(folder):
    return [path.read_bytes() for path in folder.rglob("*.csv")]


def fetched_and_forgotten(settings):
    """As by a watcher that is killed before it can publish."""
    poller = Poller(settings)
    poller.poll()
    poller.now += 5
    list(poller.inbox.take())
    poller.inbox.source.rest()


def test_each_file_is_taken_however_it_looks_and_no_copy_is_left(serve, scheme, tmp_path, caplog):
    server = serve(scheme, fault="mailbox")
    server.put(files := {"a.csv": TRACKER, "in/unended.csv": CORRECTED.partition(b"YYYY")[0]})
    poller = Poller(server.settings | {"data_dir": tmp_path / "data"})
    assert poller.settled() == files and not poller.settled()
    assert not kept(server.files) and not kept(tmp_path / "data") and not caplog.text


def test_a_file_that_is_removed_later_is_not_lost_while_it_looks_unfinished(serve, scheme):
    server = serve(scheme)
    server.put(files := {"a.csv": TRACKER.partition(b"YYYY")[0]})
    poller = Poller(server.settings)
    assert not poller.settled()
    (server.files / "a.csv").unlink()
    assert poller.poll() == files


def test_an_upload_that_went_on_after_the_listing_is_taken_whole(serve, scheme):
    server = serve(scheme, fault="mailbox")
    server.put({"a.csv": TRACKER[:100]})
    poller = Poller(server.settings)
    poller.poll()
    server.put({"a.csv": TRACKER})
    poller.now += 5
    assert not list(poller.inbox.take()) and poller.settled() == {"a.csv": TRACKER}


def test_two_files_of_one_name_are_both_taken_also_after_a_restart(serve, scheme):
    server = serve(scheme, fault="mailbox")
    server.put({"first.csv": TRACKER})
    assert Poller(server.settings).settled()
    server.put({"a.csv": TRACKER}, modified=1_700_000_000)
    (server.folder / "following").write_bytes(CORRECTED)
    poller = Poller(server.settings)
    assert [poller.settled(), poller.settled()] == [{"a.csv": TRACKER}, {"a.csv": CORRECTED}]


def test_a_file_that_came_in_part_is_rejected_also_if_another_of_its_name_follows(serve, scheme):
    server = serve(scheme, fault="early end, mailbox")
    server.put({"first.csv": TRACKER})
    poller = Poller(server.settings)
    poller.settled()
    server.put({"a.csv": TRACKER}, modified=1_700_000_000)
    (server.folder / "following").write_bytes(CORRECTED)
    assert poller.settled() == poller.settled() == {"a.csv": b""} and len(poller.refusals) == 3


@pytest.mark.parametrize("fault", ["mailbox", "mailbox that hangs up"])
def test_what_was_fetched_outlasts_the_watcher_and_the_server(serve, scheme, fault):
    server = serve(scheme, fault=fault)
    server.put({"a.csv": TRACKER})
    fetched_and_forgotten(server.settings)
    assert not kept(server.files)
    server.__exit__()
    poller = Poller(server.settings)
    taken = poller.poll()
    assert taken or fault != "mailbox"  # without an answer after the transfer, it has to ask the server again
    with server:
        assert taken | poller.settled() == {"a.csv": TRACKER} and not Poller(server.settings).settled()


def test_a_file_that_came_in_part_and_is_gone_is_rejected_by_name(serve, scheme, tmp_path):
    server = serve(scheme, fault="early end, mailbox")
    server.put({"a.csv": TRACKER})
    poller = Poller(server.settings | {"data_dir": tmp_path / "data"})
    assert poller.settled() == {"a.csv": b""}
    ((refusal,), (copy,)) = poller.refusals, (tmp_path / "data").rglob("a.csv")
    assert "has left the server; ask for it again" in refusal and str(copy.parent) in refusal
    assert copy.read_bytes() in (TRACKER[:100], TRACKER[100:])


def test_without_room_on_the_disk_a_file_stays_on_the_server(serve, scheme, small_disk):
    server = serve(scheme, fault="mailbox")
    server.put(files := {"a.csv": (b"x" * 999 + b"\n") * 3000})
    subprocess.run(["fallocate", "-l", "29M", small_disk / "other"], check=True)
    for folder in (os.devnull, small_disk):
        poller = Poller(server.settings | {"data_dir": folder})
        assert not poller.settled() and "cannot keep fetched files" in poller.inbox.outages.trouble
        assert kept(server.files) == [files["a.csv"]] and not kept(small_disk)
    (small_disk / "other").unlink()
    poller.now += 300
    assert poller.settled() == files and not poller.inbox.outages.trouble


def test_status_names_a_watcher_that_cannot_keep_what_it_fetches(serve, scheme, service):
    server = serve(scheme, fault="mailbox")
    server.put({"a.csv": TRACKER})
    service.start("watch", **server.settings, data_dir=os.devnull).ready()
    until(lambda: re.search(rb"! watch .*cannot keep fetched files", service.call("status").stdout))


def test_a_file_from_a_source_that_is_no_longer_named_is_pointed_out(serve, scheme, service):
    server = serve(scheme, fault="mailbox")
    server.put({"a.csv": TRACKER})
    fetched_and_forgotten(server.settings | {"data_dir": service.folder / "data", "prefix": service.prefix})
    folder = service.start("watch").logs(r"(/[\w/-]+) was fetched from another source and never archived")[1]
    assert service.call("ingest", folder).returncode == 0
    assert [(file["name"], file["size"]) for file in service.values("files")] == [("a.csv", len(TRACKER))]


@pytest.mark.scenarios
@pytest.mark.broker_faults
def test_while_kafka_is_away_a_file_stays_on_the_server_and_outlasts_the_watchers_folder(scheme, tmp_path):
    with (
        Server(scheme, tmp_path / "server", fault="mailbox") as server,
        LocalKafka(tmp_path / "kafka", free_port()) as kafka,
        Service(kafka.address, "jse", tmp_path) as service,
    ):
        settings = server.settings | {"poll_seconds": 0.2}
        watcher = service.start("watch", **settings).ready()
        kafka.stop()
        server.put({"a.csv": TRACKER})
        watcher.logs("jse.archive starts over")
        watcher.kill()
        assert kept(server.files) == [TRACKER] and not kept(tmp_path / "data")
        with kafka:
            service.start("watch", **settings)
            (file,) = until(lambda: service.values("files"))
            assert (file["name"], file["size"]) == ("a.csv", len(TRACKER))
            until(lambda: not kept(tmp_path / "data"))
