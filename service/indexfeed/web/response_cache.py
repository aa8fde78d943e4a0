"""Gives an answer again, with an ETag, for as long as nothing that it depends on has changed."""

import hashlib
from collections.abc import Callable, Collection, Hashable
from typing import NamedTuple

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_MOST_BYTES = 32_000_000
_PIECE_BYTES = 1 << 18
_Headers = list[tuple[bytes, bytes]]


class _Answer(NamedTuple):
    status: int
    headers: _Headers
    body: bytes
    etag: bytes | None


class ResponseCache:
    """Middleware for the paths that start with one of `roots`. `moment` must change whenever an answer may."""

    def __init__(self, app: ASGIApp, roots: Collection[str], moment: Callable[[], Hashable]) -> None:
        self._app = app
        self._roots = roots
        self._moment = moment
        self._answers: dict[Hashable, _Answer] = {}
        self._of_moment: Hashable = None
        self._size = 0

    def has(self, scope: Scope) -> bool:
        return scope["method"] == "GET" and _key(scope) in self._current()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "GET" or root_of(scope) not in self._roots:
            await self._app(scope, receive, send)
            return
        status, headers, body, etag = self._current().get(_key(scope)) or await self._work_out(scope, receive)
        if etag and any(name == b"if-none-match" and etag in value for name, value in scope["headers"]):
            status, headers, body = 304, [header for header in headers if not header[0].startswith(b"content-")], b""
        await send({"type": "http.response.start", "status": status, "headers": headers})
        # In pieces, or the server would buffer all of it for a client that does not read.
        for end in range(_PIECE_BYTES, len(body) + _PIECE_BYTES + 1, _PIECE_BYTES):
            await send(
                {"type": "http.response.body", "body": body[end - _PIECE_BYTES : end], "more_body": end <= len(body)}
            )

    def _current(self) -> dict[Hashable, _Answer]:
        if (moment := self._moment()) != self._of_moment or self._size > _MOST_BYTES:
            self._answers, self._of_moment, self._size = {}, moment, 0
        return self._answers

    async def _work_out(self, scope: Scope, receive: Receive) -> _Answer:
        answers, messages = self._current(), list[Message]()

        async def keep(message: Message) -> None:
            messages.append(message)

        await self._app(scope, receive, keep)
        start, *parts = messages
        headers, body = list(start["headers"]), b"".join(part.get("body", b"") for part in parts)
        if start["status"] != 200 or (b"cache-control", b"no-store") in headers:
            return _Answer(start["status"], headers, body, None)
        # Of the headers too: an index can become overdue, or an answer stale, with the same body.
        etag = b'"%b"' % hashlib.sha256(repr(headers).encode() + body).hexdigest()[:32].encode()
        answer = _Answer(200, [*headers, (b"etag", etag), (b"cache-control", b"no-cache")], body, etag)
        if answers is self._current():  # or else it may be of the moment before
            answers[_key(scope)] = answer
            self._size += len(body) + len(scope["query_string"]) + 1000
        return answer


def root_of(scope: Scope) -> str:
    return str(scope["path"]).removeprefix("/").partition("/")[0]


def _key(scope: Scope) -> Hashable:
    return scope["path"], scope["query_string"]
