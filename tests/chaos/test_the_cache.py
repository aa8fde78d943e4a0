"""The API while Kafka is away, and when its cache's disk fills or its cache is damaged."""

import random
import shutil

import pytest

from indexfeed.local_kafka.broker import LocalKafka, free_port
from tests.support.csv_files import tracker
from tests.support.decoding import all_files
from tests.support.service import Service, get, patched, until

pytestmark = pytest.mark.scenarios


def answered(api, path):
    return until(lambda: (found := get(api.url + path)) and found.is_success and found)


@pytest.mark.broker_faults
def test_if_asked_the_api_stays_ready_without_kafka_also_after_a_restart_and_marks_its_answers(tmp_path):
    kafka, port = LocalKafka(tmp_path / "kafka", 0), free_port()
    with Service(kafka.address, "jse", tmp_path) as service:
        with kafka:
            service.start("process")
            service.ingest({"a": tracker()})
            api = service.start("serve", port=port, serve_stale=True).ready()
            state = answered(api, "/indices/J143").json()
            until(lambda: "Indexfeed-Stale" not in answered(api, "/indices/J143?as_of=2026-12-17").headers)
            kafka.child.process.kill()
        api.logs("the broker does not answer")
        for _ in range(2):
            answer = answered(api.ready(), "/indices/J143")
            assert (answer.json(), answer.headers["Indexfeed-Stale"]) == (state, "Kafka is away")
            assert api.metric("indexfeed_api_stale") == 1 and api.stop() == 0
            api = service.start("serve", port=port, serve_stale=True)
        with kafka:
            until(lambda: "Indexfeed-Stale" not in answered(api, "/indices").headers)


def test_a_full_disk_makes_answers_stale_and_says_so_until_there_is_room(small_disk, service):
    service.start("process", data_dir=service.folder / "elsewhere")
    service.ingest({"a": tracker()})
    api = service.start("serve", stall_seconds=4).ready()
    answered(api, "/indices/J143")
    with pytest.raises(OSError, match="No space"):
        (small_disk / "filler").write_bytes(bytes(40_000_000))
    service.ingest(all_files(1, ("DF",)))
    api.logs("cannot grow .* make room")
    until(lambda: api.status("/readyz") == 503)
    assert answered(api, "/indices/J143").headers["Indexfeed-Stale"] == "the cache's disk is full"
    (small_disk / "filler").unlink()
    until(lambda: "Indexfeed-Stale" not in answered(api, "/indices/J200").headers)
    until(lambda: answered(api, "/indices/J200").json() == service.states()["J200"])
    assert api.process.poll() is None and "rebuilding" not in api.log


def test_a_damaged_cache_gives_no_wrong_answer_and_is_rebuilt(service):
    service.start("process")
    service.ingest(files := all_files(2, ("DT",)))
    service.decoded(len(files))
    state, port, chance = service.folded()["J3EQ"], free_port(), random.Random(1)
    level = state["close"]["level"].encode()
    for damage in (
        lambda content: content.replace(level, b"9" + level[1:-1] + b"x"),
        lambda content: content.replace(level, level[::-1].replace(b".", b"0")),
        lambda content: content[:8192] + chance.randbytes(len(content) - 8192),
        lambda content: content[: len(content) // 2],
        bytes,
    ):
        api = service.start("serve", port=port)
        for path in ("/indices/J3EQ", "/indices/J3EQ?as_of=2026-12-15"):
            assert answered(api, path).json() == state
        assert api.stop() == 0
        for path in (service.folder / "data" / "cache").glob("*.sqlite*"):
            path.write_bytes(damage(path.read_bytes()))


def test_a_cache_whose_folder_is_deleted_under_the_api_is_rebuilt_each_time(service):
    service.start("process")
    service.ingest({"a": tracker()})
    api = service.start("serve").ready()
    for count in (1, 2):
        answered(api, "/indices/J143")
        shutil.rmtree(service.folder / "data" / "cache")
        until(lambda count=count: api.log.count("rebuilding") == count and api.ready())
    answered(api, "/indices/J143?as_of=2026-12-17")


def test_the_cache_of_other_topics_is_never_served_as_stale(service):
    slow_to_check = """
import asyncio, pathlib
from indexfeed.store import replica
check = replica.still_has

async def slow(*arguments):
    print("checking the cache", flush=True)
    while not pathlib.Path({!r}).exists():
        await asyncio.sleep(0.05)
    return await check(*arguments)

replica.still_has = slow
"""
    service.start("process")
    service.ingest({"a": tracker()})
    with service.start("serve", port=(port := free_port()), serve_stale=True).ready() as api:
        answered(api, "/indices/J143?as_of=2026-12-17")
    with service.start("serve", port=port, serve_stale=True, broker=f"127.0.0.1:{free_port()}") as api:
        api.logs("waiting for the broker")
        assert api.status("/readyz") == api.status("/indices/J143") == 503
    api = service.start("serve", patched(slow_to_check.format(str(service.folder / "go"))), port, serve_stale=True)
    api.logs("checking the cache")
    assert api.status("/indices/J143") == 503
    (service.folder / "go").touch()
    answered(api, "/indices/J143")
