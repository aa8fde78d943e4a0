"""Receivers for `notify`, on loopback."""

import email
import email.policy
import ssl
import threading
import time
from collections import defaultdict
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import orjson
import trustme
from aiosmtpd.controller import Controller

from indexfeed.local_kafka.broker import free_port

SECRET = "s3cretT0ken"


@contextmanager
def listening(is_tls=False):
    """A web server that keeps what it has taken in `bodies`, and the times of all `tries`.

    It answers with `status`, which may be a function of the body, and with `headers`.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = orjson.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = server.status(body) if callable(server.status) else server.status
            server.tries.append(time.monotonic())
            server.bodies += [body] * (status == 200)
            self.send_response(status)
            for name, value in server.headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(b"ok" if status == 200 else self.path.encode())

        def log_message(self, *_):
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 128  # with the usual 5, the kernel resets some of the connections that come at once

    with Server(("127.0.0.1", 0), Handler) as server:
        if is_tls:
            trustme.CA().issue_cert("127.0.0.1").configure_cert(context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
            server.socket = context.wrap_socket(server.socket, server_side=True)
        server.status, server.headers, server.bodies, server.tries = 200, {}, [], []
        server.place = f"127.0.0.1:{server.server_port}"
        server.url = f"json://user:{SECRET}@{server.place}/{SECRET}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


class Mailboxes:
    """A mail server that keeps `mails` by address, and refuses those in `unknown`."""

    def __init__(self, *unknown):
        self.unknown, self.refusals, self.mails = set(unknown), 0, defaultdict(list)
        self._server = Controller(self, "127.0.0.1", free_port())
        self.url = f"mailto://127.0.0.1:{self._server.port}?from=feed@example.org"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()

    def texts(self, address):
        return [mail.get_body(["plain"]).get_content().strip().splitlines() for mail in self.mails[address]]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            self.refusals += 1
            return f"550 {address} is unknown"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        for address in envelope.rcpt_tos:
            self.mails[address].append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"
