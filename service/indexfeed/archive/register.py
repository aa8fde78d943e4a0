"""What has been delivered under each name. It is rebuilt from the manifests and sightings, in any order."""

import hashlib
from datetime import UTC, datetime, timedelta
from typing import Literal

from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.register_file import RegisterFile
from indexfeed.model import wire

Novelty = Literal["read before", "same", "new", "back", "copy", "withdrawn"]
"""That very file has been read before; or it has the same bytes as at the last look; or the bytes are new; or it has
gone back to them from newer ones of the same day; or they are known, or known and withdrawn."""

_BYTES = 12


class Register:
    """For each subject it has a mark: the latest thing said of it, after its time. Both are digests."""

    def __init__(self, file: RegisterFile | None = None, *, is_draft: bool = False) -> None:
        self._file = file or RegisterFile()
        self._drafted: dict[bytes, bytes] | None = {} if is_draft else None

    def draft(self) -> "Register":
        """A register that knows the same, and keeps what it is told to itself."""
        return Register(self._file, is_draft=True)

    def note_manifest(self, manifest: wire.Manifest) -> None:
        at, sha256 = _moment(manifest["received_at"]), manifest["sha256"]
        self._mark(at, f"delivery {manifest['received_at']} {sha256}", "archived")
        if "withdrawal" in manifest:
            self._mark(at, f"bytes {sha256}", "withdrawn")
            return
        self._mark(at, f"{'refused' if 'refusal' in manifest else 'bytes'} {sha256}", "archived")
        self._note_file(at, manifest, is_sound="refusal" not in manifest)

    def note_sighting(self, sighting: wire.Sighting) -> None:
        """Passed over if the archive has lost the file, which is then read and published again."""
        if (is_sound := self.has_bytes(sighting["sha256"])) or self._mark_of(_digest(f"refused {sighting['sha256']}")):
            self._note_file(_moment(sighting["received_at"]), sighting, is_sound=is_sound)

    def has_bytes(self, sha256: str) -> bool:
        return bool(self._mark_of(_digest(f"bytes {sha256}")))

    def has_delivery(self, received_at: str | None, sha256: str) -> bool:
        return bool(self._mark_of(_digest(f"delivery {received_at} {sha256}")))

    def has_read(self, fingerprint: str) -> bool:
        return self._is(_version_of(fingerprint), fingerprint)

    def judge(self, arrival: Arrival) -> Novelty:
        if arrival.fingerprint and self.has_read(arrival.fingerprint):
            return "read before"
        # Only the name is known of a file that the first release archived, or that was mounted elsewhere.
        file, content = f"place {arrival.place}", f"bytes {arrival.file.sha256}"
        file = file if self._mark_of(_digest(file)) else _name(arrival.origin, arrival.file.name)
        if self._is(file, content):
            return "same"
        if not self.has_bytes(arrival.file.sha256):
            return "new"
        if self._is(content, "withdrawn"):
            return "withdrawn"
        before = self._mark_of(_digest(f"{arrival.file_date} {file}"))[-_BYTES:]
        return "back" if self._mark_of(before) > self._mark_of(_digest(content)) else "copy"

    def _note_file(self, at: bytes, seen: wire.Manifest | wire.Sighting, *, is_sound: bool) -> None:
        for file in (_name(seen.get("origin"), seen["name"]), *([f"place {seen['place']}"] if "place" in seen else ())):
            self._mark(at, file, content := f"bytes {seen['sha256']}")
            if is_sound and "file_date" in seen:
                self._mark(at, f"{seen['file_date']} {file}", content)
        if "fingerprint" in seen:
            self._mark(at, _version_of(seen["fingerprint"]), seen["fingerprint"])

    def _mark(self, at: bytes, subject: str, said: str) -> None:
        key, mark = _digest(subject), at + _digest(said)
        if self._drafted is None:
            self._file.ask(
                "INSERT INTO marks VALUES (?1, ?2) ON CONFLICT (subject) DO UPDATE SET mark = max(mark, ?2)", key, mark
            )
        else:
            self._drafted[key] = max(self._mark_of(key), mark)

    def _mark_of(self, key: bytes) -> bytes:
        drafted = self._drafted and self._drafted.get(key)
        return drafted or b"".join(self._file.ask("SELECT mark FROM marks WHERE subject = ?", key))

    def _is(self, subject: str, said: str) -> bool:
        return self._mark_of(_digest(subject))[-_BYTES:] == _digest(said)


def _name(origin: str | None, name: str) -> str:
    return f"name {origin or ''}\0{name}"


def _version_of(fingerprint: str) -> str:
    """A file on a server can go back to its old time, so its fingerprints share a start and only the last counts."""
    return f"version {fingerprint.partition('-')[0]}"


def _moment(received_at: str) -> bytes:
    since = datetime.fromisoformat(received_at) - datetime.min.replace(tzinfo=UTC)
    return (since // timedelta(microseconds=1)).to_bytes(8)


def _digest(text: str) -> bytes:
    return hashlib.blake2b(text.encode(), digest_size=_BYTES).digest()
