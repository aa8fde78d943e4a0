"""Warns where the order of files that are ready together decides which one stands."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import orjson

from indexfeed import metrics
from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.cut_copies import is_start
from indexfeed.formats import glance, limits
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.decoding import decode
from indexfeed.trading_days import Calendar

log = logging.getLogger(__name__)


def with_rivals_marked(arrivals: Iterable[Arrival], is_known: Callable[[str], bool]) -> Iterator[Arrival]:
    """Copying sets a file's times, so they are weak evidence of which of two is the correction."""
    products: dict[str, _Rivals] = {}
    day, size = "", 0
    for arrival in arrivals:
        if arrival.file_date and not is_known(arrival.file.sha256):
            if arrival.file_date != day or size > limits.FILE_BYTES:
                day, size, products = arrival.file_date, 0, defaultdict(_Rivals)
            size += len(arrival.file.content)
            if words := products[glance.product(arrival.file.content)].against(arrival.file):
                log.warning("%s", words)
                metrics.watcher().rivals.inc()
                arrival.warnings.append(words)
        yield arrival


class _Rivals:
    """Files of one product and day. They are decoded only if there are several."""

    def __init__(self) -> None:
        self._first: PlainFile | None = None
        self._said: dict[str, tuple[bytes, PlainFile]] = {}

    def against(self, file: PlainFile) -> str | None:
        if not self._first:
            self._first = file
            return None
        before = self._said or _said_by(self._first)
        said = _said_by(file)
        self._said = before | said
        for key, (digest, _) in said.items():
            other, rival = before.get(key, said[key])
            if other != digest and not (
                is_start(file.content, of=rival.content) or is_start(rival.content, of=file.content)
            ):
                return (
                    f"{file.name} and {rival.name} were ready together and disagree on {key}. Only their times and"
                    f" names put {file.name} last, so that it stands; if it is the wrong one, `indexfeed withdraw` it"
                )
        return None


def _said_by(file: PlainFile) -> dict[str, tuple[bytes, PlainFile]]:
    """For each index, a digest of its events."""
    digests: dict[str, Any] = defaultdict(hashlib.sha256)
    for event in decode(file, Calendar()).events:
        digests[event.key].update(orjson.dumps(orjson.loads(event.value) | {"id": None, "source": None}))
    return {key: (digest.digest(), file) for key, digest in digests.items()}
