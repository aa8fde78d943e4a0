"""Subscribers that resume."""

import asyncio
import json
import sys

import pytest

import indexfeed
from tests.support.decoding import all_files
from tests.support.evenings import MONDAY, TUESDAY
from tests.support.service import json_lines, until

DIES = """
import asyncio, os, sys, indexfeed
async def main():
    async for batch in indexfeed.subscription("fund"):
        print(*(message.id for message in batch.events + batch.corrections), flush=True)
        if sys.argv[1] == "commits":
            await batch.commit()
        print("done", flush=True)
asyncio.run(main())
"""


def read(service, group, commit=True, **options):
    async def batches():
        found = []
        async for batch in indexfeed.subscription(
            group, service.broker, prefix=service.prefix, follow=False, **options
        ):
            found.append(batch)
            if commit:
                await batch.commit()
        return found

    return asyncio.run(batches())


def ids(batches):
    """Each topic keeps its own order."""
    return [[message.id for batch in batches for message in getattr(batch, kind)] for kind in ("events", "corrections")]


@pytest.mark.scenarios
def test_after_kill_9_all_that_was_not_committed_comes_again_and_nothing_else(service):
    service.start("process", partitions=2).ready()
    seen = set()
    for files, mode in (({"a": MONDAY.whole()}, "commits"), ({"b": MONDAY.close(level=1)}, "forgets"), ({}, "commits")):
        files and service.ingest(files, "--wait")
        service.folded()
        due = {message["id"] for message in service.values("events") + service.values("corrections")} - seen
        subscriber = service.launch([sys.executable, "-c", DIES, mode], service.environment, 0)
        until(lambda s=subscriber, due=due: due <= set(s.log.split()) and s.log.endswith("done\n"))
        subscriber.kill()
        assert sorted(word for word in subscriber.log.split() if word != "done") == sorted(due)
        seen |= due if mode == "commits" else set()
    assert len(seen) == 6 and not read(service, "fund")


def test_batches_hold_whole_files_and_a_position_survives_json(service):
    service.start("process")
    service.ingest(all_files(2), "--wait"), service.folded()
    batches = read(service, "a", commit=False)
    files = [{event.source.file for event in batch.events} for batch in batches]
    assert len(batches) > 1 and sum(map(len, files)) == len(set().union(*files))
    position, rest = json.loads(json.dumps(batches[0].position)), ids(batches[1:])
    assert ids(read(service, "b", position=position)) == rest

    async def from_offsets(offsets):
        return [
            e.id
            async for e in indexfeed.subscribe(service.broker, prefix=service.prefix, offsets=offsets, follow=False)
        ]

    events = [event.id for batch in batches[1:] for event in batch.events]
    assert asyncio.run(from_offsets(position)) == asyncio.run(from_offsets(position["events"])) == events


@pytest.mark.scenarios
def test_the_command_goes_on_where_it_was_and_slips_are_said(service):
    service.start("process")
    for files, types in (({"a": MONDAY.close()}, 1), ({"b": MONDAY.close(level=1) + TUESDAY.close()}, 3), ({}, 0)):
        files and service.ingest(files, "--wait")
        service.folded()
        printed = [message["type"] for message in json_lines(service.call("events", "--group", "fund"))]
        # Two topics have no order between them.
        assert sorted(printed) == sorted(["IndexClosed", "IndexClosed", "CorrectionApplied"][:types])
    assert "take a name of your own" in service.call("events", "--group", f"{service.prefix}.process").stderr
    assert "no index J20O; did you mean J200?" in service.call("events", "--index", "j20o").stderr
    with pytest.warns(UserWarning, match="did you mean J200"):
        read(service, "other", indices=["J2000"])

    async def two_at_once():
        one, other = (indexfeed.subscription("twice", service.broker, prefix=service.prefix) for _ in range(2))
        first, second = await anext(one), await anext(other)
        await first.commit()
        with pytest.raises(indexfeed.SetupError, match="another subscriber"):
            await second.commit()
        await one.aclose(), await other.aclose()

    asyncio.run(two_at_once())
