"""A hundred connections that each ask again as soon as they have their answer."""

import asyncio
import re
import time
from collections.abc import Callable
from typing import NamedTuple

_CONNECTIONS = 100
_SECONDS = 8
_PATIENCE_SECONDS = 2


class Served(NamedTuple):
    per_second: float
    timeouts: int
    """Answers that took more than two seconds."""
    slowest_probe: float
    """The seconds that /healthz took at worst meanwhile."""


async def crowd(port: int, path: Callable[[], str]) -> Served:
    started = time.perf_counter()

    async def ask(path: Callable[[], str], pause: float = 0) -> list[float]:
        reader, writer = await asyncio.open_connection("127.0.0.1", port, limit=2**22)
        waits = []
        while (asked := time.perf_counter()) < started + _SECONDS:
            writer.write(f"GET {path()} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            head = await reader.readuntil(b"\r\n\r\n")
            length = re.search(rb"content-length: (\d+)", head)
            assert head.startswith(b"HTTP/1.1 200") and length, head
            await reader.readexactly(int(length[1]))
            waits.append(time.perf_counter() - asked)
            await asyncio.sleep(pause)
        writer.close()
        return waits

    probes, *each = await asyncio.gather(ask(lambda: "/healthz", 0.1), *(ask(path) for _ in range(_CONNECTIONS)))
    waits = [wait for of_one in each for wait in of_one]
    late = sum(wait > _PATIENCE_SECONDS for wait in waits)
    return Served(len(waits) / (time.perf_counter() - started), late, max(probes))
