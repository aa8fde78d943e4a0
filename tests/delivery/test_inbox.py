"""When the inbox gives up a file. The clock is the test's, so nothing here waits."""

import os
import struct
import subprocess
import sys

import pytest

from indexfeed.delivery.inbox import Inbox
from indexfeed.delivery.sources import folder as sources
from indexfeed.delivery.sources.folder import version_of
from indexfeed.settings import Settings
from tests.support.csv_files import tracker
from tests.support.decoding import all_files, as_bytes, zipped
from tests.support.service import until

TRACKER = tracker().encode()


class Folder:
    def __init__(self, path, **settings):
        self.path = path
        self.archived = set()
        self.now = 0
        self.inbox = Inbox(sources.Folder(path), Settings(**settings), self.archived.__contains__, lambda: self.now)

    def write(self, name, content):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        before = path.stat().st_ctime_ns if path.exists() else None
        # Until the file system's clock has moved on, as it has long done when a real correction comes.
        until(lambda: (path.write_bytes(as_bytes(content)), path.stat().st_ctime_ns)[1] != before)
        return path

    def at(self, now):
        self.now = now
        self.inbox.scan()
        arrivals = list(self.inbox.take())
        self.archived.update(arrival.fingerprint for arrival in arrivals)
        return {arrival.file.name: arrival.file.content for arrival in arrivals}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "inbox").mkdir()
    return Folder(tmp_path / "inbox")


def test_a_file_is_taken_once_it_has_been_unchanged_for_two_seconds_and_only_once(folder):
    folder.write("2026/12/a.csv", TRACKER)
    assert [folder.at(now) for now in (0, 1.9, 2, 9)] == [{}, {}, {"2026/12/a.csv": TRACKER}, {}]
    assert (folder.path / "2026/12/a.csv").read_bytes() == TRACKER


def test_an_upload_in_progress_starts_its_wait_again(folder):
    for now, length in enumerate(range(100, len(TRACKER), 100)):
        folder.write("a.csv", TRACKER[:length])
        assert not folder.at(now)
    folder.write("a.csv", TRACKER)
    assert [folder.at(now) for now in (20, 22)] == [{}, {"a.csv": TRACKER}]


UNFINISHED = {
    "empty": b"",
    "zip without its end": zipped({"a": TRACKER})[:-30],
    "CSV without its end marker": TRACKER.partition(b"YYYY")[0],
    "half a line": next(iter(all_files().values()))[:20_000],
}


@pytest.mark.parametrize("start", UNFINISHED)
def test_a_visibly_unfinished_file_waits_longer_and_holds_up_no_other(folder, start):
    folder.write("a", UNFINISHED[start])
    folder.write("b", TRACKER)
    assert [list(folder.at(now)) for now in (0, 2, 29)] == [[], ["b"], []]
    folder.write("a", whole := tracker("11.0").encode())
    assert [folder.at(now) for now in (29.5, 31.5)] == [{}, {"a": whole}]


@pytest.mark.parametrize("start", UNFINISHED)
def test_a_file_that_stays_unfinished_is_taken_in_the_end_and_reported(folder, start, caplog):
    folder.write("a", UNFINISHED[start])
    assert [list(folder.at(now)) for now in (0, 2, 30)] == [[], [], ["a"]]
    assert "a still looks unfinished" in caplog.text


def test_a_file_that_never_stops_growing_holds_up_others_only_briefly(folder):
    folder.write("done", TRACKER)
    taken = {}
    for now in range(5):
        folder.write("growing", b"x" * (now + 1))
        taken |= folder.at(now)
    assert list(taken) == ["done"]


def test_temporary_names_and_special_files_are_left_alone(folder):
    for name in ("a.part", "a.csv.filepart", "a.TMP", ".a.csv.x1", ".staging/a.csv"):
        folder.write(name, TRACKER)
    os.mkfifo(folder.path / "pipe")
    assert [folder.at(now) for now in (0, 99)] == [{}, {}]


def test_clutter_is_ignored_and_patterns_say_what_is_data(folder):
    clutter = ("Thumbs.db", "a/desktop.ini", "@eaDir/a.csv", "a.csv.md5", "lost+found/a.csv", "a.csv.bak")
    for name in (*clutter, "a.csv", "b.TXT", "Old Files/c.csv", "new/d.csv", "new/notes.pdf"):
        folder.write(name, TRACKER)
    assert (folder.at(0), len(folder.at(2))) == ({}, 5)
    choosy = Folder(folder.path, include="*.csv,*.txt", exclude="old files/,new/d*")
    assert (choosy.at(0), sorted(choosy.at(2))) == ({}, ["a.csv", "b.TXT"])


def test_a_folder_that_kubernetes_mounts_by_links_and_a_name_that_is_not_utf8_are_read(folder):
    folder.write("..2026_12_17/feed/a.csv", TRACKER)
    (folder.path / "..data").symlink_to("..2026_12_17")
    (folder.path / "feed").symlink_to("..data/feed")
    folder.write(os.fsdecode(b"caf\xe9.csv"), TRACKER)
    assert (folder.at(0), sorted(folder.at(2))) == ({}, ["caf?.csv", "feed/a.csv"])


def test_a_renamed_file_need_not_wait(folder):
    path = folder.write("a.csv", TRACKER)
    folder.inbox.look(str(path), version_of(path.stat()))
    assert folder.at(0) == {"a.csv": TRACKER}


