"""SFTP, through asyncssh on an event loop of this source's own."""

import asyncio
import getpass
import os
import stat
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import asyncssh

from indexfeed.delivery.sources.addresses import Address
from indexfeed.delivery.sources.base import Entry, Unavailable, Version, kind_of
from indexfeed.delivery.sources.server import LONGEST_IN_TIMEOUTS, Account, Server
from indexfeed.errors import SetupError
from indexfeed.settings import Settings

_Result = TypeVar("_Result")
_CHUNK_BYTES = 512 * 1024


class _Client(asyncssh.SSHClient):
    def __init__(self, on_login: Callable[[], None]) -> None:
        self._on_login = on_login
        self.unknown_key: asyncssh.SSHKey | None = None

    def validate_host_public_key(self, host: str, addr: str, port: int, key: asyncssh.SSHKey) -> bool:
        self.unknown_key = key
        return False

    def begin_auth(self, username: str) -> None:
        self._on_login()


class Sftp(Server):
    _files: asyncssh.SFTPClient

    def __init__(self, address: Address, settings: Settings, account: Account) -> None:
        super().__init__(address, settings, account)
        self._known_hosts = settings.source_known_hosts or Path(os.path.expanduser("~/.ssh/known_hosts"))  # noqa: PTH111
        self._keys = None
        try:
            if settings.source_key_file:
                self._keys = [self._unlocked(settings.source_key_file)]
        except (OSError, ValueError) as error:
            raise SetupError(f"cannot use INDEXFEED_SOURCE_KEY_FILE: {self._words(error)}") from None
        if not (self._keys or self._password):
            raise SetupError(f"{self} needs INDEXFEED_SOURCE_PASSWORD or INDEXFEED_SOURCE_KEY_FILE")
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

    def root(self) -> str:
        return self.resolved(self._address.path)

    def entries(self, folder: str) -> list[Entry]:
        async def listed(has_progressed: Callable[[], None]) -> list[Entry]:
            entries = []
            async for found in self._files.scandir(os.fsencode(folder)):
                entries.append(_entry(os.fsdecode(found.filename), found.attrs))
                if len(entries) > self.most_entries:
                    break
                has_progressed()
            return entries

        with self._session():
            return self._run(listed)

    def entry(self, path: str) -> Entry:
        with self._session():
            return _entry(path.rpartition("/")[2], self._run(lambda _: self._files.lstat(os.fsencode(path))))

    def resolved(self, link: str) -> str:
        with self._session():
            return os.fsdecode(self._run(lambda _: self._files.realpath(os.fsencode(link))))

    def read(self, path: str, most: int) -> bytes:
        async def fetched(has_progressed: Callable[[], None]) -> bytes:
            content, file = bytearray(), await self._files.open(os.fsencode(path), "rb")
            # A server may give less than it was asked for, so only an empty answer is the end.
            while len(content) < most and (chunk := await file.read(min(_CHUNK_BYTES, most - len(content)))):
                content += os.fsencode(chunk)
                has_progressed()
            await file.close()
            return bytes(content)

        with self._session():
            return self._run(fetched)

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
                agent_path=None, gss_host=None, x509_trusted_certs=None,
            )  # fmt: skip
            self._has_tried_login = False
            self._files = await self._connection.start_sftp_client()

        try:
            self._run(connected)
        except (asyncssh.HostKeyNotVerifiable, asyncssh.KeyExchangeFailed) as error:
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
                key = self._run(lambda _: asyncssh.get_server_host_key(host, port, config=None))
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


def _entry(name: str, attributes: asyncssh.SFTPAttrs) -> Entry:
    changed_ns = (attributes.mtime or 0) * 10**9
    kind = kind_of(attributes.permissions or 0) if stat.S_IFMT(attributes.permissions or 0) else "unknown"
    is_told = kind != "file" or None not in (attributes.size, attributes.mtime)
    return Entry(name, kind if is_told else "unknown", Version(attributes.size or 0, changed_ns, changed_ns))
