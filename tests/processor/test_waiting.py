"""Which files wait, whatever has happened to the topic of the manifests."""

import asyncio

import pytest

from indexfeed.errors import StartOver
from indexfeed.kafka.connection import Kafka
from indexfeed.processor import waiting
from indexfeed.settings import Settings
from tests.support.evenings import MONDAY
from tests.support.service import patched, until


def closes(*names):
    return {name: MONDAY.close(level=ord(name)) for name in names}


def test_a_manifest_at_an_offset_that_is_used_again_is_noticed_though_a_later_one_has_been_read(service, monkeypatch):
    monkeypatch.setattr(waiting, "_PAUSE_SECONDS", 0)

    async def read_before_and_after():
        async with waiting.WaitingFiles.open(
            await Kafka.connect(Settings(broker=service.broker, prefix=service.prefix))
        ) as files:
            await files.check()
            offset, fingerprint = files._last["files"][0]
            files._last["files"][0] = offset, fingerprint + 1  # as if the broker now had another message there
            await asyncio.to_thread(service.ingest, closes("b"))
            await files.read("files", (await files.ends.of("files"))["files"])
            with pytest.raises(StartOver, match="has lost messages"):
                await files.check()

    service.ingest(closes("a"))
    service.until_no_transaction_is_open("files")
    asyncio.run(read_before_and_after())


@pytest.mark.scenarios
def test_more_files_than_are_held_at_once_and_a_repeated_manifest_are_each_decoded_once(service):
    service.ingest(closes(*"abcdefg"))
    service.start("process", patched("from indexfeed.processor import waiting\nwaiting._MOST_WAITING = 1"))
    service.decoded(7)
    first = service.records("files")[0]
    service.put("files", first.key(), first.value())
    service.ingest(closes("h"))
    until(lambda: service.decoded(8)[-1]["source"]["file"] == "h")
    assert [report["source"]["file"] for report in service.decoded(8)] == list("abcdefgh")
