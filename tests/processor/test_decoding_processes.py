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
from indexfeed.processor import decode, packing
loads.TRANSACTION_FILES, outcome, commit = 1, packing.outcome, decode.Decoder._commit

def slow(kafka, manifest, file):
    open({folder!r} + "/began " + file.name, "w").close()
    while file.name == "a" and not os.path.exists({folder!r} + "/began c"):
        time.sleep(0.05)
    return outcome(kafka, manifest, file)

async def failing_once(self, packed):
    decode.Decoder._commit = commit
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
DIES_ON_C = """
import os, signal
from indexfeed.formats import decoding
split_lines, worker = decoding.split_lines, os.getpid()

def dying(content):
    if b",3.0," in content:
        {}
        os.kill(os.getpid(), signal.SIGKILL)
    return split_lines(content)

decoding.split_lines = dying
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


@pytest.mark.parametrize("fault", ["", "decode.Decoder._commit = failing_once"])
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


@pytest.mark.parametrize(
    ("forks", "fault", "deaths"),
    [(2, "pass", 0), (0, "pass", 1), (2, "os.kill(worker, signal.SIGKILL)", 3)],
    ids=["a decoding process", "the only process", "the whole container"],
)
def test_a_file_on_which_the_decoder_keeps_dying_is_rejected_by_name_and_the_others_go_on(
    service, forks, fault, deaths
):
    service.ingest(FILES)
    dying, of_c = patched(DIES_ON_C.format(fault)), service.values("files")[2]["sha256"]
    assert "not been decoded yet" in service.call("withdraw", of_c, "--reason", "x", "--dry-run", command=dying).stderr
    for _ in range(deaths):
        assert service.start("process", dying, decode_processes=forks).process.wait() == -9
    service.start("process", dying, decode_processes=forks)
    assert [report["event_count"] > 0 for report in service.decoded(len(FILES))] == [True, True, False, True, True]
    (rejection,) = service.values("reports", "RecordRejected")
    assert rejection["reason"] == "decoder_error" and "c line 1: the decoder died on it twice" in rejection["message"]
    for command in (["verify"], ["withdraw", of_c, "--reason", "it kills"]):
        assert service.call(*command, command=dying).returncode == 0
    assert not list((service.folder / "data" / "decoding" / service.prefix).iterdir())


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
