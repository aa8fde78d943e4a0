"""The standard library's FTP client, with what real servers need: implicit TLS, reused TLS sessions, and limits.

It keeps its default of ignoring the address in a reply to PASV, which is often one behind the server's firewall.
"""

import ftplib
import socket
import ssl
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress

_MOST_REPLY_LINES = 1_000


class OtherCertificate(OSError):
    pass


class Client(ftplib.FTP):
    """Commands and replies are Latin-1, so that any bytes in a name come back as they were."""

    def __init__(self, host: str, timeout: float, tls: ssl.SSLContext | None, exact: Collection[bytes] = ()) -> None:
        """With `exact`, the server's certificate must also be one of those."""
        super().__init__(timeout=timeout, encoding="latin-1")
        self.host = host
        self._tls = tls
        self._exact = exact
        self._transfer: socket.socket | None = None
        self._reply_lines = 0
        self._is_broken_off = False

    def greet(self, port: int, *, is_implicit: bool) -> None:
        """Up to where the password would be sent."""
        self.sock = socket.create_connection((self.host, port), self.timeout)
        self.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.af = self.sock.family
        self._listen(secured=is_implicit)
        self.welcome = self.getresp()
        if self._tls and not is_implicit:
            self.voidcmd("AUTH TLS")
            self._listen(secured=True)

    def _listen(self, *, secured: bool) -> None:
        assert self.sock
        if self.file:
            self.file.close()
        if secured and self._tls:
            self.sock = self._secured(self.sock)
        self.file = self.sock.makefile("r", encoding=self.encoding)

    def receive(self, command: str, most: int, keep: Callable[[bytes], object]) -> str | None:
        """Gives `keep` what a command sends on its data connection, and returns the last reply.

        If that fills `most`, there is none, and the client is of no further use.
        """
        self._transfer = self.transfercmd(command)
        try:
            if self._tls and isinstance(self.sock, ssl.SSLSocket):  # vsftpd demands the control connection's session
                self._transfer = self._secured(self._transfer, self.sock.session)
            while most and (chunk := self._transfer.recv(min(most, 1 << 20))):
                keep(chunk)
                most -= len(chunk)
            if not most:
                return None
            if isinstance(self._transfer, ssl.SSLSocket):
                self._transfer.settimeout(1)  # some servers wait for this goodbye, and others never return it
                with suppress(OSError):
                    self._transfer.unwrap()
        finally:
            self._transfer.close()
        return self.voidresp()

    def _secured(self, connection: socket.socket, session: ssl.SSLSession | None = None) -> ssl.SSLSocket:
        assert self._tls
        secured = self._tls.wrap_socket(connection, server_hostname=self.host, session=session)
        if self._exact and secured.getpeercert(binary_form=True) not in self._exact:
            secured.close()
            raise OtherCertificate("it is for another name, and is not itself in INDEXFEED_SOURCE_CA_FILE")
        return secured

    def getline(self) -> str:
        self._reply_lines += 1
        if self._reply_lines > _MOST_REPLY_LINES:
            raise ftplib.error_proto("a reply has no end")
        try:
            return super().getline()
        finally:
            if self._is_broken_off:
                raise TimeoutError

    def putline(self, line: str) -> None:
        self._reply_lines = 0
        super().putline(line)

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """A socket's own time-out starts anew with every byte."""
        watchdog = threading.Timer(seconds, self._break_off)
        watchdog.daemon = True
        watchdog.start()
        try:
            yield
        finally:
            watchdog.cancel()

    def _break_off(self) -> None:
        self._is_broken_off = True
        for connection in filter(None, (self.sock, self._transfer)):
            with suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)
