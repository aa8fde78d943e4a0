"""Opens zip, tar and gzip, told by content, and holds what comes out to the limits."""

import gzip
import hashlib
import io
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO, NamedTuple

from indexfeed.formats import limits, names
from indexfeed.formats.limits import MIB, Refused

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP = b"\x1f\x8b"
# Some of these hold their members as plain text, which would be half read.
_OTHERS = {
    "a bzip2 file": rb"BZh\d(?:1AY|\x17rE)",
    "an xz file": rb"\xfd7zXZ",
    "a zstd file": rb"\x28\xb5\x2f\xfd",
    "an lz4 file": rb"\x04\x22\x4d\x18",
    "an lzip file": rb"LZIP\x01",
    "a compress (.Z) file": rb"\x1f\x9d",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a cabinet archive": rb"MSCF\0",
    "an ar archive": rb"!<arch>\n",
    "a cpio archive": rb"07070[127][0-9A-Fa-f]{64}|\xc7\x71|\x71\xc7",
    "an LHA archive": rb"(?s:..)-l[hz].-",
    "an ARJ archive": rb"\x60\xea",
    "a web archive": rb"WARC/\d",
    "a saved HTTP response": rb"HTTP/[\d.]+ \d{3}",
    "a zip behind other bytes": rb"(?s:.{1,512})PK\x03\x04",
    "a split zip": rb"PK\x07\x08",
    "an ISO disk image": rb"(?s:.{32769})CD001",
    "a program or self-extracting archive": rb"MZ[\x80\x90P]\0|\x7fELF|#! ?/",
    "an Excel or other Office document": rb"\xd0\xcf\x11\xe0",
    "a PDF": rb"%PDF-",
    "a PGP message": rb"-----BEGIN PGP",
    "a uuencoded file": rb"begin(?:-base64)? [0-7]{3} ",
    "an e-mail or MIME message": rb"(?i:(?:--|From |[\w-]+: )(?s:.{0,8000}?)(?:MIME-Version|Content-Type): )",
}


@dataclass(frozen=True)
class PlainFile:
    """A file ready to decode, or why it cannot be: `content` is empty if there is a `refusal`."""

    name: str
    sha256: str
    content: bytes
    refusal: Refused | None = None


class _Member(NamedTuple):
    path: str
    size: int
    identity: str
    open: Callable[[], IO[bytes] | None]


def is_packed(content: bytes) -> bool:
    return content.startswith((*_ZIP, _GZIP)) or _is_tar(content)


