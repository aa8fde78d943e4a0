"""Answers /healthz, /readyz and /metrics."""

import logging
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from indexfeed.errors import SetupError
from indexfeed.runtime.health import Health
from indexfeed.runtime.ports import listen
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

PROBES = ("/healthz", "/readyz", "/metrics")


def probe(path: str, health: Health) -> tuple[int, str, bytes]:
    """Status, content type and body for one of `PROBES`."""
    if path == "/metrics":
        return 200, CONTENT_TYPE_LATEST, generate_latest()
    well, why = health.liveness() if path == "/healthz" else health.readiness()
    return 200 if well else 503, "text/plain", f"{why}\n".encode()


def serve_probes(health: Health, settings: Settings, usual_port: int) -> None:
    """Serves the probes in a thread, so that they answer truthfully when the event loop is busy or stuck."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 5

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            status, content_type, body = probe(path, health) if path in PROBES else (404, "text/plain", b"not found\n")
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            pass

    class Server(ThreadingHTTPServer):
        def handle_error(self, request: Any, client_address: Any) -> None:
            log.debug("a probe was not answered", exc_info=True)

    try:
        listener = listen(settings.host, usual_port if settings.health_port is None else settings.health_port)
    except SetupError:
        if settings.health_port is not None:
            raise
        listener = listen(settings.host, 0)
    server = Server(listener.getsockname()[:2], Handler, bind_and_activate=False)
    server.socket.close()
    server.socket = listener
    log.info("probes and metrics at http://%s:%d/metrics", *listener.getsockname()[:2])
    threading.Thread(target=server.serve_forever, daemon=True).start()
