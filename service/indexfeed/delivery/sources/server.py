"""What SFTP and FTP share: one connection for an account, and care with the password.

Guarantee: a password is sent only to a server whose key or certificate is trusted, plain FTP aside. After a login has
failed, no source of that account tries again for minutes, and then ever more rarely.
"""

import os
import re
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from indexfeed.delivery.sources.addresses import Address
from indexfeed.delivery.sources.base import Entry, Keep, Source, Unavailable
from indexfeed.printable import printable
from indexfeed.settings import Settings

LONGEST_IN_TIMEOUTS = 20
"""For one listing or file, so that a server that drips bytes cannot hold a source for good."""
_LOGIN_PAUSES_SECONDS = (300, 1200, 3600, 6 * 3600)
_BUSY = re.compile(
    r"(too many|maximum|max\b|more than|limit)\D{0,40}?\d* ?(clients|connections|users|sessions|hosts)"
    r"|(connection|session|user|client)s? limit|already (connected|logged)|\bbusy\b",
    re.I,
)
"""ProFTPD says so with 530, the code for a wrong password."""


class Account(ABC):
    """A user on a server. Its sources share one connection, on which their calls take turns."""

    def __init__(self, address: Address, settings: Settings) -> None:
        self._address = address
        self._timeout = settings.source_timeout_seconds
        self._password = settings.source_password.get_secret_value().rstrip("\r\n") if settings.source_password else ""
        self._turn = threading.RLock()
        self._users: set[int] = set()
        """The threads that have made a call and not rested since. Each source has its own."""
        self._is_connected = False
        self._has_tried_login = False
        """Subclasses set it as they send a password or key."""
        self._login_advice = "check the user, and INDEXFEED_SOURCE_PASSWORD or INDEXFEED_SOURCE_KEY_FILE"
        self._failures, self._paused_until, self._problem = 0, 0.0, ""

    @abstractmethod
    def folder(self, path: str) -> str:
        """As `Source.root`, for the path of an address."""

    @abstractmethod
    def entries(self, folder: str, most: float) -> Iterable[Entry]: ...

    @abstractmethod
    def entry(self, path: str) -> Entry: ...

    @abstractmethod
    def resolved(self, link: str) -> str: ...

    @abstractmethod
    def read(self, path: str, size: int, most: int, keep: Keep) -> None: ...

    @abstractmethod
    def _connect(self) -> None: ...

    @abstractmethod
    def _disconnect(self) -> None:
        """At once, in whatever state the connection is."""

    @abstractmethod
    def _about_the_path(self, error: Exception) -> OSError | None:
        """The error as an `OSError`, if it leaves the connection usable."""

    def rest(self) -> None:
        with self._turn:
            self._users.discard(threading.get_ident())
            if not self._users:
                self._hang_up()

    def _hang_up(self) -> None:
        self._is_connected = False
        self._disconnect()

    @contextmanager
    def _session(self) -> Iterator[None]:
        with self._turn:
            if not self._is_connected:
                self._log_in()
            self._users.add(threading.get_ident())
            try:
                yield
            except Exception as error:
                if own := self._about_the_path(error):
                    raise type(own)(self._words(own)) from None
                self._hang_up()
                raise Unavailable("unreachable", self._words(error)) from None

    def _log_in(self) -> None:
        if time.monotonic() < self._paused_until:
            raise Unavailable("login", self._problem)
        self._has_tried_login = False
        try:
            self._connect()
        except Exception as error:
            self._hang_up()
            if _BUSY.search(words := self._words(error)):
                raise Unavailable("busy", f"it is busy ({words})") from None
            if isinstance(error, Unavailable):
                raise
            if not self._has_tried_login:
                raise Unavailable("unreachable", words) from None
            # Also without a clear refusal: some servers just hang up, and count the attempt.
            raise self._paused(words) from None
        self._is_connected, self._failures = True, 0

    def _paused(self, why: str) -> Unavailable:
        pause = _LOGIN_PAUSES_SECONDS[min(self._failures, len(_LOGIN_PAUSES_SECONDS) - 1)]
        self._failures, self._paused_until = self._failures + 1, time.monotonic() + pause
        self._problem = (
            f"the login failed ({why}); {self._login_advice}."
            f" So as not to lock the account, the next try is in {pause // 60} minutes, or at a restart"
        )
        return Unavailable("login", self._problem)

    def _words(self, error: Exception) -> str:
        """A server may repeat the password in its reply."""
        if isinstance(error, TimeoutError):
            return "it does not answer in time"
        words = str(error) or "it has closed the connection"
        for spelling in {self._password, os.fsencode(self._password).decode("latin-1")} - {""}:
            words = words.replace(spelling, "...")
        return printable(words[:300])


class ServerFolder(Source):
    time_step = 1
    most_entries = 200_000

    def __init__(self, address: Address, account: Account) -> None:
        self.origin = address.url
        self._address = address
        self._account = account

    def __str__(self) -> str:
        return self._address.url

    def root(self) -> str:
        return self._account.folder(self._address.path)

    def entries(self, folder: str) -> Iterable[Entry]:
        return self._account.entries(folder, self.most_entries)

    def entry(self, path: str) -> Entry:
        return self._account.entry(path)

    def resolved(self, link: str) -> str:
        return self._account.resolved(link)

    def read(self, path: str, size: int, most: int, keep: Keep) -> None:
        self._account.read(path, size, most, keep)

    def rest(self) -> None:
        self._account.rest()
