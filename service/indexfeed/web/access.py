"""Who may have the data, and who has asked for it. A refused request waits for nothing and holds up nobody."""

import logging
from collections.abc import Sequence

from fastapi.routing import APIRoute
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from indexfeed.web.response_cache import root_of
from indexfeed.web.tokens import Tokens, is_loopback

log = logging.getLogger(__name__)


class _Revoked(Exception):
    pass


class Access:
    """Middleware for the paths that start as one of `routes` does. `hosts` are those served without any token."""

    def __init__(self, app: ASGIApp, routes: Sequence[APIRoute], tokens: Tokens, hosts: Sequence[str]) -> None:
        self._app = app
        self._routes = routes
        self._roots = {route.path.split("/")[1] for route in routes}
        self._tokens = tokens
        self._hosts = {host.lower() for host in hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        # Served as it is: a redirect would have to guess whether the client had used https.
        scope["path"] = scope["path"].rstrip("/") or "/"
        if root_of(scope) not in self._roots:
            await self._app(scope, receive, send)
        elif self._tokens.are_needed:
            await self._with_token(scope, receive, send)
        # A web page elsewhere could reach the API through a name of its own that points here.
        elif not (is_loopback(host := Request(scope).url.hostname or "") or self._hosts & {host, "*"}):
            words = "Host: without a token, the API answers only to localhost and to INDEXFEED_HOSTS_WITHOUT_TOKEN"
            await JSONResponse({"detail": words}, 403)(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    async def _with_token(self, scope: Scope, receive: Receive, send: Send) -> None:
        scheme, _, given = Request(scope).headers.get("authorization", "").partition(" ")
        name = self._tokens.name_of(given := given.strip()) if scheme.lower() == "bearer" else None
        is_logged = False

        async def logged(message: Message) -> None:
            nonlocal is_logged
            if message["type"] == "http.response.start":
                self._log(name, scope, message["status"])
                is_logged = True
            elif root_of(scope) == "changes" and name and not self._tokens.name_of(given):
                await send({"type": "http.response.body", "body": b""})
                raise _Revoked
            await send(message)

        words = "send the token as Authorization: Bearer TOKEN"
        app = self._app if name else JSONResponse({"detail": words}, 401, {"WWW-Authenticate": "Bearer"})
        status = 500
        try:
            await app(scope, receive, logged)
            status = 499  # by custom, for a client that left before its answer
        except* _Revoked:
            pass
        finally:
            if not is_logged:
                self._log(name, scope, status)

    def _log(self, name: str | None, scope: Scope, status: int) -> None:
        """The route's pattern, since a path or a query may hold a token by mistake, or a fund's figures."""
        route = next((route.path for route in self._routes if route.path_regex.match(scope["path"])), "-")
        fields = {"name": name or "-", "method": scope["method"], "route": route, "status": status}
        log.info("%s %s %s %d", *fields.values(), extra={"fields": fields})
