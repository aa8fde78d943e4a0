"""Fetches files from one server, and decides what each transfer is worth.

Guarantee: a file that the server no longer has after its transfer is archived, or else rejected by name. That holds
across restarts, since no transfer begins unless the spool has room for it.
"""

import hashlib
import logging
from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from dataclasses import replace

from indexfeed.archive.arrivals import Arrival
from indexfeed.delivery import intake
from indexfeed.delivery.sources.base import Source, Unavailable
from indexfeed.delivery.spool import Spool, Transfer
from indexfeed.delivery.walking import Changed, Found, reason_of
from indexfeed.formats import limits, sniff
from indexfeed.formats.limits import Refused
from indexfeed.runtime import metrics
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

_MOST_BYTES = limits.FILE_BYTES + 1


class Fetcher:
    def __init__(self, source: Source, settings: Settings) -> None:
        self._source = source
        self._spool = Spool(source, settings)
        self._open: dict[Found, Transfer] = {}
        self._handed_over: list[Transfer] = []
        for transfer in sorted(self._spool.left_over(), key=lambda transfer: transfer.size):
            self._take_up(transfer)

    def fetch(self, file: Found) -> Transfer:
        """Raises as `Found.content` does. A file that has come whole before is not fetched again."""
        transfer = self._open.get(file)
        is_new = not (transfer and (transfer.is_only_copy or (transfer.size and _has_all(transfer))))
        if is_new or not transfer:
            _check_before(file)
            transfer = self._transferred(file)
        self._look_again(transfer, FileNotFoundError)
        if not transfer.is_only_copy:
            file.check_size(transfer.size)
            transfer.is_confirmed = True
            self._spool.note(transfer)
        elif is_new:
            self._spool.note_mailbox()
        return transfer

    def only_copies(self, listed: Container[str], is_waiting: Callable[[Found], bool] | None) -> Iterator[Transfer]:
        """Of earlier transfers whose files have left the server since. Without `is_waiting`, it asks nothing."""
        for file, transfer in list(self._open.items()):
            if is_waiting and not is_waiting(file):
                with suppress(OSError):  # some say only that they cannot tell, and then the listing decides
                    self._look_again(transfer, FileNotFoundError if file.name in listed else OSError)
            if transfer.is_only_copy:
                yield transfer

    def content(self, transfer: Transfer) -> bytes:
        try:
            return transfer.content()
        except OSError as error:
            self._drop(transfer)
            raise OSError(f"what was fetched cannot be read back ({reason_of(error)})") from None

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
        self._open.pop(transfer.file, None)
        self._handed_over.append(transfer)

    def _transferred(self, file: Found) -> Transfer:
        transfer, is_refused = Transfer(file), False
        try:
            with self._spool.receiving(transfer) as keep:
                self._source.read(file.path, file.version.size, _MOST_BYTES, keep)
        except (OSError, Unavailable) as error:
            is_refused = not transfer.size and (isinstance(error, OSError) or error.reason == "disk")
            raise
        finally:
            metrics.watcher().source_fetched.labels(self._source.origin).inc(transfer.size)
            (self._spool.remove if is_refused else self._take_up)(transfer)
        return transfer

    def _take_up(self, transfer: Transfer) -> None:
        if earlier := self._open.get(transfer.file):
            self._drop(earlier)
        self._open[transfer.file] = transfer

    def _look_again(self, transfer: Transfer, if_gone: type[OSError]) -> None:
        """Raises `Changed` if the transfer is of no use, and another `OSError` if the server does not tell."""
        if transfer.is_only_copy:
            return
        try:
            transfer.file.check_version()
            return
        except Changed:
            if not self._is_followed_by_another(transfer):
                self._give_up(transfer)
                raise
        except if_gone:
            pass
        transfer.is_only_copy = True
        self._spool.note(transfer)

    def _is_followed_by_another(self, transfer: Transfer) -> bool:
        """In a mailbox, a file that has changed is the next of that name, unless its upload has gone on."""
        if not (self._spool.is_of_a_mailbox and transfer.size):
            return False
        return not (
            _has_all(transfer) and sniff.looks_unfinished(intake.arrivals(transfer.file, transfer.content())[0].file)
        )

    def _give_up(self, transfer: Transfer) -> None:
        if transfer.size and _has_all(transfer) and (self._spool.is_of_a_mailbox or not transfer.is_confirmed):
            name, kept = transfer.file.name, self._spool.set_aside(transfer)
            log.warning("%s changed while it was fetched from %s; fetching it anew%s", name, self._source, kept)
        self._drop(transfer)

    def _drop(self, transfer: Transfer) -> None:
        if self._open.get(transfer.file) is transfer:
            del self._open[transfer.file]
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
