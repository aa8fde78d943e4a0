"""SFTP, through asyncssh on an event loop of the account's own."""

import asyncio
import getpass
import os
import posixpath
import re
import stat
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import asyncssh

from indexfeed.delivery.sources.addresses import Address
from indexfeed.delivery.sources.base import Entry, Keep, Kind, Unavailable, Version, kind_of
from indexfeed.delivery.sources.server import LONGEST_IN_TIMEOUTS, Account
from indexfeed.errors import SetupError
from indexfeed.settings import Settings

_Result = TypeVar("_Result")
_CHUNK_BYTES = 512 * 1024
_OLD_ALGORITHMS: dict[str, Any] = {
    "kex_algs": "+diffie-hellman-group-exchange-sha1,diffie-hellman-group1-sha1",
    "encryption_algs": "+aes256-cbc,aes192-cbc,aes128-cbc,3des-cbc",
    "mac_algs": "+hmac-sha1-96,hmac-md5",
}
"""They come last, so a server that has better ones uses those."""
_ALLOW_OLD = "set INDEXFEED_SOURCE_OLD_SSH=true"
_KINDS: dict[bytes, Kind] = {b"d": "folder", b"l": "link"}


class _Client(asyncssh.SSHClient):
    def __init__(self, on_login: Callable[[], None]) -> None:
        self._on_login = on_login
        self.is_logged_in = False
        self.unknown_key: asyncssh.SSHKey | None = None

    def validate_host_public_key(self, host: str, addr: str, port: int, key: asyncssh.SSHKey) -> bool:
        self.unknown_key = key
        return False

    def begin_auth(self, username: str) -> None:
        self._on_login()

    def auth_completed(self) -> None:
        self.is_logged_in = True


