"""The processor's store when it is lost, damaged, foreign, full or has no folder. None of that may change an answer."""

import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.support.decoding import fold_all
from tests.support.evenings import MONDAY, TUESDAY, Evening
from tests.support.service import Service, get, patched, until

pytestmark = pytest.mark.scenarios

FILES = {"monday": MONDAY.whole(), "corrected": MONDAY.close(level="1000.01")}

STALE = "an archived file is waiting for its state"


def started_with_the_files(service, files=FILES, **settings):
    worker = service.start("process", **settings)
    service.ingest(files)
    service.decoded(len(files)), service.folded()
    return worker


def store_of(service):
    """With all of it in the one file."""
    (path,) = (service.folder / "data" / "store").glob(f"{service.prefix}-*.sqlite")
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return path


def assert_takes_one_more(service, name):
    count = len(service.decoded(0))
    service.ingest({name: Evening(index=f"X{count}").close()})
    service.decoded(count + 1)
    assert service.folded() == fold_all(service.messages()), name
    assert [correction["source"]["file"] for correction in service.values("corrections")] == ["corrected"], name


def test_a_damaged_or_foreign_store_is_rebuilt_and_a_sound_one_is_not(service):
    with Service(service.broker, f"{service.prefix}b", service.folder) as other:
        assert started_with_the_files(other, {"other": MONDAY.close(level=7)}).stop() == 0
        foreign = store_of(other).read_bytes()
    worker = started_with_the_files(service)
    for name, damage in {
        "a figure": lambda content: content.replace(b'"0.100000"', b'"0.900000"'),
        "an index code": lambda content: content.replace(b"J200", b"J201"),
        "a day in a key": lambda content: content.replace(b"2026-12-07\x08", b"2025-12-07\x08"),
        "noise": lambda content: content[:8192] + random.Random(1).randbytes(len(content) - 8192),
        "cut": lambda content: content[: len(content) // 2],
        "another archive's": lambda _: foreign,
        "sound": bytes,
    }.items():
        assert worker.stop() == 0
        sound = (path := store_of(service)).read_bytes()
        path.write_bytes(damaged := damage(sound))
        assert (damaged == sound) == (name == "sound"), name
        written = len(service.records("state"))
        worker = service.start("process").ready()
        assert len(service.records("state")) == written, name
        assert_takes_one_more(service, name)
        assert ("rebuilding the store" in worker.log) == (name != "sound"), name


def test_without_a_writable_folder_it_refuses_to_start(service):
    (service.folder / "a file").touch()
    worker = service.start("process", data_dir=service.folder / "a file")
    assert worker.process.wait(60) == 2
    assert "cannot keep the store in" in worker.log and "INDEXFEED_DATA_DIR a writable folder" in worker.log


def test_while_its_disk_is_full_files_are_decoded_and_the_states_wait_and_say_so(small_disk, service):
    worker = started_with_the_files(service, stall_seconds=4)
    api = service.start("serve", data_dir=service.folder / "elsewhere").ready()
    with pytest.raises(OSError, match="No space"):
        (small_disk / "filler").write_bytes(bytes(40_000_000))
    service.ingest({"tuesday": TUESDAY.whole()})
    service.decoded(3)
    worker.logs("cannot grow .* make room")
    until(lambda: get(f"{api.url}/indices").headers.get("Indexfeed-Stale") == STALE)
    assert get(f"{worker.url}/readyz").text == "the store's disk is full\n" and worker.status("/healthz") == 200
    assert service.states()["J200"]["close"]["date"] == "2026-12-07"
    until(lambda: b"! process  the disk of the processor's store is full" in service.call("status").stdout)
    (small_disk / "filler").unlink()
    assert_takes_one_more(service, "next")
    until(lambda: b"disk" not in service.call("status").stdout)
    assert "rebuilding" not in worker.ready().log


SLOW_TO_FILL = """
import os, time
from indexfeed.store.store import Store
add = Store.add
def held(*arguments):
    while not os.path.exists({!r}):
        time.sleep(0.05)
    add(*arguments)
Store.add = held
"""


def test_while_a_lost_store_is_rebuilt_files_are_decoded_and_the_lag_the_probe_and_the_answers_show_it(service):
    assert started_with_the_files(service).stop() == 0
    shutil.rmtree(service.folder / "data" / "store")
    api = service.start("serve").ready()
    worker = service.start("process", patched(SLOW_TO_FILL.format(str(service.folder / "go"))))
    worker.logs("filling the store of partition 0")
    service.ingest({"tuesday": TUESDAY.whole()})
    service.decoded(3)
    until(lambda: get(f"{api.url}/indices/J200").headers.get("Indexfeed-Stale") == STALE)
    assert get(f"{worker.url}/readyz").text == "filling the store\n"
    assert worker.metric('indexfeed_lag{stage="tables"}') > 0
    for command in (["state", "J200"], ["calendar"]):
        assert STALE in service.call(*command).stderr

    (service.folder / "go").touch()
    assert_takes_one_more(service, "next")
    until(lambda: worker.ready().metric('indexfeed_lag{stage="tables"}') == 0)
    until(lambda: "Indexfeed-Stale" not in get(f"{api.url}/indices/J200").headers)
    assert "behind" not in service.call("state", "J200").stderr
