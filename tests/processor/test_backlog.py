"""Under a backlog, few states are written. The result must be the same."""

from operator import itemgetter

import pytest

from tests.support.decoding import all_files, fold_all
from tests.support.evenings import Evening
from tests.support.service import Service, get, patched, until

pytestmark = pytest.mark.scenarios

SMALL_LOADS = """
import os
from indexfeed.kafka import cursor
from indexfeed.processor import judge, state_writer
cursor._LOAD_BYTES, state_writer._READING_SECONDS = 2_000_000, 0
batch, batches = judge.Judge.batch, []

def failing(self, *arguments):
    for commit in batch(self, *arguments):
        batches.extend(commit.states[:1])
        if len(batches) == 3:
            batches.append(None)
            {fault}
        yield commit

judge.Judge.batch = failing
"""
FAULTS = {"a crash": "os._exit(9)", "a lost connection": "raise ConnectionError"}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_between_folding_and_committing_loses_and_repeats_nothing(service, tmp_path, fault):
    files = all_files(20, ("DF",))
    wrong = next(name for name in files if name.startswith("dfv20261210"))
    worker = service.start("process", patched(SMALL_LOADS.format(fault=FAULTS[fault]))).ready()
    service.ingest(files | {"correction": files[wrong].replace(b"TST TST TST", b"FIX FIX FIX")})
    if fault == "a crash":
        assert worker.process.wait() == 9
        service.start("process")
    else:
        worker.logs("starts over after ConnectionError")
    service.decoded(len(files) + 1)
    assert service.folded() == fold_all(service.messages())

    (folder := tmp_path / "replayed").mkdir()
    with Service(service.broker, f"{service.prefix}-replayed", folder) as replayed:
        assert service.call("replay", "--into", replayed.prefix).returncode == 0
        live, again = (sorted(t.values("corrections"), key=itemgetter("index_code")) for t in (service, replayed))
        assert live == again != []

    service.ingest({"later": Evening("1215", "J999").close()}, "--wait")
    assert service.folded() == fold_all(service.messages())


HELD_UP = """
import os, time
from indexfeed.answers.cache import Cache
add = Cache.add

def held(self, kind, messages):
    while kind == "events" and not os.path.exists({!r}):
        time.sleep(0.05)
    add(self, kind, messages)

Cache.add = held
"""


def test_answers_are_marked_as_stale_while_the_api_is_behind_a_backlog(service, tmp_path):
    files = all_files(45, ("DF",))
    api = service.start("serve", patched(HELD_UP.format(str(tmp_path / "go")))).ready()
    assert "stale" not in get(f"{api.url}/timeliness").json()
    service.start("process")
    service.ingest(files)
    until(lambda: get(f"{api.url}/indices").headers.get("Indexfeed-Stale") == "the cache is catching up")
    (tmp_path / "go").touch()

    def is_whole_and_fresh():
        history = get(f"{api.url}/indices/J203/history")
        return history.status_code == 200 and len(history.json()) == 45 and "Indexfeed-Stale" not in history.headers

    until(is_whole_and_fresh)
