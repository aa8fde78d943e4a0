"""A receiver for `notify`, on loopback."""

import ssl
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import orjson
import trustme

SECRET = "s3cretT0ken"


@contextmanager
def listening(is_tls=False):
    """A web server that keeps what it has taken in `bodies`, and the times of all `tries`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, status = self.rfile.read(int(self.headers["Content-Length"])), server.status
            server.tries.append(time.monotonic())
            server.bodies += [orjson.loads(body)] * (status == 200)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(b"ok" if status == 200 else self.path.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if is_tls:
            trustme.CA().issue_cert("127.0.0.1").configure_cert(context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
            server.socket = context.wrap_socket(server.socket, server_side=True)
        server.status, server.bodies, server.tries = 200, [], []
        server.place = f"127.0.0.1:{server.server_port}"
        server.url = f"json://user:{SECRET}@{server.place}/{SECRET}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()
