"""Finds an archived file by its name or hash, and gives its bytes."""

from contextlib import AsyncExitStack, aclosing
from typing import NamedTuple

import orjson

from indexfeed.archive.newest import newest_records
from indexfeed.archive.reader import Archived, ArchiveReader, delivery_of, parse_manifest
from indexfeed.errors import SetupError
from indexfeed.kafka.connection import Kafka
from indexfeed.state.reports import Withdrawals

_SHOWN = 4


class Found(NamedTuple):
    manifest: Archived
    is_withdrawn: bool
    """By the archive. The processors may not have reported it yet."""


async def the_one(kafka: Kafka, hash_or_name: str) -> Found:
    """The last delivery of the file with this name, with or without its folder, or with this start of its SHA-256.

    Twelve digits tell a file from all others. For less, or a name, all manifests are searched for a second one.
    """
    matching, withdrawals, start = dict[str, Archived](), list[tuple[str, str]](), hash_or_name.lower()
    hints = (
        start.encode(errors="replace"),
        orjson.dumps(hash_or_name.encode(errors="replace").decode())[1:],
        b'"withdrawal"',
    )
    async with aclosing(newest_records(kafka)) as records:
        async for record in records:
            if not (any(map((record.value or b"").__contains__, hints)) and (m := parse_manifest(record))):
                continue
            if "withdrawal" in m:
                withdrawals.append(delivery_of(m))
            elif start and (m["sha256"].startswith(start) or f"/{m['name']}".endswith(f"/{hash_or_name}")):
                matching.setdefault(m["sha256"], m)
                if len(matching) == _SHOWN or (m["sha256"].startswith(start) and len(start) >= 12):
                    break
    if not matching:
        raise SetupError(f'no archived file has the name or SHA-256 "{hash_or_name}"; see `indexfeed files`')
    if len(matching) > 1:
        some = ", ".join(
            f"{m['sha256'][:12]} ({m['name']}, {m['received_at'][:19]}Z)" for m in reversed(matching.values())
        )
        raise SetupError(f'several archived files have the name or SHA-256 "{hash_or_name}"; give one hash: {some}')
    (manifest,) = matching.values()
    return Found(manifest, bool(Withdrawals(withdrawals).of(*delivery_of(manifest))))


async def original(kafka: Kafka, hash_or_name: str) -> bytes:
    async with AsyncExitStack() as clients:
        file = await ArchiveReader(kafka, clients).file((await the_one(kafka, hash_or_name)).manifest)
    if file.refusal:
        raise SetupError(f"the bytes of {file.name} are not in the archive: {file.refusal.message}")
    return file.content
