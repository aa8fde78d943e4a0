"""How far the archive has reached the states, which tells anyone whether a file is still waiting.

A state writer commits its offset in the events with each batch, and in that offset's metadata the offsets of the
manifests before which it has judged every file. Both are for others to read: the writer never goes by them.
"""

from contextlib import aclosing, suppress

import orjson

from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Offsets
from indexfeed.kafka.lag import LagMeter
from indexfeed.model import FORMAT_VERSION
from indexfeed.model.stored import parsed


def as_metadata(offsets: Offsets) -> str:
    return orjson.dumps({"format_version": FORMAT_VERSION, "files": [offsets[p] for p in sorted(offsets)]}).decode()


def in_metadata(metadata: str | None) -> dict[int, int] | None:
    with suppress(TypeError, LookupError):
        return dict(enumerate(parsed((metadata or "").encode())["files"]))
    return None


async def judged(kafka: Kafka) -> dict[int, int]:
    """For each partition of the manifests, the offset before which every file has its states and corrections."""
    commits, start = await kafka.commits(kafka.process_group, "events"), kafka.topics["files"].beginning()
    noted = [offsets for commit in commits.values() if (offsets := in_metadata(commit.metadata))]
    if len(noted) == kafka.topics["events"].partitions:
        return {partition: min(offsets.get(partition, 0) for offsets in noted) for partition in start}
    # An earlier release left no metadata. There, what is decoded has been judged if no event is waiting.
    decoded = await kafka.committed(kafka.watermark_group, "files")
    folded = kafka.topics["events"].beginning() | {partition: commit.offset for partition, commit in commits.items()}
    async with aclosing(LagMeter(kafka, "events")) as events:
        return start if await events.behind(folded) else start | decoded
