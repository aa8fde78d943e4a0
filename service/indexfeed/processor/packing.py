"""Turns files into the batches of one transaction. It needs no connection, so any process can do it."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack
from typing import NamedTuple, TypeAlias

from indexfeed.archive.reader import Archived, delivery_of
from indexfeed.formats.containers import PlainFile
from indexfeed.kafka import envelopes
from indexfeed.kafka.batches import Batch, Outgoing, batches
from indexfeed.kafka.connection import Kafka
from indexfeed.processor.attempts import Attempts
from indexfeed.processor.outcomes import Outcome, Withdrawn, outcome

Read: TypeAlias = tuple[int, Archived, PlainFile]
"""An offset of the manifest topic, with its manifest and file."""
_Place: TypeAlias = tuple[str, int]
"""A kind of topic and a partition."""


class Packed(NamedTuple):
    batches: dict[_Place, list[Batch]]
    outcomes: list[Outcome]
    """The files' reports and rejections, without their events."""
    size: int
    """Bytes of the messages, before compression."""
    watermark: int
    """The offset after the last manifest that it stands for."""


def pack(kafka: Kafka, files: Iterable[Read], most_bytes: int) -> Packed:
    """Takes at least one file, and stops early if the events grow large, as those of a small file may."""
    outgoing: dict[_Place, list[Outgoing]] = defaultdict(list)
    outcomes: list[Outcome] = []
    size = watermark = 0
    attempts = Attempts(kafka.settings)
    with ExitStack() as last_mark:  # the last file is the one that may be large, so its mark stays until the end
        for offset, manifest, file in files:
            watermark = offset + 1
            last_mark.close()
            last_mark.enter_context(attempts.marking(delivery_of(manifest)))
            decoded = outcome(kafka, manifest, file)
            received_at = decoded.report["source"]["received_at"]
            placed = [((m.topic, kafka.topics[m.topic].partition_of(m.key)), m) for m in decoded.messages()]
            last = dict(placed)
            for place, message in placed:
                outgoing[place].append(envelopes.wrap(message, received_at, more_follows=message is not last[place]))
                size += len(message.value)
            outcomes.append(decoded if isinstance(decoded, Withdrawn) else decoded._replace(events=[]))
            if size >= most_bytes:
                break
        packed = {
            (kind, partition): list(batches(messages, kafka.topics[kind], kafka.settings.compression))
            for (kind, partition), messages in outgoing.items()
        }
        return Packed(packed, outcomes, size, watermark)
