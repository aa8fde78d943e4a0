"""What a withdrawal will affect, and whether it has taken effect."""

import asyncio
from collections import defaultdict

from indexfeed.archive.reader import Archived, manifests
from indexfeed.errors import SetupError
from indexfeed.formats.decoding import decode
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor
from indexfeed.model.stored import parsed
from indexfeed.subscribe import files
from indexfeed.subscribe.states import until_withdrawals_are_folded

_NAMED = 8


async def is_withdrawn(kafka: Kafka, manifest: Archived) -> bool:
    same = [m async for m in manifests(kafka) if m["sha256"] == manifest["sha256"]]
    return "withdrawal" in max(same, key=lambda m: m["received_at"])


async def effects(kafka: Kafka, manifest: Archived) -> list[str]:
    """In words: the file's events by type, and each part of the state that it speaks of."""
    report = decode(await files.read(kafka, manifest), kafka.settings.calendar).report
    days: dict[str, set[str]] = defaultdict(set)
    indices: dict[str, set[str]] = defaultdict(set)
    for coverage in report["coverage"]:
        days[coverage["part"]].add(coverage["date"])
        indices[coverage["part"]].update(coverage["indices"])
    lines = ["events: " + (", ".join(f"{count:,} {kind}" for kind, count in report["event_counts"].items()) or "none")]
    for part, codes in indices.items():
        when = " to ".join(dict.fromkeys((min(days[part]), max(days[part]))))
        more = f" and {len(codes) - _NAMED:,} more" if len(codes) > _NAMED else ""
        lines.append(f"{part} of {when}: {' '.join(sorted(codes)[:_NAMED]) or 'no index'}{more}")
    return lines


async def until_applied(kafka: Kafka, withdrawn_at: str) -> bool:
    """False as soon as no processor runs to apply it."""
    async with Cursor(kafka, "reports") as cursor:
        while True:
            async for records in cursor.until():
                for report in (parsed(r.value) for r in records if withdrawn_at.encode() in (r.value or b"")):
                    if report["type"] != "FileWithdrawn":
                        raise SetupError(
                            "a processor of an earlier release has put the withdrawal off until it is upgraded"
                        )
                    return await until_withdrawals_are_folded(kafka)
            if not await kafka.has_processors():
                return False
            await asyncio.sleep(0.1)
