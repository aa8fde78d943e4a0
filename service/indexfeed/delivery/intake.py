"""Makes arrivals for the archive of a file's bytes."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.loads import Load
from indexfeed.archive.register import Register
from indexfeed.delivery.rivals import with_rivals_marked
from indexfeed.delivery.walking import Found
from indexfeed.formats import glance
from indexfeed.formats.containers import PlainFile, unpack
from indexfeed.model.times import as_text


def arrivals(file: Found, content: bytes) -> list[Arrival]:
    """The plain files in one file."""
    plain: list[PlainFile] = list(unpack(file.name, content))
    if len(plain) > 1:
        plain.sort(key=lambda member: glance.file_date(member.content) or "")
    changed_at = as_text(datetime.fromtimestamp(min(max(file.version.changed_ns / 1e9, 0), 2**33), UTC))
    return [Arrival(p, file.fingerprint, p is plain[-1], file.source.origin, changed_at) for p in plain]


def in_transactions(arrivals: Iterable[Arrival], register: Register) -> Iterator[list[Arrival]]:
    load = Load[Arrival]()
    for arrival in with_rivals_marked(arrivals, register.has_bytes):
        load.add(arrival, len(arrival.file.content))
        if load.is_full:
            yield load.take()
    if load:
        yield load.take()
