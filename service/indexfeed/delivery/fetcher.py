"""Fetches files from one server, and decides what each transfer is worth.

Guarantee: a file that the server no longer has after its transfer is archived, or else rejected by name. That holds
across restarts, if the spool's disk can be written.
"""

import hashlib
import logging
from collections.abc import Callable, Iterator
from dataclasses import replace

from indexfeed.archive.arrivals import Arrival
from indexfeed.delivery import intake
from indexfeed.delivery.sources.base import Source
from indexfeed.delivery.spool import Spool, Transfer
from indexfeed.delivery.walking import Changed, Found
from indexfeed.formats import limits
from indexfeed.formats.limits import Refused
from indexfeed.runtime import metrics
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

_MOST_BYTES = limits.FILE_BYTES + 1


class Fetcher:
    def __init__(self, source: Source, settings: Settings) -> None:
        self._source = source
        self._spool = Spool(source, settings)
        self._open = {transfer.file: transfer for transfer in self._spool.left_over()}
        self._handed_over: list[Transfer] = []

    def fetch(self, file: Found) -> Transfer:
        """Raises as `Found.content` does. A file that has come whole before is not fetched again."""
        transfer = self._open.get(file)
        if not (transfer and (transfer.is_only_copy or 0 < transfer.size == file.version.size)):
            _check_before(file)
            transfer = self._transferred(file)
        self._look_again(transfer)
        if not transfer.is_only_copy:
            file.check_size(transfer.size)
            transfer.is_confirmed = True
        return transfer

    def only_copies(self, is_listed: Callable[[Found], bool], *, can_ask: bool) -> Iterator[Transfer]:
        """Of earlier transfers whose files have left the server since."""
        for file, transfer in list(self._open.items()):
            if can_ask and not is_listed(file):
                try:
                    self._look_again(transfer)
                except Changed:
                    continue
            if transfer.is_only_copy:
                yield transfer

    def drop_archived(self, has_read: Callable[[str], bool]) -> None:
        """Call it only when all that was handed over has been published."""
        for transfer in [*self._handed_over, *(t for t in self._open.values() if has_read(t.file.fingerprint))]:
            self._drop(transfer)
        self._handed_over = []

    def arrivals(self, transfer: Transfer, content: bytes) -> list[Arrival]:
        file = transfer.file
        if _has_all(transfer):
            return intake.arrivals(file, content)
        words = f"it gave {transfer.size:,} bytes, though its size is {file.version.size:,}, and has left the server"
        refusal = Refused("cut_file", f"{words}; ask for it again{self._spool.set_aside(transfer)}")
        (arrival,) = intake.arrivals(file, b"")
        sha256 = hashlib.sha256(file.fingerprint.encode() + content).hexdigest()
        return [replace(arrival, file=replace(arrival.file, sha256=sha256, refusal=refusal))]

    def hand_over(self, transfer: Transfer) -> None:
        self._handed_over.append(self._open.pop(transfer.file))

    def _transferred(self, file: Found) -> Transfer:
        transfer = self._open[file] = Transfer(file)
        try:
            with self._spool.receiving(transfer) as keep:
                self._source.read(file.path, file.version.size, _MOST_BYTES, keep)
        except OSError:
            if not transfer.size:
                self._drop(transfer)
            raise
        finally:
            metrics.watcher().source_fetched.labels(self._source.origin).inc(transfer.size)
        return transfer

    def _look_again(self, transfer: Transfer) -> None:
        """Raises `Changed` if the transfer is of no use."""
        file = transfer.file
        try:
            if not transfer.is_only_copy:
                file.check_version()
        except Changed:
            is_unproven = transfer.size == file.version.size and not transfer.is_confirmed
            if is_unproven and self._spool.is_of_a_mailbox:  # there, it is the next file of that name
                self._spool.note_only_copy(transfer)
                return
            if is_unproven:
                kept = self._spool.set_aside(transfer)
                log.warning(
                    "%s changed while it was fetched from %s; fetching it anew%s", file.name, self._source, kept
                )
            self._drop(transfer)
            raise
        except OSError:
            self._spool.note_only_copy(transfer)

    def _drop(self, transfer: Transfer) -> None:
        self._open.pop(transfer.file, None)
        self._spool.remove(transfer)


def _check_before(file: Found) -> None:
    """Or an upload that has gone on since the listing would be taken from a mailbox, and seem to have a wrong size."""
    try:
        file.check_version()
    except OSError as error:
        if isinstance(error, Changed):  # any other shows again in the transfer, if it matters
            raise


def _has_all(transfer: Transfer) -> bool:
    return transfer.size == min(transfer.file.version.size, _MOST_BYTES)