class Sftp(Account):
    _files: asyncssh.SFTPClient

    def __init__(self, address: Address, settings: Settings) -> None:
        super().__init__(address, settings)
        self._algorithms = _OLD_ALGORITHMS if settings.source_old_ssh else {}
        self._known_hosts = settings.source_known_hosts or Path(os.path.expanduser("~/.ssh/known_hosts"))  # noqa: PTH111
        self._keys = None
        try:
            if settings.source_key_file:
                self._keys = self._offers(self._unlocked(settings.source_key_file))
        except (OSError, ValueError) as error:
            raise SetupError(f"cannot use INDEXFEED_SOURCE_KEY_FILE: {self._words(error)}") from None
        if not (self._keys or self._password):
            raise SetupError(f"{address.url} needs INDEXFEED_SOURCE_PASSWORD or INDEXFEED_SOURCE_KEY_FILE")
        try:
            getpass.getuser()
        except (KeyError, OSError):  # asyncssh insists on a name, which a container's user lacks
            os.environ["LOGNAME"] = "indexfeed"
            os.environ.setdefault("HOME", "/")
        self._loop = asyncio.SelectorEventLoop()
        self._connection: asyncssh.SSHClientConnection | None = None

    def _unlocked(self, key_file: Path) -> asyncssh.SSHKey:
        with suppress(asyncssh.KeyImportError):
            return asyncssh.read_private_key(key_file)
        key = asyncssh.read_private_key(key_file, self._password or None)
        self._password = ""  # it is the key's passphrase, which no server may get
        return key

    def _offers(self, key: asyncssh.SSHKey) -> list[asyncssh.SSHKeyPair]:
        """A server may announce SHA-2 signatures and take only ssh-rsa. So that is a second offer of an RSA key."""
        usual, old = asyncssh.load_keypairs([key, key])
        if key.get_algorithm() != "ssh-rsa":
            return [usual]
        if not self._algorithms:
            self._login_advice += f"; or, if the server takes only old ssh-rsa signatures, {_ALLOW_OLD}"
            return [usual]
        old.sig_algorithms = (b"ssh-rsa",)
        return [usual, old]

    def folder(self, path: str) -> str:
        return self.resolved(path)

    def entries(self, folder: str, most: float) -> Iterator[Entry]:
        async def listed(has_progressed: Callable[[], None]) -> list[Entry]:
            entries = []
            async for found in self._files.scandir(os.fsencode(folder)):
                entries.append(_entry(os.fsdecode(found.filename), found.attrs, _kind_in(found.longname)))
                if len(entries) > most:
                    break
                has_progressed()
            return entries

        with self._session():
            entries = self._run(listed)
        for entry in entries:
            if entry.kind == "unknown" and entry.name[:1] not in "." and "/" not in entry.name:
                with suppress(OSError):
                    entry = self.entry(posixpath.join(folder, entry.name))
            yield entry

    def entry(self, path: str) -> Entry:
        async def asked(_: object) -> Entry:
            kind: Kind = "file"
            attributes = await self._files.lstat(os.fsencode(path))
            if not stat.S_IFMT(attributes.permissions or 0) and await self._can_be_listed(path):
                kind = "folder"
            return _entry(path.rpartition("/")[2], attributes, kind)

        with self._session():
            return self._run(asked)

    async def _can_be_listed(self, path: str) -> bool:
        """Some servers list a file as itself. Opening it to see would count as a fetch in a mailbox."""
        try:
            names = await self._files.listdir(os.fsencode(path))
        except asyncssh.SFTPError:
            return False
        return list(names) != [os.fsencode(posixpath.basename(path))]

    def resolved(self, link: str) -> str:
        with self._session():
            return os.fsdecode(self._run(lambda _: self._files.realpath(os.fsencode(link))))

    def read(self, path: str, size: int, most: int, keep: Keep) -> None:
        async def fetched(has_progressed: Callable[[], None]) -> None:
            count, file = 0, await self._files.open(os.fsencode(path), "rb")
            try:
                # A server may give less than it was asked for, so only an empty answer is the end.
                while count < most and (
                    chunk := await file.read(min(_CHUNK_BYTES, most - count, abs(size - count) or 1))
                ):
                    keep(os.fsencode(chunk))
                    count += len(chunk)
                    has_progressed()
            except asyncssh.SFTPError:
                if count != size:  # some refuse a read that reaches past the end
                    raise
            with suppress(asyncssh.SFTPError):
                await file.close()

        with self._session():
            self._run(fetched)

    def _run(self, work: Callable[[Callable[[], None]], Awaitable[_Result]]) -> _Result:
        async def bounded() -> _Result:
            last = time.monotonic() + LONGEST_IN_TIMEOUTS * self._timeout
            async with asyncio.timeout(self._timeout) as limit:
                return await work(lambda: limit.reschedule(min(time.monotonic() + self._timeout, last)))

        return self._loop.run_until_complete(bounded())

    def _connect(self) -> None:
        client = _Client(lambda: setattr(self, "_has_tried_login", True))

        async def connected(_: object) -> None:
            self._connection = await asyncssh.connect(
                self._address.host, self._address.port, username=self._address.user, password=self._password or None,
                client_keys=self._keys, known_hosts=self._trusted(), client_factory=lambda: client, config=None,
                agent_path=None, gss_host=None, x509_trusted_certs=None, **self._algorithms,
            )  # fmt: skip
            self._has_tried_login = False
            self._files = await self._connection.start_sftp_client()

        try:
            self._run(connected)
        except (asyncssh.ConnectionLost, ConnectionResetError, BrokenPipeError) as error:
            if self._has_tried_login or self._algorithms or client.is_logged_in:
                raise
            # A server that shares no algorithm with us may hang up before we have read its list.
            words = f"it hangs up before the login ({self._words(error)})"
            raise Unavailable("unreachable", f"{words}; if it has only old algorithms, {_ALLOW_OLD}") from None
        except asyncssh.DisconnectError as error:
            if error.code == asyncssh.DISC_TOO_MANY_CONNECTIONS:
                raise Unavailable("busy", f"it is busy ({self._words(error)})") from None
            if isinstance(error, asyncssh.KeyExchangeFailed) and not self._algorithms and "host key" not in str(error):
                words = f"it shares no algorithm with us ({error.reason.partition(',')[0]})"
                raise Unavailable("untrusted", f"{words}; to allow CBC ciphers and SHA-1, {_ALLOW_OLD}") from None
            if not isinstance(error, asyncssh.HostKeyNotVerifiable | asyncssh.KeyExchangeFailed):
                raise
            raise Unavailable("untrusted", self._distrust(client.unknown_key, error)) from None

    def _trusted(self) -> asyncssh.SSHKnownHosts:
        """Read for each connection, so that a key can be added without a restart."""
        try:
            return asyncssh.read_known_hosts(str(self._known_hosts))
        except FileNotFoundError:
            return asyncssh.import_known_hosts("#")
        except (OSError, ValueError) as error:
            raise Unavailable("untrusted", f"cannot read {self._known_hosts}: {self._words(error)}") from None

    def _distrust(self, key: asyncssh.SSHKey | None, error: Exception) -> str:
        host, port = self._address.host, self._address.port
        if not key:
            with suppress(Exception):
                options = asyncssh.SSHClientConnectionOptions(config=None, client_keys=None, **self._algorithms)
                key = self._run(lambda _: asyncssh.get_server_host_key(host, port, config=None, options=options))
        if not key:
            return f"no secure connection can be agreed on: {self._words(error)}"
        line = " ".join([host if port == 22 else f"[{host}]:{port}", *key.export_public_key().decode().split()[:2]])
        return (
            f"its host key {key.get_fingerprint()} is not trusted, so no password was sent. If the server's operator"
            f" confirms that fingerprint, add this line to {self._known_hosts} (INDEXFEED_SOURCE_KNOWN_HOSTS): {line}"
        )

    def _disconnect(self) -> None:
        async def closed(_: object) -> None:
            if connection:
                connection.close()
                connection.abort()
                await connection.wait_closed()
            for task in asyncio.all_tasks() - {asyncio.current_task()}:
                task.cancel()
            await asyncio.sleep(0)

        connection, self._connection = self._connection, None
        with suppress(Exception):
            self._run(closed)

    def _about_the_path(self, error: Exception) -> OSError | None:
        if isinstance(error, asyncssh.SFTPNoSuchFile | asyncssh.SFTPNoSuchPath):
            return FileNotFoundError(error.reason)
        is_refusal = isinstance(error, asyncssh.SFTPPermissionDenied | asyncssh.SFTPFailure)
        return OSError(str(error)) if is_refusal else None


def _kind_in(line: bytes | str | None) -> Kind:
    """Of a line as `ls -l` prints it. A server without file-type bits may start every line with a dash."""
    return _KINDS[found[1]] if (found := re.match(rb"([dl])[-r][-w]\S{7,8} ", os.fsencode(line or b""))) else "unknown"


def _entry(name: str, attributes: asyncssh.SFTPAttrs, kind: Kind) -> Entry:
    """`kind` is taken if the attributes have no file-type bits."""
    changed_ns = (attributes.mtime or 0) * 10**9
    kind = kind_of(attributes.permissions or 0) if stat.S_IFMT(attributes.permissions or 0) else kind
    is_told = kind != "file" or None not in (attributes.size, attributes.mtime)
    return Entry(name, kind if is_told else "unknown", Version(attributes.size or 0, changed_ns, changed_ns))
