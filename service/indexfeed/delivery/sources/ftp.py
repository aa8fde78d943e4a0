"""FTP, plain or with TLS.

A file's time always comes from MDTM. The one in a listing is coarse, in an unknown zone, and changes its format after
six months, so it only tells when to ask again.
"""

import ftplib
import hashlib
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

from indexfeed.delivery.sources.addresses import Address
from indexfeed.delivery.sources.base import Entry, Kind, Unavailable, Version
from indexfeed.delivery.sources.ftp_client import Client
from indexfeed.delivery.sources.server import LONGEST_IN_TIMEOUTS, Account, Server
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


class Ftp(Server):
    _client: Client

    def __init__(self, address: Address, settings: Settings, account: Account) -> None:
        super().__init__(address, settings, account)
        self._ca_file = settings.source_ca_file
        self._asked: dict[str, dict[str, _Asked]] = {}
        """By folder and name."""
        self._targets: dict[str, str] = {}
        if not self._password and address.user != "anonymous":
            raise SetupError(f"{self} needs INDEXFEED_SOURCE_PASSWORD")
        try:
            self._client = Client(address.host, self._timeout, self._tls())
        except OSError as error:
            raise SetupError(f"cannot use INDEXFEED_SOURCE_CA_FILE: {error}") from None

    def root(self) -> str:
        with self._talking() as client:
            client.cwd(self._home)
            client.cwd(_spelt(self._address.path))
            return _read(client.pwd())

    def entries(self, folder: str) -> list[Entry]:
        # LIST first, since on some servers only it tells a link from a folder.
        if not all(map(parse_line, lines := self._listing(folder, "LIST"))):
            with suppress(OSError):
                lines = self._listing(folder, "MLSD")
        before, self._asked[folder] = self._asked.get(folder, {}), {}
        with self._talking():
            return [self._listed_entry(folder, line, before) for line in lines]

    def _listing(self, folder: str, command: str) -> list[str]:
        with self._talking() as client:
            client.cwd(_spelt(folder))  # as an argument of LIST, a name could pass for options or a pattern
            listing = client.received(command, _LISTING_BYTES)
        if len(listing) == _LISTING_BYTES:
            self.rest()
            raise OSError(f"its listing is larger than the limit of {_LISTING_BYTES // MIB} MiB")
        lines = (line.removesuffix("\r") for line in os.fsdecode(listing).split("\n"))
        return list(islice((line for line in lines if line[:6] not in ("", "total ")), int(self.most_entries) + 1))

    def _listed_entry(self, folder: str, line: str, before: dict[str, _Asked]) -> Entry:
        if not (listed := parse_line(line)):
            return Entry(line[:200], "unknown", _NO_VERSION)
        path, now = posixpath.join(folder, listed.name), time.monotonic()
        if listed.target:
            self._targets[path] = posixpath.normpath(posixpath.join(folder, listed.target))
        if listed.kind != "file":
            return Entry(listed.name, listed.kind, _NO_VERSION)
        asked = before.get(listed.name)
        first = asked.first if asked and asked.line == line else now
        if not (asked and first + _SURE_AFTER_SECONDS < asked.last > now - _SURE_FOR_SECONDS):
            try:
                asked = _Asked(line, first, now, self._version(path, listed.size))
            except (ftplib.error_perm, ValueError):
                return Entry(listed.name, "unknown", _NO_VERSION)
        self._asked[folder][listed.name] = asked
        return Entry(listed.name, "file", asked.version)

    def entry(self, path: str) -> Entry:
        folder, name = posixpath.split(path)
        with self._talking() as client:
            with suppress(ftplib.error_perm):
                version = self._version(path, None)
                if (asked := self._asked.get(folder, {}).get(name)) and asked.version != version:
                    del self._asked[folder][name]
                return Entry(name, "file", version)
            client.cwd(_spelt(path))
            return Entry(name, "folder", _NO_VERSION)

    def resolved(self, link: str) -> str:
        return self._targets.get(link, link)

    def read(self, path: str, most: int) -> bytes:
        with self._talking() as client:
            if len(content := client.received(f"RETR {_spelt(path)}", most)) == most:
                self.rest()
            return content

    def _version(self, path: str, size: int | None) -> Version:
        size = (self._client.size(_spelt(path)) or 0) if size is None else size
        digits = self._client.voidcmd(f"MDTM {_spelt(path)}")[4:].strip()
        changed_ns = int(datetime.strptime(digits[:14], "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()) * 10**9
        return Version(size, changed_ns, changed_ns)

    @contextmanager
    def _talking(self) -> Iterator[Client]:
        with self._session(), self._client.within(LONGEST_IN_TIMEOUTS * self._timeout):
            yield self._client

    def _tls(self) -> ssl.SSLContext | None:
        """Made for each connection, so that a certificate can be added without a restart."""
        if self._address.scheme == "ftp":
            return None
        context = ssl.create_default_context(cafile=self._ca_file)
        # So that the server's own certificate, however it was made, can be the one that is trusted.
        context.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    def _connect(self) -> None:
        address, tls = self._address, self._tls()
        client = self._client = Client(address.host, self._timeout, tls)
        with client.within(2 * self._timeout):
            try:
                client.greet(address.port, is_implicit=address.scheme == "ftps")
            except ssl.SSLCertVerificationError as error:
                raise Unavailable("untrusted", self._distrust(error)) from None
            except ftplib.error_perm as error:
                raise Unavailable("untrusted", f"it refuses to start TLS ({self._words(error)})") from None
            # A server that is only busy says so at once, with a code of 4.
            client.putcmd(f"USER {_spelt(address.user)}")
            self._has_tried_login = (reply := client.getmultiline())[:1] != "4"
            if reply[:1] not in "23":
                raise ftplib.Error(reply)
            if reply[:1] == "3":
                client.voidcmd(f"PASS {_spelt(self._password)}")
            self._has_tried_login = False
            for command in ("PBSZ 0", "PROT P", "TYPE I") if tls else ("TYPE I",):
                client.voidcmd(command)
            self._home = client.pwd()

    def _distrust(self, error: ssl.SSLCertVerificationError) -> str:
        """Connects once more, only to see the certificate."""
        blind, fingerprint = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), "unknown"
        blind.check_hostname, blind.verify_mode = False, ssl.CERT_NONE
        address = self._address
        client = Client(address.host, self._timeout, blind)
        with suppress(*ftplib.all_errors), closing(client), client.within(self._timeout):
            client.greet(address.port, is_implicit=address.scheme == "ftps")
            assert isinstance(client.sock, ssl.SSLSocket)
            fingerprint = hashlib.sha256(client.sock.getpeercert(binary_form=True) or b"").digest().hex(":").upper()
        start = "" if address.scheme == "ftps" else " -starttls ftp"
        return (
            f"its certificate, of SHA-256 fingerprint {fingerprint}, is not trusted ({error.verify_message}), so no"
            " password was sent. If the server's operator confirms that fingerprint, give the certificate or its CA in"
            f" INDEXFEED_SOURCE_CA_FILE; `openssl s_client{start} -connect {address.host}:{address.port}` prints it"
        )

    def _disconnect(self) -> None:
        with suppress(*ftplib.all_errors), closing(self._client):
            if self._client.sock:
                self._client.sock.settimeout(1)
                self._client.putcmd("QUIT")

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
