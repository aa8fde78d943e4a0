"""FTP, plain or with TLS.

A file's time always comes from MDTM. The one in a listing is coarse, in an unknown zone, and changes its format after
six months, so it only tells when to ask again.
"""

import ftplib
import os
import posixpath
import re
import ssl
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from itertools import islice
from typing import NamedTuple

from indexfeed.delivery.sources import ftp_trust
from indexfeed.delivery.sources.addresses import Address
from indexfeed.delivery.sources.base import CutShort, Entry, Keep, Kind, Unavailable, Version
from indexfeed.delivery.sources.ftp_client import Client, OtherCertificate
from indexfeed.delivery.sources.server import LONGEST_IN_TIMEOUTS, Account, ServerFolder
from indexfeed.errors import SetupError
from indexfeed.formats.limits import MIB
from indexfeed.settings import Settings

_LISTING_BYTES = 32 * MIB
_SURE_AFTER_SECONDS = 120
"""Until then, a file may change again within the minute that its listing shows."""
_SURE_FOR_SECONDS = 3600
_LINES = (
    re.compile(r"(?=(?:\S*;)?type=(?P<kind>[^;]*))(?=(?:\S*;)?size=(?P<size>\d+))?\S*; (?P<name>.+)", re.I),
    re.compile(r"(?P<kind>[-a-z])\S{9,10} .*?(?P<size>\d+) +(?:[^\d ]+ +\d\d?|\d+-\d\d-\d\d) +[\d:]{4,5} (?P<name>.+)"),
    re.compile(r"[\d-]{8,10} +\d\d:\d\d(?:[AP]M)? +(?:(?P<kind><DIR>)|(?P<size>\d+)) +(?P<name>.+)"),
)
"""Of MLSD, and of LIST on Unix and on Windows."""
_KINDS: dict[str, Kind] = {"": "file", "-": "file", "file": "file", "d": "folder", "dir": "folder", "<dir>": "folder"}
_CUT_SHORT = re.compile(r"truncat|too many (files|entries|matches)", re.I)
_NO_FILES = re.compile(
    r"[45]50(?!.*(denied|permission)).*"
    r"(\bno (such |matching )?(files?|entries|data|match)|not f(ou|i)nd|not exist|empty)",
    re.I | re.S,
)
"""What some servers answer to the listing of an empty folder."""
_NO_VERSION = Version(0, 0, 0)


class Listed(NamedTuple):
    name: str
    kind: Kind
    size: int | None
    target: str


class _Asked(NamedTuple):
    line: str
    first: float
    last: float
    version: Version


