"""How far the archive has reached the states and signals, which tells anyone whether a file is still waiting.

A state writer commits its offset in the events with each batch, and a `Judged` as that offset's metadata. Both are
for others to read: the writer never goes by them.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import orjson

from indexfeed.kafka import coordinator
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Offsets
from indexfeed.model import FORMAT_VERSION
from indexfeed.model.stored import parsed


class Judged(NamedTuple):
    files: Offsets
    """For each partition of the manifests, the offset before which every file has its states and corrections."""
    is_signalled: bool = False
    """Whether the signals agree with those states. They are held back while a further file is waiting."""
    troubles: Sequence[str] = ()
    """What a person must put right."""
    business_dates: Mapping[str, str] = {}
    """By family, the day of its newest close; or of its newest file, if no close has come."""

    def lacks(self, ends: Offsets) -> bool:
        """Whether a file that was archived before these offsets is waiting for its states."""
        return any(self.files.get(partition, 0) < end for partition, end in ends.items())

    def as_metadata(self) -> str:
        files = [self.files[partition] for partition in sorted(self.files)]
        return orjson.dumps({"format_version": FORMAT_VERSION, **self._asdict(), "files": files}).decode()

    @classmethod
    def in_metadata(cls, metadata: str | None) -> "Judged":
        said = parsed((metadata or "").encode()) or {}
        return cls(
            dict(enumerate(said.get("files", ()))), **{name: said[name] for name in cls._fields[1:] if name in said}
        )


async def judged(kafka: Kafka) -> Judged:
    """By all state writers together."""
    commits = await coordinator.commits(kafka, kafka.process_group, "events")
    each = [
        Judged.in_metadata(commits[p].metadata if p in commits else None) for p in kafka.topics["events"].beginning()
    ]
    return Judged(
        {
            partition: min(one.files.get(partition, 0) for one in each)
            for partition in kafka.topics["files"].beginning()
        },
        all(one.is_signalled for one in each),
        sorted({trouble for one in each for trouble in one.troubles}),
        each[0].business_dates,
    )
