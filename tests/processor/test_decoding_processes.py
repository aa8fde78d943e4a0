"""Several processes decode at once. Subscribers must not be able to tell."""

import psutil
import pytest

from tests.support.csv_files import tracker
from tests.support.service import has_ended, patched, until

pytestmark = pytest.mark.scenarios

FILES = {name: tracker(f"{number}.0") for number, name in enumerate("abcde", 1)}
FIRST_IS_SLOWEST = """
import os, time
from indexfeed.archive import loads
from indexfeed.processor import decoder, packing
loads.TRANSACTION_FILES, outcome, commit = 1, packing.outcome, decoder.Decoder._commit

def slow(kafka, manifest, file):
    open({folder!r} + "/began " + file.name, "w").close()
    while file.name == "a" and not os.path.exists({folder!r} + "/began c"):
        time.sleep(0.05)
    return outcome(kafka, manifest, file)

async def failing_once(self, packed):
    decoder.Decoder._commit = commit
    raise ConnectionError

packing.outcome = slow
"""
DIES_ONCE = """
import os
from indexfeed.processor import packing
outcome = packing.outcome

def dying(kafka, manifest, file):
    if file.name == "c" and not os.path.exists({mark!r}):
        open({mark!r}, "w").close()
        os._exit(9)
    return outcome(kafka, manifest, file)

packing.outcome = dying
"""
STARTS_OVER_ONCE = """
import os
from indexfeed.errors import StartOver
from indexfeed.processor import preflight

async def changed(kafka):
    os.environ["HAS_STARTED_OVER"] = "1"
    raise StartOver("a test")

if "HAS_STARTED_OVER" not in os.environ:
    preflight.check = changed
"""


def assert_each_once_in_order(service):
    assert [report["source"]["file"] for report in service.decoded(len(FILES))] == list(FILES)
    assert [event["source"]["file"] for event in service.values("events", "DivisorAnnounced")] == list(FILES)
    assert service.folded()["J143"]["divisor"]["source"]["file"] == "e"


@pytest.mark.parametrize("fault", ["", "decoder.Decoder._commit = failing_once"])
def test_a_file_that_is_decoded_sooner_is_not_committed_before_an_earlier_one(service, tmp_path, fault):
    service.ingest(FILES)
    worker = service.start("process", patched(FIRST_IS_SLOWEST.format(folder=str(tmp_path)) + fault))
    assert_each_once_in_order(service)
    assert ("starts over after ConnectionError" in worker.log) == bool(fault)


def test_the_worker_starts_again_if_a_decoding_process_dies(service, tmp_path):
    service.ingest(FILES)
    worker = service.start("process", patched(DIES_ONCE.format(mark=str(tmp_path / "died"))))
    worker.logs("a decoding process has ended")
    assert_each_once_in_order(service)


def test_starting_again_leaves_no_dead_process_behind(service):
    service.ingest(FILES)
    worker = service.start("process", patched(STARTS_OVER_ONCE))
    assert_each_once_in_order(service)
    assert "a test; starting again" in worker.log
    assert not any(map(has_ended, psutil.Process(worker.process.pid).children()))


@pytest.mark.parametrize("count", [0, 3])
def test_it_has_as_many_as_it_is_told_and_none_outlives_it(service, count):
    service.ingest(FILES)
    worker = service.start("process", decode_processes=count)
    assert_each_once_in_order(service)
    parent = psutil.Process(worker.process.pid)
    forks = [child for child in parent.children() if child.cmdline() == parent.cmdline()]
    assert len(forks) == count
    worker.process.kill()
    until(lambda: all(map(has_ended, forks)))
