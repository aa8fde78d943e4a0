"""What has been delivered under each name. It is rebuilt from the manifests and sightings, in any order."""

import hashlib
from collections import ChainMap
from collections.abc import MutableMapping
from datetime import UTC, datetime, timedelta
from typing import Literal

from indexfeed.archive.arrivals import Arrival
from indexfeed.model import wire

Novelty = Literal["read before", "same", "new", "back", "copy", "withdrawn"]
"""That very file has been read before; or it has the same bytes as at the last look; or the bytes are new; or it has
gone back to them from newer ones of the same day; or they are known, or known and withdrawn."""

_BITS = 96


class Register:
    def __init__(self, marks: MutableMapping[int, int] | None = None) -> None:
        self._marks = {} if marks is None else marks
        """For each subject the latest thing said of it, after its time. As digests, since years of files must fit."""

    def draft(self) -> "Register":
        """A register that knows the same, and keeps what it is told to itself."""
        return Register(ChainMap({}, self._marks))

    def note_manifest(self, manifest: wire.Manifest) -> None:
        at, sha256 = _moment(manifest["received_at"]), manifest["sha256"]
        if "withdrawal" in manifest:
            self._mark(at, f"bytes {sha256}", "withdrawn")
            return
        self._mark(at, f"{'refused' if 'refusal' in manifest else 'bytes'} {sha256}", "archived")
        self._note_file(at, manifest, is_sound="refusal" not in manifest)

    def note_sighting(self, sighting: wire.Sighting) -> None:
        """Passed over if the archive has lost the file, which is then read and published again."""
        if (is_sound := self.has_bytes(sighting["sha256"])) or _digest(f"refused {sighting['sha256']}") in self._marks:
            self._note_file(_moment(sighting["received_at"]), sighting, is_sound=is_sound)

    def has_bytes(self, sha256: str) -> bool:
        return _digest(f"bytes {sha256}") in self._marks

    def has_read(self, fingerprint: str) -> bool:
        return self._is(_version_of(fingerprint), fingerprint)

    def judge(self, arrival: Arrival) -> Novelty:
        if arrival.fingerprint and self.has_read(arrival.fingerprint):
            return "read before"
        # Only the name is known of a file that 863a183 archived, or that was mounted elsewhere.
        file, content = f"place {arrival.place}", f"bytes {arrival.file.sha256}"
        file = file if _digest(file) in self._marks else _name(arrival.origin, arrival.file.name)
        if self._is(file, content):
            return "same"
        if not self.has_bytes(arrival.file.sha256):
            return "new"
        if self._is(content, "withdrawn"):
            return "withdrawn"
        before = self._marks.get(_digest(f"{arrival.file_date} {file}"), 0) % (1 << _BITS)
        return "back" if self._marks.get(before, 0) > self._marks[_digest(content)] else "copy"

    def _note_file(self, at: int, seen: wire.Manifest | wire.Sighting, *, is_sound: bool) -> None:
        for file in (_name(seen.get("origin"), seen["name"]), *([f"place {seen['place']}"] if "place" in seen else ())):
            self._mark(at, file, content := f"bytes {seen['sha256']}")
            if is_sound and "file_date" in seen:
                self._mark(at, f"{seen['file_date']} {file}", content)
        if "fingerprint" in seen:
            self._mark(at, _version_of(seen["fingerprint"]), seen["fingerprint"])

    def _mark(self, at: int, subject: str, said: str) -> None:
        key = _digest(subject)
        self._marks[key] = max(self._marks.get(key, 0), at << _BITS | _digest(said))

    def _is(self, subject: str, said: str) -> bool:
        return self._marks.get(_digest(subject), 0) % (1 << _BITS) == _digest(said)


def _name(origin: str | None, name: str) -> str:
    return f"name {origin or ''}\0{name}"


def _version_of(fingerprint: str) -> str:
    """A file on a server can go back to its old time, so its fingerprints share a start and only the last counts."""
    return f"version {fingerprint.partition('-')[0]}"


def _moment(received_at: str) -> int:
    return (datetime.fromisoformat(received_at) - datetime.min.replace(tzinfo=UTC)) // timedelta(microseconds=1)


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=_BITS // 8).digest())
