"""Builds a fresh set of topics from the archive: copy it, decode it, judge it.

The new prefix gets an archive of its own, so the roles can move there and the old topics can go.
Each step keeps its place in the new topics, so a replay that is run again does only what is left.
"""

import asyncio
from contextlib import AsyncExitStack, aclosing, closing
from dataclasses import dataclass, replace
from functools import partial

from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.copying import Progress, publish_copies
from indexfeed.archive.reader import ArchiveReader, delivery_of, manifests
from indexfeed.errors import SetupError
from indexfeed.kafka import coordinator, service_settings
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Offsets, topic_ends
from indexfeed.kafka.outages import Outage
from indexfeed.processor.decode import Decoder
from indexfeed.processor.outcomes import Outcome, Withdrawn
from indexfeed.processor.state_writer import StateWriter, replica_for
from indexfeed.processor.waiting import WaitingFiles
from indexfeed.settings import Settings
from indexfeed.subscriber import events


@dataclass
class Replayed:
    files: int = 0
    events: int = 0
    rejections: int = 0


async def replay(source: Kafka, into: Settings, offsets: Offsets, since: str | None, progress: Progress) -> Replayed:
    prefix = source.settings.prefix
    if into.prefix == prefix:
        raise SetupError(f"{prefix} is the live prefix; replay into another")
    into = service_settings.applied(into, await service_settings.published(source), unless_given=True)
    ends = await topic_ends(source, "files")
    start = events.starting_at(source, "files", offsets, ends)
    wanted_count = into.partitions if "partitions" in into.model_fields_set else None
    like_source = {"partitions": wanted_count or source.topics["files"].partitions}
    target = await Kafka.connect(into.model_copy(update=like_source), create=True)
    if wanted_count not in (None, count := target.topics["files"].partitions):
        raise SetupError(f"{into.prefix} already has {count} partitions; give that number or choose an unused prefix")
    copied: set[tuple[str, str]] = set()
    async for manifest in manifests(target):
        if manifest.get("replayed_from") != prefix:
            raise SetupError(f"{into.prefix} holds files that were not replayed from {prefix}; choose an unused prefix")
        copied.add(delivery_of(manifest))
    if await coordinator.has_processors(target):
        raise SetupError(f"processors are running on {into.prefix}, so it is live; choose an unused prefix")
    wanted = [
        manifest
        async for manifest in manifests(source, start, ends)
        if delivery_of(manifest) not in copied and (since is None or manifest.get("file_date", "") >= since)
    ]
    async with AsyncExitStack() as clients:
        reader = ArchiveReader(source, clients)
        arrivals = (
            replace(Arrival.copy_of(manifest, await reader.file(manifest)), replayed_from=prefix)
            for manifest in sorted(wanted, key=delivery_of)
        )
        await publish_copies(target, arrivals, lambda done: progress("copying", done, len(wanted)))
    return await catch_up(target, len(copied) + len(wanted), progress)


async def catch_up(target: Kafka, total: int, progress: Progress) -> Replayed:
    """Does the processors' work on an archive of `total` files."""
    async with WaitingFiles.open(target) as files:
        replayed = await _decode(target, files, total, progress)
        await _judge(target, files, progress)
    return replayed


async def _decode(target: Kafka, files: WaitingFiles, total: int, progress: Progress) -> Replayed:
    replayed = Replayed()

    def count(decoded: Outcome) -> None:
        if isinstance(decoded, Withdrawn):
            return
        replayed.files += 1
        replayed.events += decoded.report["event_count"]
        replayed.rejections += decoded.report["rejection_count"]
        progress("decoding", replayed.files, total)

    decoders = [Decoder(target, partition, files, count) for partition in range(target.topics["files"].partitions)]
    async with AsyncExitStack() as clients:
        # All take over at once, since one may have to read past a transaction that another left open.
        for decoder in decoders:
            clients.push_async_callback(decoder.aclose)
        await asyncio.gather(*(decoder.open() for decoder in decoders))
        ends = await topic_ends(target, "files", uncommitted=True)
        for partition, decoder in enumerate(decoders):
            while (await files.reported())["files"][partition] < ends[partition]:
                await decoder.catch_up()
                with Outage(target.settings):
                    await files.catch_up(lambda: None)
    return replayed


async def _judge(target: Kafka, files: WaitingFiles, progress: Progress) -> None:
    """A state writer that takes over brings its partition up to date."""
    ends = await topic_ends(target, "events", uncommitted=True)
    done = dict.fromkeys(ends, 0)

    def tell(partition: int, offset: int) -> None:
        done[partition] = offset
        progress("judging", sum(done.values()), sum(ends.values()))

    for partition in ends:
        with closing(replica_for(target.settings, partition)) as replica:
            async with aclosing(StateWriter(target, partition, {}, replica, files)) as writer:
                writer.on_progress = partial(tell, partition)
                await writer.open()
