"""Makes arrivals for the archive of a file's bytes."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.loads import loads_of
from indexfeed.delivery.conflicting_files import ConflictingFiles
from indexfeed.delivery.walking import Found, digest
from indexfeed.formats import sniff
from indexfeed.formats.containers import PlainFile, unpack
from indexfeed.formats.fixed_width import layouts_file
from indexfeed.formats.fixed_width.amending import Layouts
from indexfeed.kafka import service_settings
from indexfeed.kafka.connection import Kafka
from indexfeed.model.times import as_text


def arrivals(file: Found, content: bytes) -> list[Arrival]:
    """The plain files in one file."""
    plain: list[PlainFile] = list(unpack(file.name, content))
    if len(plain) > 1:
        plain.sort(key=lambda member: sniff.file_date(member.content) or "")
    changed_at = as_text(datetime.fromtimestamp(min(max(file.version.changed_ns / 1e9, 0), 2**33), UTC))
    found, names = [], Counter[str]()
    for member in plain:
        names[member.name] += 1  # a tar may hold one name twice
        place = digest(file.source.origin, file.path, member.name[len(file.name) :], names[member.name])
        found.append(Arrival(member, file.fingerprint, member is plain[-1], file.source.origin, changed_at, place))
    return found


async def layouts_of(kafka: Kafka) -> Layouts:
    """For comparing files: the processor's, unless others are given."""
    settings = service_settings.applied(kafka.settings, await service_settings.published(kafka), unless_given=True)
    return layouts_file.parse(settings.layouts_text)


def in_transactions(arrivals: Iterable[Arrival], conflicting_files: ConflictingFiles) -> Iterator[list[Arrival]]:
    return (
        load.entries for load in loads_of(conflicting_files.marked(arrivals), lambda arrival: len(arrival.file.content))
    )
