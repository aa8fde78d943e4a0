"""Keeps what is fetched from a server on disk, from its first byte until it is archived.

A mailbox removes a file as it is fetched, so this may be the only copy. Each transfer has a folder, with the file under
its own name and a hidden note of where it came from.
"""

import logging
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import orjson

from indexfeed.delivery.sources.base import Keep, Source, Unavailable, Version
from indexfeed.delivery.walking import Found, digest, reason_of
from indexfeed.formats import limits
from indexfeed.model import FORMAT_VERSION
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

_NOTE = ".about"
_SPARE_BYTES = 1 << 20
"""For the notes."""


@dataclass(eq=False)
class Transfer:
    file: Found
    size: int = 0
    """Of what has come."""
    is_confirmed: bool = False
    """Whether the file was seen unchanged after all of it had come."""
    is_only_copy: bool = False
    path: Path | None = None
    """None until it has begun."""

    def content(self) -> bytes:
        content = self.path.read_bytes() if self.path else b""
        if len(content) != self.size:
            raise OSError(f"its copy {self.path} has been changed")
        return content


class Spool:
    """For one source. While the disk cannot be written, the source is unavailable."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self._source = source
        self._folder = _folder_of(source, settings)
        self.is_of_a_mailbox = os.path.exists(self._folder / ".mailbox")  # noqa: PTH110 - it never raises

    def left_over(self) -> Iterator[Transfer]:
        """By an earlier run."""
        for note in _notes(self._folder):
            try:
                about = orjson.loads(note.read_bytes())
                path, name = (os.fsdecode(about[key].encode("latin-1")) for key in ("path", "name"))
                kept = note.parent / _name_of(file := Found(self._source, path, name, Version(*about["version"])))
                yield Transfer(file, kept.stat().st_size, about["is_confirmed"], about["is_only_copy"], kept)
            except (OSError, ValueError, LookupError, TypeError):
                log.error("cannot tell what was fetched into %s; `indexfeed ingest` it if it is whole", note.parent)

    @contextmanager
    def receiving(self, transfer: Transfer) -> Iterator[Keep]:
        folder = self._folder / secrets.token_hex(8)
        with self._writing():
            folder.mkdir(parents=True)
            transfer.path = folder / _name_of(transfer.file)
            if shutil.disk_usage(folder).free < min(transfer.file.version.size, limits.FILE_BYTES) + _SPARE_BYTES:
                raise OSError("the disk is full")
            copy = transfer.path.open("wb", buffering=0)
            _write_note(transfer, folder)

        def keep(piece: bytes) -> None:
            with self._writing():
                transfer.size += (written := copy.write(piece))
                if written < len(piece):
                    raise OSError("the disk is full")

        try:
            yield keep
        finally:
            with self._writing(), copy:
                os.fsync(copy.fileno())

    def note(self, transfer: Transfer) -> None:
        """What has been learnt of it."""
        if transfer.path:
            with suppress(OSError):  # the note before it still leads to the copy
                _write_note(transfer, transfer.path.parent)

    def note_mailbox(self) -> None:
        self.is_of_a_mailbox = True
        with suppress(OSError):
            (self._folder / ".mailbox").touch()

    def remove(self, transfer: Transfer) -> None:
        if transfer.path:
            with suppress(OSError):
                transfer.path.with_name(_NOTE).unlink()
            shutil.rmtree(transfer.path.parent, ignore_errors=True)

    def set_aside(self, transfer: Transfer) -> str:
        """Keeps a copy that is not used, for good. Returns the words that tell an operator so, if it could."""
        if transfer.path and transfer.size:
            with suppress(OSError):
                (kept := self._folder / "unused" / transfer.path.parent.name).mkdir(parents=True, exist_ok=True)
                (kept / transfer.path.name).write_bytes(transfer.content())
                return f". What came is kept in {kept}"
        return ""

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            why = f"cannot keep fetched files in {self._folder} ({reason_of(error)}), so none is fetched"
            raise Unavailable("disk", f"{why}; make room, or give --data-dir a writable folder") from None


def report_strays(sources: list[Source], settings: Settings) -> None:
    """Of files that were fetched from a source that is no longer named, as after its URL has been changed."""
    own = {_folder_of(source, settings) for source in sources}
    with suppress(OSError):
        for folder in set((settings.data_dir / "fetched" / settings.prefix).iterdir()) - own:
            for note in _notes(folder):
                log.error("%s was fetched from another source and never archived; `indexfeed ingest` it", note.parent)


def _name_of(file: Found) -> str:
    return file.name.rpartition("/")[2][-60:].lstrip(".")


def _write_note(transfer: Transfer, folder: Path) -> None:
    file, draft = transfer.file, folder / ".draft"
    path, name = (os.fsencode(text).decode("latin-1") for text in (file.path, file.name))
    about = {"format_version": FORMAT_VERSION, "path": path, "name": name, "version": list(file.version)}
    draft.write_bytes(
        orjson.dumps(about | {"is_confirmed": transfer.is_confirmed, "is_only_copy": transfer.is_only_copy})
    )
    _sync(draft)
    draft.replace(folder / _NOTE)
    _sync(folder)
    _sync(folder.parent)


def _folder_of(source: Source, settings: Settings) -> Path:
    return settings.data_dir / "fetched" / settings.prefix / digest(source.origin)


def _notes(folder: Path) -> list[Path]:
    with suppress(OSError):
        return sorted(folder.glob(f"*/{_NOTE}"))
    return []


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
