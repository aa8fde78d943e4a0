"""What has been delivered under each name. It is rebuilt from the manifests and sightings, in any order."""

import hashlib
from collections import ChainMap
from collections.abc import MutableMapping
from datetime import UTC, datetime, timedelta
from typing import Literal

from indexfeed.archive.arrivals import Arrival
from indexfeed.model import wire

Verdict = Literal["read before", "same", "new", "back", "copy", "withdrawn"]
"""That very file has been read before; or its name has the same bytes as at the last look; or the bytes are new; or
they are back under a name that had others for that day meanwhile; or they are known, or known and withdrawn."""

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
        if "refusal" not in manifest:
            self._mark(at, f"bytes {sha256}", "standing")
        self._note_name(at, manifest, is_sound="refusal" not in manifest)

    def note_sighting(self, sighting: wire.Sighting) -> None:
        """Passed over if the archive has lost the file, which is then read and published again."""
        is_sound = self.has_bytes(sighting["sha256"])
        if is_sound or self._is(f"had {_name(sighting.get('origin'), sighting['name'])} {sighting['sha256']}", ""):
            self._note_name(_moment(sighting["received_at"]), sighting, is_sound=is_sound)

    def has_bytes(self, sha256: str) -> bool:
        return _digest(f"bytes {sha256}") in self._marks

    def is_withdrawn(self, sha256: str) -> bool:
        return self._is(f"bytes {sha256}", "withdrawn")

    def has_read(self, fingerprint: str) -> bool:
        return self._is(_place(fingerprint), fingerprint)

    def judge(self, arrival: Arrival) -> Verdict:
        name, sha256 = _name(arrival.origin, arrival.file.name), arrival.file.sha256
        if arrival.fingerprint and self.has_read(arrival.fingerprint):
            return "read before"
        if self._is(name, sha256):
            return "same"
        if not self.has_bytes(sha256):
            return "new"
        if self.is_withdrawn(sha256):
            return "withdrawn"
        was_corrected = self._is(f"had {name} {sha256}", "") and not self._is(f"{arrival.file_date} {name}", sha256)
        return "back" if was_corrected else "copy"

    def _note_name(self, at: int, seen: wire.Manifest | wire.Sighting, *, is_sound: bool) -> None:
        name, sha256 = _name(seen.get("origin"), seen["name"]), seen["sha256"]
        self._mark(at, name, sha256)
        self._mark(at, f"had {name} {sha256}", "")
        if is_sound:
            self._mark(at, f"{seen.get('file_date')} {name}", sha256)
        if "fingerprint" in seen:
            self._mark(at, _place(seen["fingerprint"]), seen["fingerprint"])

    def _mark(self, at: int, subject: str, said: str) -> None:
        key = _digest(subject)
        self._marks[key] = max(self._marks.get(key, 0), at << _BITS | _digest(said))

    def _is(self, subject: str, said: str) -> bool:
        return self._marks.get(_digest(subject), 0) % (1 << _BITS) == _digest(said)


def _name(origin: str | None, name: str) -> str:
    return f"name {origin or ''}\0{name}"


def _place(fingerprint: str) -> str:
    """A file on a server can go back to its old time, so its fingerprints share a start and only the last counts."""
    return f"place {fingerprint.partition('-')[0]}"


def _moment(received_at: str) -> int:
    return (datetime.fromisoformat(received_at) - datetime.min.replace(tzinfo=UTC)) // timedelta(microseconds=1)


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=_BITS // 8).digest())
