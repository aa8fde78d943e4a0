"""What both readers hand to `assembly`: records, in sets of one kind and day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from indexfeed.model import Json


@dataclass(slots=True, eq=False)
class Record:
    line: int
    text: str
    """The first line, to quote if the record is rejected later."""
    fields: Json
    sequence: int = 1
    # Filled in by `assembly`:
    indices: Sequence[str] = ()
    stock: str = ""


@dataclass(eq=False)
class RecordSet:
    """All records of one kind, record type and day in a file."""

    event_type: str
    family: str
    record_type: str | None
    file_date: str
    date: str
    constants: Mapping[str, str]
    """Event fields that follow from the kind of record, such as `basis`."""
    follows_markers: bool
    """Whether a stock record goes to every index in its markers, or to its header's index alone."""
    series: str = ""
    """What each day's file of one product shares: the record type, or the subject of a CSV's title."""
    index_family: str = ""
    """As `family`, but of a CSV the one that its title names."""
    records: list[Record] = field(default_factory=list)
    doubted: set[str] = field(default_factory=set)
    all_doubted: bool = False

    @cached_property
    def named(self) -> set[str]:
        """Ask only when all records are read."""
        codes = {record.fields.get("index_code") or record.fields.get("header_index_code") for record in self.records}
        return set(filter(None, codes))

    def doubt(self, salvaged: Json) -> None:
        """Mark as incomplete the lists that a rejected record may belong to, given what could be read."""
        if "index_code" in salvaged:
            indices = [salvaged["index_code"]]
        elif not self.follows_markers and "header_index_code" in salvaged:
            indices = [salvaged["header_index_code"]]
        elif "index_markers" in salvaged:
            indices = [*filter(None, [salvaged.get("header_index_code")]), *salvaged["index_markers"]]
        else:
            indices = []
        self.doubted.update(indices)
        self.all_doubted |= not indices

    def is_complete(self, index: str) -> bool:
        return not self.all_doubted and index not in self.doubted
