"""Events that Faust has delivered and that wait to be folded."""

import asyncio
from collections import defaultdict
from contextlib import suppress

from indexfeed.kafka import envelopes
from indexfeed.processor.faust_adaptations import Event, headers_of, is_newest
from indexfeed.state.fold import BATCH_BYTES

_LULL_SECONDS = 0.005
_LONGEST_WAIT_SECONDS = 1
_OVERHEAD_BYTES = 2_000


class PendingEvents:
    """Hands over whole files only, since half of a tracker would fail a check for a moment.

    Only a file that fills it alone is handed over in pieces. While it is full, nothing more is fetched.
    """

    def __init__(self) -> None:
        self._events: dict[int, list[Event]] = defaultdict(list)
        self._whole: dict[int, int] = {}
        self._unfinished: set[tuple[int, str]] = set()
        """Two decoders' files may be interleaved."""
        self._size = 0
        self._some = asyncio.Event()

    @property
    def is_full(self) -> bool:
        return self._size >= BATCH_BYTES

    @property
    def has_some(self) -> bool:
        return self._some.is_set()

    def add(self, event: Event) -> None:
        partition = event.message.partition
        self._events[partition].append(event)
        self._size += _size_of(event)
        file = partition, envelopes.time_of(headers_of(event))
        if envelopes.more_follows(headers_of(event)):
            self._unfinished.add(file)
        else:
            self._unfinished.discard(file)
            self._whole[partition] = len(self._events[partition])
            self._some.set()
        if self.is_full:
            self._some.set()

    async def until_some(self) -> None:
        """Wait for something to hand over, and then for as long as more keeps coming."""
        await self._some.wait()
        if not self._unfinished and all(is_newest(events[-1]) for events in self._events.values() if events):
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_WAIT_SECONDS):
                size = -1
                while (size != self._size or self._unfinished) and not self.is_full:
                    size = self._size
                    # Under backlog, the next fetch is worth waiting for.
                    await asyncio.sleep(_LULL_SECONDS * (10 if size > BATCH_BYTES / 16 else 1))

    def take(self) -> dict[int, list[Event]]:
        counts = self._whole or {partition: len(events) for partition, events in self._events.items()}
        taken = {partition: self._events[partition][:count] for partition, count in counts.items()}
        for partition, events in taken.items():
            del self._events[partition][: len(events)]
            self._size -= sum(map(_size_of, events))
        self._whole = {}
        self._unfinished.clear()
        if not self.is_full:
            self._some.clear()
        return taken


def _size_of(event: Event) -> int:
    return len(event.message.value or b"") + _OVERHEAD_BYTES
