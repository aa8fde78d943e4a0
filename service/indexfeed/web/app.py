"""The FastAPI application: data routes behind the token, and the page and probes before it."""

import secrets
import sqlite3
from collections.abc import Callable
from importlib.metadata import version
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated

from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.routing import APIRoute
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from fastapi.staticfiles import StaticFiles

from indexfeed.answers.answers import Answers
from indexfeed.answers.follower import Follower
from indexfeed.answers.queries import Queries
from indexfeed.errors import SetupError, Unanswerable, Unknown
from indexfeed.runtime.health import Health
from indexfeed.runtime.probes import PROBES, probe
from indexfeed.settings import Settings
from indexfeed.web.fund_routes import fund_routes
from indexfeed.web.response_cache import ResponseCache
from indexfeed.web.routes import data_routes
from indexfeed.web.serving import Serving

_PAGE = Path(__file__).with_name("page")
_STREAMED = {"changes", "tables"}
_PAGE_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"


def create_app(
    settings: Settings, queries: Queries, follower: Follower, health: Health, staleness: Callable[[], str | None]
) -> FastAPI:
    # The interactive documentation would load its scripts from the internet.
    app = FastAPI(title="indexfeed", version=version("indexfeed"), docs_url=None, redoc_url=None)

    async def check_token(
        given: Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))],
    ) -> None:
        assert settings.token
        if not secrets.compare_digest(
            given.credentials.encode() if given else b"", settings.token.get_secret_value().strip().encode()
        ):
            raise HTTPException(401, "send the token as Authorization: Bearer TOKEN", {"WWW-Authenticate": "Bearer"})

    async def check_host(request: Request) -> None:
        """A web page elsewhere could reach a loopback server through a name of its own that points here."""
        if _is_loopback(settings.host) and not _is_loopback(request.url.hostname or ""):
            raise HTTPException(403, "Host: without a token, the API answers only to localhost")

    serving = Serving(settings, Answers(queries, settings, staleness), follower, staleness)
    routers = [data_routes(serving), fund_routes(serving)]
    for router in routers:
        app.include_router(router, dependencies=[Depends(check_token if settings.token else check_host)])
    roots = {route.path.split("/")[1] for router in routers for route in router.routes if isinstance(route, APIRoute)}
    app.add_middleware(ResponseCache, roots - _STREAMED, serving.moment)

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return FileResponse(_PAGE / "index.html", headers={"Content-Security-Policy": _PAGE_POLICY})

    app.mount("/page", StaticFiles(directory=_PAGE))

    async def answer_probe(request: Request) -> Response:
        status, content_type, body = probe(request.scope["path"], health)
        return Response(body, status, media_type=content_type)

    for path in PROBES:
        app.get(path, include_in_schema=False)(answer_probe)

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(request: Request, invalid: RequestValidationError) -> Response:
        problems = (
            f"{error['loc'][-1]}: {'no such parameter' if error['type'] == 'extra_forbidden' else error['msg']}"
            for error in invalid.errors()
        )
        return JSONResponse({"detail": "; ".join(problems).replace("Value error, ", "")}, 422)

    @app.exception_handler(SetupError)
    async def cannot_answer(request: Request, error: SetupError) -> Response:
        status = {Unanswerable: 409, Unknown: 404}.get(type(error), 422)
        return JSONResponse(
            {"detail": f"code: {error}" if status == 404 else str(error)}, status, serving.stale_header()
        )

    @app.exception_handler(sqlite3.DatabaseError)
    async def cache_is_gone(request: Request, error: sqlite3.DatabaseError) -> Response:
        follower.report(error)
        return JSONResponse({"detail": "the cache is being rebuilt"}, 503, {"Retry-After": "2"})

    return app


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
