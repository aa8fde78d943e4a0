"""Makes arrivals for the archive of a file's bytes."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from indexfeed.archive.loads import Load
from indexfeed.archive.writer import Arrival
from indexfeed.delivery.folders import Found
from indexfeed.formats import glance
from indexfeed.formats.containers import PlainFile, unpack
from indexfeed.model.times import as_text


def arrivals(file: Found, content: bytes) -> list[Arrival]:
    """The plain files in one file. Only the last bears the fingerprint, which says that all are archived."""
    plain: list[PlainFile] = list(unpack(file.name, content))
    if len(plain) > 1:
        plain.sort(key=lambda member: glance.file_date(member.content) or "")
    changed_at = as_text(datetime.fromtimestamp(file.version.changed_ns / 1e9, UTC))
    return [Arrival(p, file.fingerprint if p is plain[-1] else None, changed_at=changed_at) for p in plain]


def in_transactions(arrivals: Iterable[Arrival]) -> Iterator[list[Arrival]]:
    load = Load[Arrival]()
    for arrival in arrivals:
        load.add(arrival, len(arrival.file.content))
        if load.is_full:
            yield load.take()
    if load:
        yield load.take()
