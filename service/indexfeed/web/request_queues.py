"""Bounds the work that requests cause, and keeps tonight's answers from waiting behind history.

Each kind of request has a queue. A queue holds so many requests, and works on one at a time, since threads would only
slow each other down. A request that finds it full, or waits too long, gets 503. One whose body is too large
gets 413.

Guarantee: work stops when its client leaves, and no client keeps a place by being silent.
"""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import parse_qsl

from starlette.requests import ClientDisconnect
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from indexfeed.answers.queries import given_up
from indexfeed.formats.limits import MIB
from indexfeed.formats.sheets import MOST_BYTES

_PLACES = {"tonight": 512, "orders": 32, "history": 128, "tables": 4}
_WAIT_SECONDS = 60
_SILENCE_SECONDS = 30
_RETRY_SECONDS = 5
_TIMES = ("as_of", "known_at", "since", "until", "before")


def queue_of(scope: Scope, evening: str) -> str:
    """`evening` is the last that is due. A question about that one, or a later one, is tonight's."""
    asked = {name: value for name, value in parse_qsl(scope["query_string"].decode("latin-1")) if name in _TIMES}
    if scope["path"].startswith("/tables/"):
        return "tables"
    is_of_a_period = "until" in asked or scope["path"].endswith(("/history", "/corrections"))
    if (
        "known_at" in asked
        or any(value < evening for value in asked.values())
        or (is_of_a_period and "since" not in asked)
    ):
        return "history"
    return "orders" if "/rebalance" in scope["path"] else "tonight"


class RequestQueues:
    """Middleware. `choose` gives a request's queue, or None if it causes no work."""

    def __init__(self, app: ASGIApp, choose: Callable[[Scope], str | None]) -> None:
        self._app = app
        self._choose = choose
        self._free_places = dict(_PLACES)
        self._turns = {name: asyncio.Lock() for name in _PLACES}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not (name := self._choose(scope)):
            await self._app(scope, receive, send)
            return
        request = _Request(receive, send, self._turns[name])
        self._free_places[name] -= 1
        before = given_up.set(request.has_left)
        try:
            if self._free_places[name] >= 0 and await request.wait_for_its_turn():
                await self._app(scope, request.receive, request.send)
            elif request.size > MOST_BYTES:
                words = f"holdings: larger than the limit of {MOST_BYTES // MIB} MiB"
                await JSONResponse({"detail": words}, 413)(scope, receive, send)
            elif not request.has_left.is_set():
                words = "too many requests of this kind are under way; try again"
                await JSONResponse({"detail": words}, 503, {"Retry-After": str(_RETRY_SECONDS)})(scope, receive, send)
        except* (_Silent, ClientDisconnect):
            pass
        finally:
            self._free_places[name] += 1
            request.close()
            given_up.reset(before)


class _Silent(Exception):
    pass


class _Request:
    def __init__(self, receive: Receive, send: Send, turn: asyncio.Lock) -> None:
        self._receive, self._send, self._turn = receive, send, turn
        self._body: list[Message] = []
        self._leaving: asyncio.Task[None] | None = None
        self._has_turn = False
        self.size = 0
        self.has_left = threading.Event()

    async def wait_for_its_turn(self) -> bool:
        """It takes the body first, so that a slow upload holds up nobody."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_SILENCE_SECONDS):
                while not self._body or self._body[-1].get("more_body"):
                    self._body.append(await self._receive())
                    self.size += len(self._body[-1].get("body", b""))
                    if self.size > MOST_BYTES:
                        return False
            async with asyncio.timeout(_WAIT_SECONDS) as waiting:
                self._leaving = asyncio.create_task(self._until_it_leaves(waiting))
                self._has_turn = await self._turn.acquire()
        return self._has_turn and not self.has_left.is_set()

    async def _until_it_leaves(self, waiting: asyncio.Timeout) -> None:
        while (await self._receive())["type"] != "http.disconnect":
            pass
        self.has_left.set()
        with suppress(RuntimeError):  # it is no longer waiting
            waiting.reschedule(0)

    async def receive(self) -> Message:
        if self._body:
            return self._body.pop(0)
        await asyncio.wait([self._leaving] if self._leaving else [])
        return {"type": "http.disconnect"}

    async def send(self, message: Message) -> None:
        self._end_turn()  # the work is done, and sending may take long
        if self.has_left.is_set():
            raise _Silent
        try:
            async with asyncio.timeout(_SILENCE_SECONDS):
                await self._send(message)
        except TimeoutError:
            raise _Silent from None

    def close(self) -> None:
        self._end_turn()
        if self._leaving:
            self._leaving.cancel()

    def _end_turn(self) -> None:
        if self._has_turn:
            self._has_turn = False
            self._turn.release()
