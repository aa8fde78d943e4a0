"""What SFTP and FTP share: one connection at most, and care with the password.

Guarantee: a password is sent only to a server whose key or certificate is trusted, plain FTP aside. After a login has
failed, no source of that account tries again for minutes, and then ever more rarely.
"""

import os
import threading
import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from indexfeed.delivery.sources.addresses import Address
from indexfeed.delivery.sources.base import Source, Unavailable
from indexfeed.settings import Settings

LONGEST_IN_TIMEOUTS = 20
"""For one listing or file, so that a server that drips bytes cannot hold a source for good."""
_LOGIN_PAUSES_SECONDS = (300, 1200, 3600, 6 * 3600)


@dataclass
class Account:
    """A user on a server, which several sources may share."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    failures: int = 0
    paused_until: float = 0
    problem: str = ""

    def fail(self, problem: str) -> None:
        pause = _LOGIN_PAUSES_SECONDS[min(self.failures, len(_LOGIN_PAUSES_SECONDS) - 1)]
        self.failures, self.paused_until = self.failures + 1, time.monotonic() + pause
        self.problem = (
            f"the login failed ({problem}); check the user, and INDEXFEED_SOURCE_PASSWORD or INDEXFEED_SOURCE_KEY_FILE."
            f" So as not to lock the account, the next try is in {pause // 60} minutes, or at a restart"
        )


class Server(Source):
    time_step = 1
    most_entries = 200_000

    def __init__(self, address: Address, settings: Settings, account: Account) -> None:
        self.origin = address.url
        self._address = address
        self._account = account
        self._timeout = settings.source_timeout_seconds
        self._password = settings.source_password.get_secret_value().rstrip("\r\n") if settings.source_password else ""
        self._is_connected = False
        self._has_tried_login = False
        """Subclasses set it as they send a password or key."""

    def __str__(self) -> str:
        return self._address.url

    @abstractmethod
    def _connect(self) -> None: ...

    @abstractmethod
    def _disconnect(self) -> None:
        """At once, in whatever state the connection is."""

    @abstractmethod
    def _about_the_path(self, error: Exception) -> OSError | None:
        """The error as an `OSError`, if it leaves the connection usable."""

    def rest(self) -> None:
        self._is_connected = False
        self._disconnect()

    @contextmanager
    def _session(self) -> Iterator[None]:
        if not self._is_connected:
            self._log_in()
        try:
            yield
        except Exception as error:
            if own := self._about_the_path(error):
                raise type(own)(self._words(own)) from None
            self.rest()
            raise Unavailable("unreachable", self._words(error)) from None

    def _log_in(self) -> None:
        with (account := self._account).lock:
            if time.monotonic() < account.paused_until:
                raise Unavailable("login", account.problem)
            self._has_tried_login = False
            try:
                self._connect()
            except Exception as error:
                self.rest()
                if isinstance(error, Unavailable):
                    raise
                if not self._has_tried_login:
                    raise Unavailable("unreachable", self._words(error)) from None
                # Also without a clear refusal: some servers just hang up, and count the attempt.
                account.fail(self._words(error))
                raise Unavailable("login", account.problem) from None
            self._is_connected, account.failures = True, 0

    def _words(self, error: Exception) -> str:
        """A server may repeat the password in its reply."""
        if isinstance(error, TimeoutError):
            return "it does not answer in time"
        words = str(error) or "it has closed the connection"
        for spelling in {self._password, os.fsencode(self._password).decode("latin-1")} - {""}:
            words = words.replace(spelling, "...")
        return "".join(character if character.isprintable() else "?" for character in words[:300])
