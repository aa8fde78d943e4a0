"""Who may have the data. It is checked first, so a refused request waits for nothing and holds up nobody."""

import secrets
from collections.abc import Collection
from ipaddress import ip_address

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from indexfeed.settings import Settings
from indexfeed.web.response_cache import root_of


class Access:
    """Middleware for the paths that start with one of `roots`."""

    def __init__(self, app: ASGIApp, roots: Collection[str], settings: Settings) -> None:
        self._app = app
        self._roots = roots
        self._token = settings.token.get_secret_value().strip().encode() if settings.token else None
        self._is_local = _is_loopback(settings.host)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_guarded = scope["type"] == "http" and root_of(scope) in self._roots
        await ((self._refusal(Request(scope)) if is_guarded else None) or self._app)(scope, receive, send)

    def _refusal(self, request: Request) -> Response | None:
        if self._token is not None:
            scheme, _, given = request.headers.get("authorization", "").partition(" ")
            if scheme.lower() != "bearer" or not secrets.compare_digest(given.strip().encode(), self._token):
                words = "send the token as Authorization: Bearer TOKEN"
                return JSONResponse({"detail": words}, 401, {"WWW-Authenticate": "Bearer"})
        # A web page elsewhere could reach a loopback server through a name of its own that points here.
        elif self._is_local and not _is_loopback(request.url.hostname or ""):
            return JSONResponse({"detail": "Host: without a token, the API answers only to localhost"}, 403)
        return None


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