def _is_tar(content: bytes) -> bool:
    """By its first header's checksum, as the oldest kind has no magic word."""
    try:
        tarfile.TarInfo.frombuf(content[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except tarfile.HeaderError:
        return content[257:263] in (b"ustar\0", b"ustar ")
    return True


def unpack(name: str, content: bytes) -> Iterator[PlainFile]:
    """Yield the plain files in `content`. Never raises: a bad member costs only that member.

    Callers need read no more than `limits.FILE_BYTES` + 1 bytes of a file.
    """
    printable = name.encode(errors="replace").decode()[-limits.QUOTED_CHARACTERS :]
    return _Unpacking().files(printable, content, 0)


def _refused(name: str, content: bytes, refusal: Refused) -> PlainFile:
    return PlainFile(name, hashlib.sha256(content).hexdigest(), b"", refusal)


class _Unpacking:
    """Counts bytes and members across all levels of one archive."""

    def __init__(self) -> None:
        self._bytes_left = limits.UNPACKED_BYTES
        self._members_left = limits.MEMBERS

    def files(self, name: str, content: bytes, depth: int) -> Iterator[PlainFile]:
        try:
            if len(content) > limits.FILE_BYTES:
                raise Refused("too_large", f"larger than the limit of {limits.FILE_BYTES // MIB} MiB")
            if not is_packed(content):
                _check_plain(content)
                yield PlainFile(name, hashlib.sha256(content).hexdigest(), content)
            elif depth == limits.NESTING:
                raise Refused("too_large", f"archives nested deeper than the limit of {limits.NESTING}")
            elif content.startswith(_GZIP):
                yield from self._gunzipped(name, gzip.GzipFile(fileobj=io.BytesIO(content)), depth + 1)
            else:
                members = _in_zip(content) if content.startswith(_ZIP) else _in_tar(content)
                yield from self._members(name, members, depth + 1)
        except Refused as refusal:
            yield _refused(name, content, refusal)
        except Exception as error:  # on damaged input zipfile raises nearly anything, even OverflowError
            yield _refused(name, content, _damaged(error))

    def _gunzipped(self, name: str, stream: gzip.GzipFile, depth: int) -> Iterator[PlainFile]:
        is_tar = _is_tar(stream.read(tarfile.BLOCKSIZE))
        stream.seek(0)
        if not is_tar:
            return self.files(name.removesuffix(".gz"), self._read(stream), depth)
        # Like a zip, it is one level, and only its members count as files.
        if len(tar := stream.read(max(self._bytes_left, 0) + 1)) > self._bytes_left:
            raise _unpacks_too_far()
        return self._members(name, _in_tar(tar), depth)

    def _members(self, name: str, listed: list[_Member], depth: int) -> Iterator[PlainFile]:
        members = [member for member in listed if _holds_data(member.path)]
        self._members_left -= len(members)
        if self._members_left < 0:
            raise _too_many_members()
        if sum(member.size for member in members) > self._bytes_left:
            raise _unpacks_too_far()
        if not members:
            raise Refused("empty_file", "the archive holds no files")
        if any(member.path == "[Content_Types].xml" for member in members):
            raise Refused("unknown_format", "an Office document; save the sheet as CSV")
        for member in members:
            path = f"{name}/{member.path[-200:]}"
            try:
                inner = self._read(member.open() or io.BytesIO())
            except Refused:
                raise
            except Exception as error:
                yield _refused(path, member.identity.encode(errors="replace"), _damaged(error))
            else:
                yield from self.files(path, inner, depth)

    def _read(self, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        content = stream.read(min(limits.FILE_BYTES, max(self._bytes_left, 0)) + 1)
        self._bytes_left -= len(content)
        if self._bytes_left < 0:
            raise _unpacks_too_far()
        return content


def _in_zip(content: bytes) -> list[_Member]:
    archive = zipfile.ZipFile(io.BytesIO(content))

    def opened(member: zipfile.ZipInfo) -> IO[bytes]:
        # zipfile bounds the output of no other method, so a small member could fill the memory.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise NotImplementedError("it is packed by a method other than deflate")
        return archive.open(member)

    return [
        _Member(m.filename, m.file_size, f"{m.filename} {m.CRC} {m.file_size}", partial(opened, m))
        for m in archive.infolist()
    ]


def _in_tar(content: bytes) -> list[_Member]:
    """Its regular files. A link holds no bytes of its own."""
    archive = tarfile.TarFile(fileobj=io.BytesIO(content), errors="replace")
    members = []
    for count, m in enumerate(archive):
        if count > 10 * limits.MEMBERS:
            raise _too_many_members()
        if m.isreg():
            members.append(
                _Member(m.name.removeprefix("./"), m.size, f"{m.name} {m.chksum}", partial(archive.extractfile, m))
            )
    # tarfile takes a cut or a damaged header for the end.
    if len(content) - archive.offset < tarfile.BLOCKSIZE or len(content.rstrip(b"\0")) > archive.offset:
        raise EOFError("the tar does not end with its end marker")
    return members


def _holds_data(path: str) -> bool:
    *folders, leaf = path.split("/")
    parts = [leaf, *(folder for folder in folders if not folder.startswith("."))]
    return bool(leaf) and not any(map(names.CLUTTER.match, parts))


def _too_many_members() -> Refused:
    return Refused("too_large", f"more members than the limit of {limits.MEMBERS:,}")


def _unpacks_too_far() -> Refused:
    return Refused("too_large", f"unpacks to more than the limit of {limits.UNPACKED_BYTES // MIB} MiB")


def _damaged(error: Exception) -> Refused:
    return Refused("bad_archive", f"cannot be unpacked; it is cut short, damaged or locked ({error})")


def _check_plain(content: bytes) -> None:
    if other := next((what for what, start in _OTHERS.items() if re.match(start, content)), None):
        raise Refused(
            "unknown_format", f"{other}, which is not opened; deliver its files plain, or in zip, tar or gzip"
        )
    limits.check(max(content.count(b"\n"), content.count(b"\r") // 2), limits.LINES, "lines")
    if (start := overlong_line(content, b"\n", b"\r")) is not None:
        number = len(content[:start].splitlines()) + 1
        raise Refused("too_large", f"line {number} is longer than the limit of {limits.LINE_BYTES:,} bytes")


def overlong_line(content: bytes, *line_ends: bytes) -> int | None:
    """Where the first line starts that breaks the limit, if only these bytes end a line."""
    start = 0
    while len(content) - start > limits.LINE_BYTES:
        end = max(content.rfind(line_end, start, start + limits.LINE_BYTES + 1) for line_end in line_ends)
        if end < 0:
            return start
        start = end + 1
    return None
