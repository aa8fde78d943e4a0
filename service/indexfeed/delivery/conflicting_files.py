"""Warns where the order of files that are ready together decides which one stands."""

import hashlib
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import orjson

from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.cut_copies import is_start
from indexfeed.formats import limits, sniff
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.decoding import decode_if_small
from indexfeed.formats.fixed_width.amending import Layouts
from indexfeed.runtime import metrics

log = logging.getLogger(__name__)

_TOGETHER_SECONDS = 0.5
"""Files that one command renames into the inbox are each read at once, and so may not meet."""
_ANY = ""
"""Stands for the indices of a file that is too large to decode here."""


class ConflictingFiles:
    """Copying sets a file's times, so they are weak evidence of which of two is the correction."""

    def __init__(self, is_known: Callable[[str], bool], layouts: Layouts) -> None:
        self._is_known, self._layouts = is_known, layouts
        self._products: dict[str, _Product] = {}
        self._day, self._size, self._last_at = "", 0, 0.0

    def marked(self, arrivals: Iterable[Arrival]) -> Iterator[Arrival]:
        if time.monotonic() > self._last_at + _TOGETHER_SECONDS:
            self._day, self._products = "", {}
        for arrival in arrivals:
            if arrival.file_date and not self._is_known(arrival.file.sha256):
                self._mark(arrival, arrival.file_date)
            yield arrival
            self._last_at = time.monotonic()

    def _mark(self, arrival: Arrival, day: str) -> None:
        if day != self._day or self._size > limits.FILE_BYTES:
            self._day, self._size, self._products = day, 0, defaultdict(_Product)
        self._size += len(arrival.file.content)
        if words := self._products[sniff.product(arrival.file.content)].against(arrival.file, self._layouts):
            log.warning("%s", words)
            metrics.watcher().conflicting_files.inc()
            arrival.warnings.append(words)


class _Product:
    """Files of one product and day. They are decoded only if there are several."""

    def __init__(self) -> None:
        self._first: PlainFile | None = None
        self._said: dict[str, tuple[bytes, PlainFile]] = {}

    def against(self, file: PlainFile, layouts: Layouts) -> str | None:
        if not self._first:
            self._first = file
            return None
        before = self._said or _said_by(self._first, layouts)
        said = _said_by(file, layouts)
        self._said = before | said
        for key, (digest, _) in said.items():
            other, earlier = before.get(key) or before.get(_ANY) or said[key]
            if key == _ANY and before:
                other, earlier = next(iter(before.values()))
            how = f"disagree on {key}" if _ANY not in (*before, key) else "are too large to compare"
            if (
                other != digest
                and earlier.name != file.name
                and not (is_start(file.content, of=earlier.content) or is_start(earlier.content, of=file.content))
            ):
                return (
                    f"{file.name} and {earlier.name} were ready together and {how}. Only their times and"
                    f" names put {file.name} last, so that it stands; if it is the wrong one, `indexfeed withdraw` it"
                )
        return None


def _said_by(file: PlainFile, layouts: Layouts) -> dict[str, tuple[bytes, PlainFile]]:
    """For each index, a digest of its events."""
    digests: dict[str, Any] = defaultdict(hashlib.sha256)
    if not (decoded := decode_if_small(file, layouts)):
        return {_ANY: (file.sha256.encode(), file)}
    for event in decoded.events:
        digests[event.key].update(orjson.dumps(orjson.loads(event.value) | {"id": None, "source": None}))
    return {key: (digest.digest(), file) for key, digest in digests.items()}
