"""What a withdrawal will affect, and whether it has taken effect."""

import asyncio
from collections import defaultdict

from indexfeed.answers.files import entry_of
from indexfeed.archive.judged import judged
from indexfeed.archive.reader import Archived
from indexfeed.kafka import coordinator
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import read_all, topic_ends
from indexfeed.state import words


async def effects(kafka: Kafka, manifest: Archived) -> list[str]:
    """Lines for the operator: the file's events by type, and the parts, days and indices that it gives."""
    if acceptance := manifest.get("acceptance"):
        return [f"{acceptance['user']}'s acceptance for {words.some(acceptance['indices'])} on {acceptance['evening']}"]
    # The published one. Decoding the file here might end this process as it has ended the decoder.
    report = (await entry_of(kafka, manifest)).get("report")
    if not report:
        return ["It has not been decoded yet."]
    days: dict[str, set[str]] = defaultdict(set)
    indices: dict[str, set[str]] = defaultdict(set)
    for coverage in report.get("coverage", ()):
        days[coverage["part"]].add(coverage["date"])
        indices[coverage["part"]].update(coverage["indices"])
    lines = ["events: " + (", ".join(f"{count:,} {kind}" for kind, count in report["event_counts"].items()) or "none")]
    for part, codes in indices.items():
        when = " to ".join(dict.fromkeys((min(days[part]), max(days[part]))))
        lines.append(f"{part} of {when}: {words.some(codes) or 'no index'}")
    return lines


async def until_applied(kafka: Kafka) -> bool:
    """Waits until all that has been archived has its states. False as soon as no processor runs to make them."""
    archived = await topic_ends(kafka, "files", uncommitted=True)
    while (await judged(kafka)).lacks(archived):
        if not await coordinator.has_processors(kafka):
            return False
        await asyncio.sleep(0.1)
    # To the very end, as a processor's progress can be seen a moment before the states of its transaction.
    ends = await topic_ends(kafka, "state", uncommitted=True)
    async for _ in read_all(kafka, "state", {partition: max(0, end - 1) for partition, end in ends.items()}, ends):
        pass
    return True
