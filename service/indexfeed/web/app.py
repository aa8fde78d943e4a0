"""The FastAPI application: data routes behind the token, and the page and probes before it."""

import sqlite3
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from starlette.types import ASGIApp, Scope

from indexfeed.answers.verdicts import Clock
from indexfeed.commas import listed
from indexfeed.errors import SetupError, Unanswerable, Unknown
from indexfeed.runtime.health import Health
from indexfeed.runtime.probes import PROBES, probe
from indexfeed.web.access import Access
from indexfeed.web.fund_routes import fund_routes
from indexfeed.web.request_queues import RequestQueues, queue_of
from indexfeed.web.response_cache import ResponseCache, root_of
from indexfeed.web.responses import Problem
from indexfeed.web.routes import data_routes
from indexfeed.web.serving import Serving
from indexfeed.web.tokens import Tokens

_PAGE = Path(__file__).with_name("page")
_STREAMED = {"changes", "tables"}
_PLAINER = {
    "extra_forbidden": "no such parameter",
    "code": "expected an index code such as J200",
    "isin": "expected an ISIN such as ZAE000015889",
}
"""In place of pydantic's words, by the kind of error or the parameter."""
_NO_CACHE = {"Cache-Control": "no-cache"}
"""Or after an upgrade a browser would go on running its old scripts."""
_PROBLEM = {"application/json": {"schema": {"$ref": f"#/components/schemas/{Problem.__name__}"}}}
"""Given as a model, it would be documented as the route's own kind of content, such as server-sent events."""
_PROBLEMS: dict[int | str, dict[str, Any]] = {
    404: {"content": _PROBLEM, "description": "There is no such index, list or security."},
    422: {"content": _PROBLEM, "description": "A parameter is wrong, or asks for too much at once."},
    503: {"content": _PROBLEM, "description": "Not now; ask again after the seconds in Retry-After."},
}
_PAGE_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"


class _Page(StaticFiles):
    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(_NO_CACHE)
        return response


def create_app(serving: Serving, health: Health) -> FastAPI:
    # The interactive documentation would load its scripts from the internet.
    app = FastAPI(
        title="indexfeed", version=version("indexfeed"), docs_url=None, redoc_url=None, redirect_slashes=False
    )

    tokens = Tokens(serving.settings)
    routers = [data_routes(serving), fund_routes(serving)]
    documented = [Depends(HTTPBearer(auto_error=False))] if tokens.are_needed else []
    for router in routers:
        app.include_router(router, dependencies=documented, responses=_PROBLEMS)
    routes = [route for router in routers for route in router.routes if isinstance(route, APIRoute)]
    roots = {route.path.split("/")[1] for route in routes}

    def guarded(app: ASGIApp) -> ASGIApp:
        cache = ResponseCache(app, roots - _STREAMED, serving.moment)

        def queue(scope: Scope) -> str | None:
            causes_work = (
                root_of(scope) in roots and root_of(scope) not in ("changes", "status") and not cache.has(scope)
            )
            return queue_of(scope, Clock(serving.settings).due) if causes_work else None

        return Access(RequestQueues(cache, queue), routes, tokens, listed(serving.settings.hosts_without_token))

    app.add_middleware(guarded)

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return FileResponse(_PAGE / "index.html", headers={"Content-Security-Policy": _PAGE_POLICY} | _NO_CACHE)

    app.mount("/page", _Page(directory=_PAGE))

    async def answer_probe(request: Request) -> Response:
        status, content_type, body = probe(request.scope["path"], health)
        return Response(body, status, media_type=content_type)

    for path in PROBES:
        app.get(path, include_in_schema=False)(answer_probe)

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(request: Request, invalid: RequestValidationError) -> Response:
        problems = (
            f"{(name := error['loc'][-1])}: {_PLAINER.get(error['type']) or _PLAINER.get(name) or error['msg']}"
            for error in invalid.errors()
        )
        return JSONResponse({"detail": "; ".join(problems).replace("Value error, ", "")}, 422)

    @app.exception_handler(SetupError)
    async def cannot_answer(request: Request, error: SetupError) -> Response:
        status = {Unanswerable: 409, Unknown: 404}.get(type(error), 422)
        return JSONResponse(
            {"detail": f"code: {error}" if status == 404 else str(error)}, status, serving.warning_headers()
        )

    @app.exception_handler(sqlite3.DatabaseError)
    async def cache_is_gone(request: Request, error: sqlite3.DatabaseError) -> Response:
        serving.follower.report(error)
        return JSONResponse({"detail": "the cache is being rebuilt"}, 503, {"Retry-After": "2"})

    return app