def test_a_file_that_is_rewritten_after_its_rename_must_wait(folder):
    renamed = version_of(folder.write("a.csv", TRACKER).stat())
    folder.inbox.look(str(folder.write("a.csv", TRACKER[:200])), renamed)
    assert not folder.at(0)


def test_a_slow_scan_does_not_count_as_settling(folder):
    folder.write("a.csv", TRACKER)
    folder.inbox.scan(on_folder=lambda _: setattr(folder, "now", 10))
    assert not list(folder.inbox.take())


def test_a_zip_that_breaks_the_unpacker_is_reported_like_any_damage(folder):
    packed = bytearray(zipped({"a": TRACKER}))
    entry, end = packed.rindex(b"PK\x01\x02"), packed.rindex(b"PK\x05\x06")
    packed[end + 12] += 12  # the directory grows by a zip64 field that puts the member at 2**63
    packed[entry + 30], packed[entry + 42 : entry + 46] = 12, b"\xff" * 4
    packed[end:end] = struct.pack("<HHQ", 1, 8, 2**63)
    folder.write("a.zip", bytes(packed))
    folder.write("b.csv", TRACKER)
    assert [folder.at(now) for now in (0, 2, 30)] == [{}, {"b.csv": TRACKER}, {"a.zip/a": b""}]


def test_a_correction_of_the_same_length_inode_and_modification_time_is_seen(folder):
    status = folder.write("a.csv", TRACKER).stat()
    folder.at(0), folder.at(2)
    path = folder.write("a.csv", corrected := TRACKER.replace(b"2.400000", b"2.500000"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert path.stat().st_ino == status.st_ino
    assert [folder.at(now) for now in (3, 5)] == [{}, {"a.csv": corrected}]


def test_after_a_restart_or_a_remount_elsewhere_an_unchanged_inbox_is_not_read(folder, tmp_path):
    folder.write("a.csv", TRACKER)
    folder.at(0), folder.at(2)
    again = Folder(folder.path.rename(tmp_path / "elsewhere"))
    again.archived |= folder.archived
    assert [again.at(now) for now in (0, 2)] == [{}, {}]


def test_a_backlog_leaves_in_the_order_of_its_own_dates(folder):
    folder.write("t0201.csv", tracker(day="02/01/2026"))
    folder.at(0)
    folder.write("t3112.csv", tracker(day="31/12/2025"))
    folder.write("a.zip", zipped({"t0601": tracker(day="06/01/2026"), "t0501": tracker(day="05/01/2026")}))
    assert [list(folder.at(now)) for now in (1, 2, 3)] == [
        [],
        [],
        ["t3112.csv", "t0201.csv", "a.zip/t0501", "a.zip/t0601"],
    ]


def test_a_file_that_vanishes_or_changes_at_the_last_moment_is_not_taken(folder):
    vanishing = folder.write("a", TRACKER)
    folder.write("b", TRACKER)
    folder.at(0)
    vanishing.unlink()
    folder.write("b", TRACKER + b"\n")
    folder.now = 2
    assert not list(folder.inbox.take())
    assert list(folder.at(4)) == ["b"]


def test_a_link_that_leads_outside_is_not_followed(folder, tmp_path, caplog):
    (tmp_path / "secret").mkdir()
    (tmp_path / "secret" / "a.csv").write_bytes(TRACKER)
    (folder.path / "file").symlink_to(tmp_path / "secret" / "a.csv")
    (folder.path / "folder").symlink_to(tmp_path / "secret")
    (folder.path / "loop").symlink_to(folder.path)
    (folder.path / "inside").symlink_to(folder.write(".data/a.csv", TRACKER))
    assert [list(folder.at(now)) for now in (0, 2, 9)] == [[], ["inside"], []]
    assert caplog.text.count("leads outside") == folder.inbox.unreadable_count == 2


def test_the_inbox_may_be_missing_for_a_while(folder, caplog):
    folder.path.rmdir()
    assert [folder.at(now) for now in (0, 5)] == [{}, {}]
    assert caplog.text.count("is missing") == 1
    folder.write("a.csv", TRACKER)
    assert [list(folder.at(now)) for now in (6, 8)] == [[], ["a.csv"]]


UNPRIVILEGED = """
import os, pathlib, tempfile
from tests.delivery.test_inbox import TRACKER, Folder
if os.geteuid() == 0:  # root reads everything
    os.setuid(65534)
with tempfile.TemporaryDirectory() as path:
    folder = Folder(pathlib.Path(path))
    locked = folder.write("locked", TRACKER)
    locked.chmod(0)
    folder.write("open", TRACKER)
    folder.path.chmod(0o555)
    print(*[list(folder.at(now)) for now in (0, 2, 5, 7)], folder.inbox.unreadable_count)
    locked.chmod(0o444)
    print(*[list(folder.at(now)) for now in (8, 10)], folder.inbox.unreadable_count)
"""


def test_in_a_read_only_inbox_an_unreadable_file_is_reported_once_and_taken_when_it_can_be(pytestconfig):
    done = subprocess.run(
        [sys.executable, "-c", UNPRIVILEGED], capture_output=True, text=True, cwd=pytestconfig.rootpath
    )
    assert done.stdout.splitlines() == ["[] ['open'] [] [] 1", "[] ['locked'] 0"], done.stderr
    assert done.stderr.count("Permission denied") == 1
