"""Brings a prefix the files that another has and it lacks, when the roles move between the two.

Guarantee: it succeeds only if the prefix then has every file of the other. It refuses two prefixes that share no file,
so a mistyped name cannot take an empty prefix live.
"""

from contextlib import AsyncExitStack
from dataclasses import replace

from indexfeed.admin.replay import catch_up
from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.copying import Progress, publish_copies
from indexfeed.archive.reader import Archived, ArchiveReader, delivery_of, manifests
from indexfeed.errors import NoSuchTopic, SetupError
from indexfeed.kafka import coordinator, service_settings
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import topic_ends
from indexfeed.settings import Settings


async def carry_over(source: Kafka, into: Settings, since: str | None, progress: Progress) -> int:
    """Returns the number of files that it has copied. With `since`, older files may be lacking."""
    old, theirs = source.settings.prefix, await _deliveries(source)
    try:
        target = await Kafka.connect(into)
        ours = await _deliveries(target)
    except NoSuchTopic:
        ours = {}
    if not theirs:
        return 0
    if ours.keys().isdisjoint(theirs):
        raise SetupError(
            f"{into.prefix} has none of the {len(theirs):,} files of {old}; check the name, or replay into it"
        )
    first = min(theirs.keys() & ours.keys())
    # Both watchers may have fetched a file, each at its own time.
    own = {_bytes_of(manifest) for delivery, manifest in ours.items() if delivery not in theirs}
    lacking = [
        manifest
        for delivery, manifest in sorted(theirs.items())
        if delivery not in ours and _bytes_of(manifest) not in own
        if since is None or manifest.get("file_date", since) >= since
    ]
    async with AsyncExitStack() as clients:
        reader = ArchiveReader(source, clients)

        async def copy_of(manifest: Archived) -> Arrival:
            if (file := await reader.file(manifest)).refusal and "refusal" not in manifest:
                raise SetupError(f"{old} has lost the lines of {file.name}; `ingest` that file into {into.prefix}")
            return replace(Arrival.copy_of(manifest, file), replayed_from=old)

        copies = (await copy_of(manifest) for manifest in lacking)
        await publish_copies(target, copies, lambda done: progress("copying", done, len(lacking)))
    # On the way back, decoding is left to the release that is returned to.
    if ours[first].get("replayed_from") == old and not await coordinator.has_processors(target):
        target = await Kafka.connect(
            service_settings.applied(into, await service_settings.published(target), unless_given=True), create=True
        )
        await catch_up(target, len(ours) + len(lacking), progress)
    return len(lacking)


async def _deliveries(kafka: Kafka) -> dict[tuple[str, str], Archived]:
    """To the very end, as the marker of a watcher's last commit may still be on its way."""
    ends = await topic_ends(kafka, "files", uncommitted=True)
    return {delivery_of(manifest): manifest async for manifest in manifests(kafka, ends=ends)}


def _bytes_of(manifest: Archived) -> tuple[str, bool]:
    return manifest["sha256"], "withdrawal" in manifest
