"""An OAuth token endpoint on loopback. Its tokens are unsigned, as Kafka's built-in validator wants them."""

import base64
import json
import ssl
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

ISSUED = []


def _token(claims):
    return (
        ".".join(
            base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=")
            for part in ({"alg": "none"}, claims)
        )
        + "."
    )


@contextmanager
def token_endpoint(certificate, client_id, secret):
    """Gives its address. With the scope `brief`, a token lasts six seconds."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
            login = f"Basic {base64.b64encode(f'{client_id}:{secret}'.encode()).decode()}"
            is_known = (self.headers["Authorization"], form["grant_type"]) == (login, ["client_credentials"])
            scopes = form["scope"][0].split()
            seconds = 6 if "brief" in scopes else 3600
            token = _token({"sub": client_id, "iat": time.time() - 1, "exp": time.time() + seconds, "scope": scopes})
            ISSUED.append(token)
            self.send_response(200 if is_known else 401)
            self.end_headers()
            answer = {"access_token": token, "expires_in": seconds} if is_known else {"error": "invalid_client"}
            self.wfile.write(json.dumps(answer).encode())

        def log_message(self, *_):
            pass

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    certificate.configure_cert(context)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"https://127.0.0.1:{server.server_port}/token"
        server.shutdown()
