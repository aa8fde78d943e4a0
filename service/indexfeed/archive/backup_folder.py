"""The archive as a folder of ordinary files.

    files/2026/12/15/180102.000000-9f2c41d07a3e/dfv1512.txt    each file, by its time of receipt and hash
    manifests.jsonl    a line for each delivery and withdrawal, and last the SHA-256 of those lines
    UNFINISHED         there from the start of a run until its end

Guarantee: whatever is interrupted or damaged, `entries` and `read` give what was backed up or raise `Damaged`.
"""

import fcntl
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import orjson

from indexfeed.archive.reader import delivery_of
from indexfeed.errors import SetupError
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.limits import Refused, read_bounded
from indexfeed.model import FORMAT_VERSION, wire
from indexfeed.model.stored import parsed


class Damaged(SetupError):
    pass


class BackupFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._list = path / "manifests.jsonl"
        self._marker = path / "UNFINISHED"

    @property
    def exists(self) -> bool:
        return self._list.exists()

    @property
    def is_unfinished(self) -> bool:
        return self._marker.exists()

    def entries(self) -> tuple[list[wire.Manifest], int]:
        """In the order of receipt, with the number of partitions that the archive had."""
        try:
            *lines, last = self._list.read_bytes().splitlines(keepends=True) or [b""]
        except OSError as error:
            why = "its first run was interrupted" if self.is_unfinished else f"{self._list.name}: {error.strerror}"
            raise Damaged(f"{self.path} holds no backup ({why})") from None
        seal = parsed(last) or {}
        if seal.get("sha256") != _digest(lines, seal.get("partitions")):
            raise Damaged(f"{self._list} is damaged or cut short: it does not give its own SHA-256")
        return list(map(parsed, lines)), seal["partitions"]

    def read(self, manifest: wire.Manifest) -> PlainFile:
        name, sha256 = manifest["name"], manifest["sha256"]
        if refusal := manifest.get("refusal"):
            return PlainFile(name, sha256, b"", Refused(refusal["reason"], refusal["message"]))
        try:
            with (path := self._path_of(manifest)).open("rb") as stream:
                content = read_bounded(stream)
        except OSError as error:
            raise Damaged(f"{path} cannot be read: {error.strerror}") from None
        if hashlib.sha256(content).hexdigest() != sha256:
            raise Damaged(f"{path} is damaged: it does not give its SHA-256")
        return PlainFile(name, sha256, content)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """The backup counts as unfinished until `seal`."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with self._marker.open("a") as marker:
                fcntl.flock(marker, fcntl.LOCK_EX | fcntl.LOCK_NB)
                yield
        except BlockingIOError:
            raise SetupError(f"another backup is writing to {self.path}") from None
        except OSError as error:
            if error.errno is None or isinstance(error, ConnectionError | TimeoutError):  # Kafka's, not the disk's
                raise
            raise SetupError(f"cannot write to {self.path}: {error.strerror}") from None

    def write(self, manifest: wire.Manifest, content: bytes) -> None:
        (path := self._path_of(manifest)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)

    def seal(self, manifests: Iterable[wire.Manifest], partitions: int) -> None:
        lines = [orjson.dumps(m) + b"\n" for m in sorted(manifests, key=delivery_of)]
        seal = {"format_version": FORMAT_VERSION, "partitions": partitions, "sha256": _digest(lines, partitions)}
        (draft := self._list.with_suffix(".part")).write_bytes(b"".join([*lines, orjson.dumps(seal), b"\n"]))
        os.sync()  # all files at once, which is far quicker than each by itself
        draft.replace(self._list)
        self._marker.unlink()

    def set_list_aside(self) -> Path:
        return self._list.replace(self._list.with_suffix(".damaged"))

    def _path_of(self, manifest: wire.Manifest) -> Path:
        """Nothing of a manifest is trusted to be a path."""
        digits, sha256 = re.sub(r"\D", "", manifest["received_at"]), re.sub(r"\W", "", manifest["sha256"])
        name = re.sub(r"[^\w .+-]|^\.", "_", manifest["name"].rpartition("/")[2], flags=re.ASCII)[-100:] or "file"
        folder = f"{digits[8:14]}.{digits[14:]}-{sha256[:12]}"
        return self.path.joinpath("files", digits[:4], digits[4:6], digits[6:8], folder, name)


def _digest(lines: list[bytes], partitions: object) -> str:
    return hashlib.sha256(b"".join([*lines, repr(partitions).encode()])).hexdigest()
