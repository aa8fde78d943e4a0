"""Listening on a port."""

import errno
import socket

from indexfeed.errors import SetupError


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0][0]
        return socket.create_server((host, port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise SetupError(f"port {port} is in use; stop what listens there or choose another port") from None
        raise SetupError(f"cannot listen on {host} port {port}: {error.strerror}") from None
