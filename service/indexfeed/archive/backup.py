"""Writes the archive to a folder, and publishes such a folder again."""

from collections import defaultdict
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field
from typing import cast

from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.backup_folder import BackupFolder, Damaged
from indexfeed.archive.copying import Progress, publish_copies
from indexfeed.archive.reader import ArchiveReader, delivery_of, manifests
from indexfeed.errors import SetupError
from indexfeed.kafka.connection import Kafka
from indexfeed.model import wire

_Deliveries = Mapping[tuple[str, str], wire.Manifest]


@dataclass
class Copied:
    new: int = 0
    total: int = 0
    problems: list[str] = field(default_factory=list)


async def backup(kafka: Kafka, folder: BackupFolder, progress: Progress) -> Copied:
    """Adds what is new, and checks and mends the rest. No file is ever removed."""
    copied, prefix = Copied(), kafka.settings.prefix
    archived = {delivery_of(manifest): manifest async for manifest in manifests(kafka)}
    held: dict[tuple[str, str], wire.Manifest] = {}
    with suppress(Damaged):
        held = {delivery_of(manifest): manifest for manifest in folder.entries()[0]}
    if held and held.keys().isdisjoint(archived):
        raise SetupError(
            f"{folder.path} holds a backup of which {prefix} has nothing; restore it, or choose another folder"
        )
    with folder.writing():
        try:
            held = {delivery_of(manifest): manifest for manifest in folder.entries()[0]} if folder.exists else {}
        except Damaged as damage:
            copied.problems.append(f"{damage}; it is kept as {folder.set_list_aside().name}, and made anew")
        for delivery in _received_anew(held, archived):
            del held[delivery]
        async with AsyncExitStack() as clients:
            reader = ArchiveReader(kafka, clients)
            for number, (delivery, manifest) in enumerate(archived.items(), 1):
                if not (delivery in held and _is_sound(folder, held[delivery])):
                    file = await reader.file(manifest)
                    held[delivery] = entry = cast(wire.Manifest, {k: v for k, v in manifest.items() if k != "position"})
                    if not file.refusal:
                        folder.write(entry, file.content)
                    elif "refusal" not in entry:
                        entry["refusal"] = {"reason": file.refusal.reason, "message": file.refusal.message}
                        copied.problems.append(f"{file.name} ({file.sha256[:12]}): {file.refusal.message}")
                    copied.new += 1
                progress("backing up", number, len(archived))
        for delivery in sorted(held.keys() - archived.keys()):
            kept = "the backup keeps it" if _is_sound(folder, held[delivery]) else "the backup's copy is damaged"
            copied.problems.append(f"{prefix} no longer has {held[delivery]['name']} ({delivery[1][:12]}); {kept}")
        folder.seal(held.values(), kafka.topics["files"].partitions)
    copied.total = len(held)
    return copied


def _received_anew(held: _Deliveries, archived: _Deliveries) -> list[tuple[str, str]]:
    """Deliveries whose bytes the archive has got at another time instead, as after going back to an earlier prefix."""
    others = defaultdict(list)
    for delivery, manifest in archived.items():
        others[delivery[1], "withdrawal" in manifest].append(delivery)
    return [
        delivery
        for delivery in held.keys() - archived.keys()
        if any(other > delivery or other not in held for other in others[delivery[1], "withdrawal" in held[delivery]])
    ]


def _is_sound(folder: BackupFolder, manifest: wire.Manifest) -> bool:
    try:
        refusal = folder.read(manifest).refusal
    except Damaged:
        return False
    return not (refusal and refusal.reason == "archive_mismatch")


def inspect(folder: BackupFolder, progress: Progress) -> tuple[list[wire.Manifest], list[str]]:
    """The entries that are sound, and all that is wrong."""
    entries, sound = folder.entries()[0], []
    problems = [
        f"the last backup to {folder.path} was interrupted, so newer files may be lacking"
    ] * folder.is_unfinished
    for number, manifest in enumerate(entries, 1):
        try:
            folder.read(manifest)
            sound.append(manifest)
        except Damaged as damage:
            problems.append(str(damage))
        progress("checking", number, len(entries))
    return sound, problems


async def restore(kafka: Kafka, folder: BackupFolder, entries: list[wire.Manifest], progress: Progress) -> Copied:
    """With the same order, ids and times of receipt. Run again, it goes on where it was."""
    present = {delivery_of(manifest) async for manifest in manifests(kafka)}
    if present - set(map(delivery_of, folder.entries()[0])):
        raise SetupError(f"{kafka.settings.prefix} holds files that are not of this backup; choose an unused prefix")
    wanted = [manifest for manifest in entries if delivery_of(manifest) not in present]

    async def arrivals() -> AsyncIterator[Arrival]:
        for manifest in wanted:
            yield Arrival.copy_of(manifest, folder.read(manifest))

    await publish_copies(kafka, arrivals(), lambda done: progress("restoring", done, len(wanted)))
    return Copied(len(wanted), len(present) + len(wanted))