class Ftp(Account):
    def __init__(self, address: Address, settings: Settings) -> None:
        super().__init__(address, settings)
        self._ca_file = settings.source_ca_file
        self._is_trusted_by_name = True
        self._asked: dict[str, dict[str, _Asked]] = {}
        """By folder and name."""
        self._targets: dict[str, str] = {}
        if not self._password and address.user != "anonymous":
            raise SetupError(f"{address.url} needs INDEXFEED_SOURCE_PASSWORD")
        try:
            self._client = ftp_trust.client_for(address, self._timeout, self._ca_file, by_name=True)
        except OSError as error:
            raise SetupError(f"cannot use INDEXFEED_SOURCE_CA_FILE: {error}") from None

    def folder(self, path: str) -> str:
        with self._talking() as client:
            client.cwd(self._home)
            client.cwd(_spelt(path))
            return _read(client.pwd())

    def entries(self, folder: str, most: float) -> Iterator[Entry]:
        lines, reply = self._lines_of(folder, most)
        entries = [self._listed_entry(folder, line) for line in lines]
        with self._turn:
            asked = self._asked.get(folder, {})
            self._asked[folder] = {entry.name: asked[entry.name] for entry in entries if entry.name in asked}
        yield from entries
        if _CUT_SHORT.search(reply):
            raise CutShort(f"the server cuts its listing short ({self._words(Exception(reply.splitlines()[-1]))})")

    def _lines_of(self, folder: str, most: float) -> tuple[list[str], str]:
        """By LIST first, since on some servers only it tells a link from a folder."""
        lines, reply = self._listing(folder, "LIST", most)
        if not all(map(parse_line, lines)):
            with suppress(OSError):
                lines, reply = self._listing(folder, "MLSD", most)
        return lines, reply

    def _listing(self, folder: str, command: str, most: float) -> tuple[list[str], str]:
        """Its lines, and the last reply."""
        listing = bytearray()
        with self._talking() as client:
            client.cwd(_spelt(folder))  # as an argument of LIST, a name could pass for options or a pattern
            try:
                reply = client.receive(command, _LISTING_BYTES, listing.extend)
            except (ftplib.error_perm, ftplib.error_temp) as error:
                if listing or not _NO_FILES.match(str(error)):
                    raise
                return [], ""
            if reply is None:
                self._hang_up()
            elif "failed" in reply:  # as vsftpd says of a folder that it may not read
                raise ftplib.error_perm(f"550 {reply[4:]}")
        if reply is None:
            raise OSError(f"its listing is larger than the limit of {_LISTING_BYTES // MIB} MiB")
        lines = (line.removesuffix("\r") for line in os.fsdecode(bytes(listing)).split("\n"))
        return list(islice((line for line in lines if line[:6] not in ("", "total ")), int(most) + 1)), reply

    def _listed_entry(self, folder: str, line: str) -> Entry:
        if not (listed := parse_line(line)):
            return Entry(line[:200], "unknown", _NO_VERSION)
        path, now = posixpath.join(folder, listed.name), time.monotonic()
        if listed.target:
            self._targets[path] = posixpath.normpath(posixpath.join(folder, listed.target))
        if listed.kind != "file":
            return Entry(listed.name, listed.kind, _NO_VERSION)
        asked = self._asked.get(folder, {}).get(listed.name)
        first = asked.first if asked and asked.line == line else now
        if not (asked and first + _SURE_AFTER_SECONDS < asked.last > now - _SURE_FOR_SECONDS):
            with self._talking():  # for each file, so that many slow answers do not add up to a time-out
                try:
                    asked = _Asked(line, first, now, self._version(path, listed.size))
                except (ftplib.error_perm, ValueError):
                    return Entry(listed.name, "unknown", _NO_VERSION)
                self._asked.setdefault(folder, {})[listed.name] = asked
        return Entry(listed.name, "file", asked.version)

    def entry(self, path: str) -> Entry:
        folder, name = posixpath.split(path)
        with self._talking(), suppress(ftplib.error_perm):
            version = self._version(path, None)
            if (asked := self._asked.get(folder, {}).get(name)) and asked.version != version:
                del self._asked[folder][name]
            return Entry(name, "file", version)
        # A refusal may mean a folder, a file that has gone, or a server without SIZE. Only the listing tells.
        self._asked.get(folder, {}).pop(name, None)
        lines, reply = self._lines_of(folder, ServerFolder.most_entries)
        if line := next((line for line in lines if (listed := parse_line(line)) and listed.name == name), None):
            if (entry := self._listed_entry(folder, line)).kind != "unknown":
                return entry
        elif not _CUT_SHORT.search(reply):
            raise FileNotFoundError("it is not listed")
        raise OSError("the server does not tell its size and time")

    def resolved(self, link: str) -> str:
        return self._targets.get(link, link)

    def read(self, path: str, size: int, most: int, keep: Keep) -> None:
        with self._talking() as client:
            if client.receive(f"RETR {_spelt(path)}", most, keep) is None:
                self._hang_up()

    def _version(self, path: str, size: int | None) -> Version:
        size = (self._client.size(_spelt(path)) or 0) if size is None else size
        digits = self._client.voidcmd(f"MDTM {_spelt(path)}")[4:].strip()
        changed_ns = int(datetime.strptime(digits[:14], "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()) * 10**9
        return Version(size, changed_ns, changed_ns)

    @contextmanager
    def _talking(self) -> Iterator[Client]:
        with self._session(), self._client.within(LONGEST_IN_TIMEOUTS * self._timeout):
            yield self._client

    def _greeted(self) -> Client:
        """Tries first the way of trusting that worked last."""
        address, why = self._address, ""
        for by_name in (self._is_trusted_by_name, not self._is_trusted_by_name)[: 2 if self._ca_file else 1]:
            client = self._client = ftp_trust.client_for(address, self._timeout, self._ca_file, by_name=by_name)
            try:
                with client.within(2 * self._timeout):
                    client.greet(address.port, is_implicit=address.scheme == "ftps")
            except (ssl.SSLCertVerificationError, OtherCertificate) as error:
                client.close()
                why = why or getattr(error, "verify_message", str(error))
            except ftplib.error_perm as error:
                if not client.welcome:
                    raise
                raise Unavailable("untrusted", f"it refuses to start TLS ({self._words(error)})") from None
            else:
                self._is_trusted_by_name = by_name
                return client
        raise Unavailable("untrusted", ftp_trust.distrust(address, self._timeout, why))

    def _connect(self) -> None:
        address, client = self._address, self._greeted()
        with client.within(2 * self._timeout):
            # A server that is only busy says so at once, with a code of 4.
            client.putcmd(f"USER {_spelt(address.user)}")
            self._has_tried_login = (reply := client.getmultiline())[:1] != "4"
            if reply[:1] not in "23":
                raise ftplib.Error(reply)
            if reply[:1] == "3":
                client.voidcmd(f"PASS {_spelt(self._password)}")
            self._has_tried_login = False
            for command in ("PBSZ 0", "PROT P", "TYPE I") if address.scheme != "ftp" else ("TYPE I",):
                client.voidcmd(command)
            self._home = client.pwd()

    def _disconnect(self) -> None:
        with suppress(*ftplib.all_errors), closing(self._client):
            if self._client.sock:
                self._client.sock.settimeout(1)
                self._client.voidcmd("QUIT")  # until it has answered, it may count us among its clients

    def _about_the_path(self, error: Exception) -> OSError | None:
        is_refusal = isinstance(error, ftplib.error_perm | ftplib.error_temp) and str(error)[:2] in ("45", "50", "55")
        return OSError(str(error)) if is_refusal else None


def parse_line(line: str) -> Listed | None:
    if not (match := next(filter(None, (form.fullmatch(line) for form in _LINES if len(line) < 5000)), None)):
        return None
    kind, name, size = match["kind"] or "", match["name"], int(match["size"]) if match["size"] else None
    if kind == "l":
        name, _, target = name.partition(" -> ")
        return Listed(name, "link", None, target)
    if "link" in kind.lower():
        return Listed(name, "link", None, kind.partition(":")[2])
    if kind.lower() in ("cdir", "pdir"):
        return Listed(".", "other", None, "")
    return Listed(name, _KINDS.get(kind.lower(), "other"), size, "")


def _spelt(text: str) -> str:
    return os.fsencode(text).decode("latin-1")


def _read(text: str) -> str:
    return os.fsdecode(text.encode("latin-1"))
