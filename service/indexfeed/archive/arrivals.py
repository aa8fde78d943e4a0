"""A file on its way into the archive, and the messages that stand for it there."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

from indexfeed.archive import cut_copies
from indexfeed.formats import sniff
from indexfeed.formats.containers import PlainFile, overlong_line
from indexfeed.model import FORMAT_VERSION, wire


@dataclass(eq=False)
class Arrival:
    file: PlainFile
    fingerprint: str | None = None
    """Of the file that was read, which may have been a zip of this one and others."""
    is_last: bool = True
    """Of that file's. Only the last one's fingerprint is stored, as it says that all are archived."""
    origin: str | None = None
    changed_at: str | None = None
    """When that file last changed, by the clock of its own volume."""
    place: str | None = None
    received_at: str | None = None
    """Set when the file is archived, unless `is_copy`."""
    warnings: list[str] = field(default_factory=list)
    withdrawal: wire.Withdrawal | None = None
    """Set if this takes back the file with its SHA-256."""
    acceptance: wire.Acceptance | None = None
    """Set if the file says that. A file that only has the bytes of one accepts nothing."""
    known_date: str | None = None
    replayed_from: str | None = None
    is_among_simulated: bool | None = None
    """Set when the file is archived, unless `is_copy`."""
    is_copy: bool = False

    @classmethod
    def copy_of(cls, manifest: wire.Manifest, file: PlainFile) -> "Arrival":
        """The same delivery, for another archive."""
        return cls(
            file,
            manifest.get("fingerprint"),
            origin=manifest.get("origin"),
            place=manifest.get("place"),
            changed_at=manifest.get("changed_at"),
            received_at=manifest["received_at"],
            warnings=manifest.get("warnings", []),
            withdrawal=manifest.get("withdrawal"),
            acceptance=manifest.get("acceptance"),
            known_date=manifest.get("file_date"),
            replayed_from=manifest.get("replayed_from"),
            is_among_simulated=manifest.get("simulated"),
            is_copy=True,
        )

    @cached_property
    def file_date(self) -> str | None:
        return self.known_date or sniff.file_date(self.file.content)

    @cached_property
    def head(self) -> str | None:
        return cut_copies.head_of(self.file.content)

    @cached_property
    def _keeps_line_ends(self) -> bool:
        return overlong_line(self.file.content, b"\n") is not None

    def lines(self) -> list[bytes]:
        if self._keeps_line_ends:
            return self.file.content.splitlines(keepends=True)
        lines = self.file.content.split(b"\n")
        return lines if lines[-1] else lines[:-1]

    def sighting(self, received_at: str) -> wire.Sighting:
        return cast(wire.Sighting, self._stored(received_at=received_at))

    def manifest(self, partition: int, offsets: list[int]) -> wire.Manifest:
        file = self.file
        fields = self._stored(
            size=len(file.content),
            line_count=len(offsets),
            final_newline=file.content.endswith(b"\n") and not self._keeps_line_ends,
            keeps_line_ends=self._keeps_line_ends or None,
            partition=partition,
            first_offset=offsets[0] if offsets else None,
            last_offset=offsets[-1] if offsets else None,
            received_at=self.received_at,
            changed_at=self.changed_at,
            head=self.head,
            refusal=file.refusal and {"reason": file.refusal.reason, "message": file.refusal.message},
            warnings=self.warnings or None,
            replayed_from=self.replayed_from,
            simulated=self.is_among_simulated,
            withdrawal=self.withdrawal,
            acceptance=self.acceptance,
        )
        return cast(wire.Manifest, fields)

    def _stored(self, **own: Any) -> dict[str, Any]:
        fields = {
            "format_version": FORMAT_VERSION,
            "name": self.file.name,
            "sha256": self.file.sha256,
            **own,
            "file_date": self.file_date,
            "fingerprint": self.fingerprint if self.is_last else None,
            "origin": self.origin,
            "place": self.place,
        }
        return {name: value for name, value in fields.items() if value is not None}
