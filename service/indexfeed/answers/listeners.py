"""Tells the API's listeners what has changed."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from indexfeed.answers.cache import Change

_BACKLOG = 2_000


class Listeners:
    def __init__(self) -> None:
        self._queues: set[asyncio.Queue[Change | None]] = set()

    @contextmanager
    def listening(self) -> Iterator[asyncio.Queue[Change | None]]:
        """Changes from now on. None ends them: the listener has fallen too far behind, or we are stopping."""
        queue: asyncio.Queue[Change | None] = asyncio.Queue()
        self._queues.add(queue)
        try:
            yield queue
        finally:
            self._queues.discard(queue)

    def tell(self, changes: Sequence[Change]) -> None:
        for queue in list(self._queues):
            if queue.qsize() > _BACKLOG:
                self._queues.discard(queue)
                queue.put_nowait(None)
                continue
            for change in changes:
                queue.put_nowait(change)

    def dismiss(self) -> None:
        while self._queues:
            self._queues.pop().put_nowait(None)
