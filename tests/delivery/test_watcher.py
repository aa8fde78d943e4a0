"""The watcher and `ingest`, through real roles and the real broker."""

import os
import signal

import pytest

from indexfeed.local_kafka.broker import free_port
from tests.support import csv_files
from tests.support.csv_files import tracker
from tests.support.decoding import zipped
from tests.support.servers import Server
from tests.support.service import get, patched, until


@pytest.mark.scenarios
def test_repeats_corrections_late_files_and_undoing(service):
    watcher = service.start("watch").ready()
    service.start("process")

    def divisor_after(count):
        service.decoded(count)
        return service.folded()["J143"]["divisor"]["new_divisor"]

    service.drop({"t1712.csv": tracker("10.000000")})
    assert divisor_after(1) == "10.000000"
    service.drop({"copy.csv": tracker("10.000000"), "packed.zip": zipped({"t": tracker("10.000000")})})
    watcher.logs("(?s)copy.csv has the same.*packed.zip/t has the same")
    service.drop({"t1712.csv": tracker("20.000000", dividends=[csv_files.DIVIDEND.replace("C2", "C3")])})
    assert divisor_after(2) == "20.000000"
    assert [dividend["constituent_code"] for dividend in service.states()["J143"]["dividends"]] == ["C3"]
    service.drop({"t1712.csv": tracker("30.000000", day="17/12/2025")})
    assert divisor_after(3) == "20.000000"
    assert len(service.values("events", "DivisorAnnounced")) == 3

    assert "0 files published, 1 already known" in service.call("ingest", service.inbox / "copy.csv").stderr
    assert "1 file published" in service.call("ingest", "--force", service.inbox / "copy.csv").stderr
    assert divisor_after(4) == "10.000000"
    service.drop({"next.csv": tracker("40.000000", day="18/12/2026")})  # the watcher takes the archive back
    assert divisor_after(5) == "40.000000"
    assert len(service.values("files")) == 5

    assert watcher.stop() == 0
    again = service.start("watch").ready()
    service.drop({"last.csv": tracker("50.000000")})
    service.decoded(6)
    assert "t1712.csv" not in again.log and "next.csv" not in again.log


@pytest.mark.scenarios
def test_a_renamed_file_does_not_wait_but_a_written_one_does(service):
    service.start("watch", settle_seconds=3600, scan_seconds=3600).ready()
    (service.inbox / "written.csv").write_text(tracker("1.0"))
    service.drop({"renamed.csv": tracker("2.0")})
    assert [manifest["name"] for manifest in until(lambda: service.values("files"))] == ["renamed.csv"]


@pytest.mark.scenarios
def test_change_events_alone_find_a_file_in_a_new_subfolder(service):
    watcher = service.start("watch", scan_seconds=3600).ready()
    (service.inbox / "new").mkdir()
    (service.inbox / "new" / "a.csv").write_text(tracker())
    assert until(lambda: service.values("files"))[0]["name"] == "new/a.csv"
    until(lambda: watcher.metric('indexfeed_files_received_total{outcome="archived"}') == 1)


@pytest.mark.scenarios
def test_the_scan_alone_finds_a_file_on_a_volume_without_change_events(service):
    deaf = patched("from indexfeed.delivery.changes import Changes\nChanges._note = lambda *_, **__: None")
    service.start("watch", deaf, scan_seconds=0.2).ready()
    service.drop({"a.csv": tracker()})
    assert until(lambda: service.values("files"))[0]["name"] == "a.csv"


FREEZES_WITH_A_FILE_IN_HAND = patched("""
import os, signal
from indexfeed.archive.writer import Archive
publish = Archive.publish
def freeze(*arguments):
    Archive.publish = publish
    os.kill(os.getpid(), signal.SIGSTOP)
    return publish(*arguments)
Archive.publish = freeze
""")


@pytest.mark.scenarios
def test_a_thawed_watcher_does_not_undo_a_correction(service):
    service.start("process")
    frozen = service.start("watch", FREEZES_WITH_A_FILE_IN_HAND).ready()
    service.drop({"t.csv": tracker("1.0")})
    until(lambda: frozen.is_frozen)
    service.drop({"t.csv": tracker("2.0")})
    service.start("watch")
    service.decoded(1)
    frozen.process.send_signal(signal.SIGCONT)
    service.decoded(2)
    assert service.folded()["J143"]["divisor"]["new_divisor"] == "2.0"


@pytest.mark.scenarios
def test_change_events_that_fail_on_a_name_say_so_and_the_file_is_read(service):
    watcher = service.start("watch", scan_seconds=0.5).ready()
    until(
        lambda: (service.inbox / os.fsdecode(b"caf\xe9.csv")).write_text(tracker()) and "change events" in watcher.log
    )
    assert until(lambda: service.values("files"))[0]["name"] == "caf?.csv"


@pytest.mark.scenarios
def test_servers_beside_the_inbox_stop_no_other_and_nothing_is_fetched_again_after_a_restart(service, tmp_path):
    with Server("sftp", tmp_path / "sftp") as sftp, Server("ftp", tmp_path / "ftp") as ftp:
        away = f"ftps://portal@127.0.0.1:{free_port()}"
        settings = sftp.settings | {"source": f"{away}/5 Day Trackers,{sftp.url},{ftp.url}", "poll_seconds": 0.2}
        sftp.put({"Index Values/t.csv": tracker("1.0"), "copy.csv": tracker("1.0")})
        ftp.put({"t.zip": zipped({"new": tracker("2.0", day="18/12/2026"), "old": tracker("1.0")})})
        watcher = service.start("watch", **settings).ready()
        service.drop({"own.csv": tracker("3.0")})
        until(lambda: len(service.values("files")) == 3 and len(service.values("sightings")) == 2)
        assert {manifest.get("origin") for manifest in service.values("files")} >= {None, ftp.url}
        assert [
            watcher.metric(f'indexfeed_source_up{{source="{url}"}}') for url in (f"{away}/5 Day Trackers", sftp.url)
        ] == [0, 1]
        assert "is plain FTP" in watcher.log and f"cannot use {away}" in watcher.log
        shown = watcher.log + get(f"{watcher.url}/metrics").text + str(service.values("files"))
        assert "s3cret" not in shown and watcher.stop() == 0

        again = service.start("watch", **settings).ready()
        sftp.put({"late.csv": (late := tracker("4.0").encode())})
        until(lambda: len(service.values("files")) == 4)
        fetched = [again.metric(f'indexfeed_source_fetched_bytes_total{{source="{s.url}"}}') for s in (sftp, ftp)]
        assert fetched == [len(late), None]


@pytest.mark.scenarios
def test_a_second_watcher_that_gets_no_partition_of_their_group_keeps_running(service):
    watchers = [service.start("watch").ready() for _ in range(2)]

    def partitions():
        (group,) = service.admin.describe_consumer_groups([f"{service.prefix}.watch"]).values()
        return sorted(len(member.assignment.topic_partitions) for member in group.result().members)

    until(lambda: partitions() == [0, 1])
    service.drop({"a": tracker()})
    for watcher in watchers:
        until(lambda watcher=watcher: "indexfeed_files_received_total{" in get(f"{watcher.ready().url}/metrics").text)
    assert b"2 running" in service.call("status").stdout and partitions() == [0, 1]
