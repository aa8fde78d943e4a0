"""Under a backlog, events are read without Faust and few states are written. The result must be the same."""

import pytest

from tests.support.decoding import all_files, fold_all
from tests.support.evenings import Evening
from tests.support.service import Service, get, patched, until

pytestmark = pytest.mark.scenarios

SMALL_LOADS = """
import os
from indexfeed.kafka import cursor
from indexfeed.processor import pending, state_writer
pending.BATCH_BYTES, cursor._LOAD_BYTES, state_writer._READING_SECONDS = 3_000_000, 2_000_000, {seconds}
read_on, take, loads = state_writer.StateWriter.read_on, state_writer.StateWriter._take, []

async def reading_on(self, start):
    self.is_reading_on = True
    async for offset in read_on(self, start):
        print("read on to", offset, flush=True)
        yield offset
    self.is_reading_on = False

async def taking(self, events):
    found = await take(self, events)
    if getattr(self, "is_reading_on", False):
        loads.append(1)
        if len(loads) == 3:
            {fault}
    return found

state_writer.StateWriter.read_on, state_writer.StateWriter._take = reading_on, taking
"""
FAULTS = {
    "a crash": "os._exit(9)",
    "a lost connection": "raise ConnectionError",
    "a refold that leaves files to their turns": (
        "await self._refold('a test'); self._offset = (await cursor.topic_ends(self._kafka, 'events'))[0]"
    ),
}


@pytest.mark.parametrize(("fault", "seconds"), [*((fault, 0) for fault in FAULTS), ("a lost connection", 60)])
def test_a_fault_between_folding_and_committing_loses_and_repeats_nothing(service, tmp_path, fault, seconds):
    files = all_files(20, ("DF",))
    wrong = next(name for name in files if name.startswith("dfv20261210"))
    service.ingest(files | {"correction": files[wrong].replace(b"SIM SIM SIM", b"FIX FIX FIX")})
    worker = service.start("process", patched(SMALL_LOADS.format(seconds=seconds, fault=FAULTS[fault])))
    if fault == "a crash":
        assert worker.process.wait() == 9
        worker = service.start("process", patched(SMALL_LOADS.format(seconds=seconds, fault="pass")))
    else:
        worker.logs("starts over after ConnectionError|again: a test")
    service.decoded(len(files) + 1)
    assert service.folded() == fold_all(service.messages())
    worker.logs("read on to")

    (folder := tmp_path / "replayed").mkdir()
    with Service(service.broker, f"{service.prefix}-replayed", folder) as replayed:
        assert service.call("replay", "--into", replayed.prefix).returncode == 0
        assert service.values("corrections") == replayed.values("corrections") != []

    service.ingest({"later": Evening("1215", "J999").close()}, "--wait")
    assert service.folded() == fold_all(service.messages())


HELD_UP = """
import os, time
from indexfeed.archive import loads
from indexfeed.processor import packing
loads.TRANSACTION_FILES, sound, count = 10, packing.outcome, []

def outcome(*arguments):
    count.append(1)
    while len(count) > 25 and not os.path.exists({!r}):
        time.sleep(0.05)
    return sound(*arguments)

packing.outcome = outcome
"""


def test_answers_are_marked_as_stale_while_the_api_gives_way_to_a_backlog(service, tmp_path):
    files = all_files(45, ("DF",))
    api = service.start("serve").ready()
    service.ingest(files)
    until(lambda: len(get(f"{api.url}/files?limit=500").json()) == len(files))
    assert "stale" not in get(f"{api.url}/timeliness").json()
    service.start("process", patched(HELD_UP.format(str(tmp_path / "go"))))
    until(lambda: get(f"{api.url}/indices").headers.get("Indexfeed-Stale") == "the cache is catching up")
    (tmp_path / "go").touch()

    def is_whole_and_fresh():
        history = get(f"{api.url}/indices/J203/history")
        return history.status_code == 200 and len(history.json()) == 45 and "Indexfeed-Stale" not in history.headers

    until(is_whole_and_fresh)
