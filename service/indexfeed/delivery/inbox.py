"""Decides when to look at a source, and when each of its files is ready. It only reads the clock, and never waits.

A file has settled when we have seen it unchanged for long enough. Its own times do not count for that:
on a network volume or a server they come from another clock.
"""

import logging
import posixpath
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from indexfeed.archive.arrivals import Arrival
from indexfeed.delivery import intake
from indexfeed.delivery.fetcher import Fetcher
from indexfeed.delivery.order import in_date_order
from indexfeed.delivery.outages import Outages
from indexfeed.delivery.sources.base import Source, Unavailable, Version
from indexfeed.delivery.spool import Transfer
from indexfeed.delivery.walking import Changed, Choice, Found, Walk, reason_of
from indexfeed.formats import limits, sniff
from indexfeed.formats.containers import is_packed
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

_ROUND_BYTES = 32 * limits.MIB
_ROUND_SECONDS = 30
"""A server's files are fetched once and then put in order, so a long backlog goes in rounds, oldest first."""
_IDLE_SECONDS = 5
"""A server or a firewall may drop a connection that is idle for longer."""


@dataclass
class _Waiting:
    file: Found
    first_seen: float
    unchanged_since: float
    renamed: bool = False
    unfinished: bool = False
    failures: int = 0
    transfer: Transfer | None = None


class Inbox:
    def __init__(
        self,
        source: Source,
        settings: Settings,
        has_read: Callable[[str], bool],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.source = source
        self._settings = settings
        self._choice = Choice(settings.include, settings.exclude)
        self._has_read = has_read
        self._clock = clock
        self._fetcher = Fetcher(source, settings) if source.origin else None
        self._root = ""
        self._waiting: dict[str, _Waiting] = {}
        self._listed: set[str] = set()
        """The names that the last scan found, and that are not archived."""
        self._taken: dict[str, str] = {}
        self._complaints: dict[str, str] = {}
        self._current: set[str] = set()
        """The paths that this scan has complained of, or found waiting."""
        self.outages = Outages(source, settings.poll_seconds if source.origin else settings.scan_seconds)
        self.next_scan = 0.0
        self.looked_at = 0
        """Rises with every file, which shows a long scan from one that hangs."""

    @property
    def waiting_count(self) -> int:
        return len(self._waiting)

    @property
    def unreadable_count(self) -> int:
        return len(self._complaints)

    def scan(self, on_folder: Callable[[str], None] | None = None) -> None:
        """Look at everything. This alone is enough; change events only make it quicker."""
        with self._unless_unavailable():
            self._current = set()
            try:
                self._root = self.source.root()
                names = self._note((walk := self._walk(on_folder)).everything())
            except OSError as error:
                raise Unavailable("missing", f"its folder cannot be listed ({reason_of(error)})") from None
            self._listed = names
            self._waiting = {name: entry for name, entry in self._waiting.items() if name in names}
            self._taken = {name: seen for name, seen in self._taken.items() if name in names}
            self._complaints = {path: why for path, why in self._complaints.items() if path in self._current}
            self.next_scan = self._clock() + self.outages.note_success(walk.cut_short)

    def look(self, path: str, renamed: Version | None = None, on_folder: Callable[[str], None] | None = None) -> None:
        self._root = self._root or self.source.root()
        for name in self._note(self._walk(on_folder).at(path)):
            if (entry := self._waiting.get(name)) and (entry.file.path, entry.file.version) == (path, renamed):
                entry.renamed = True

    def next_due(self) -> float | None:
        if not self._waiting or self.outages.problem:
            return None
        first = min(self._waiting.values(), key=self._due)
        if first.renamed or first.unfinished:
            return self._due(first)
        # Files copied in together leave together, so that they can be put in order; but not for long.
        peers = [e for e in self._waiting.values() if e.first_seen >= first.first_seen and not e.unfinished]
        return min(max(map(self._due, peers)), self._due(first) + self._settings.settle_seconds)

    def is_due(self) -> bool:
        return (due := self.next_due()) is not None and due <= self._clock()

    def take(self, *, may_read: bool = True) -> Iterator[Arrival]:
        """Read the files that are due, lazily and in the order of their own dates. Then call `note_published`.

        Without `may_read`, it gives only what has been fetched already.
        """
        now = self._clock()
        ready = [e for e in self._waiting.values() if self._due(e) <= now] if may_read and self.is_due() else []
        entries = {entry.file: entry for entry in (self._fetched(self._fetcher, ready) if self._fetcher else ready)}

        def read(file: Found, most: int = limits.FILE_BYTES + 1) -> bytes:
            self.looked_at += 1
            transfer = entries[file].transfer
            return self._fetcher.content(transfer) if self._fetcher and transfer else file.content(most)

        for file in in_date_order(entries, read):
            with self._unless_unreadable(entries[file]):
                yield from self._arrivals(entries[file], read(file), now)

    def note_published(self) -> None:
        """Of all that `take` has given."""
        if self._fetcher:
            self._fetcher.drop_archived(self._has_read)
            if (due := self.next_due()) is None or due > self._clock() + _IDLE_SECONDS:
                self.source.rest()

    def _fetched(self, fetcher: Fetcher, ready: list[_Waiting]) -> list[_Waiting]:
        """A file on which the server fails goes to the back, so that it holds up no other."""
        fetched: dict[Found, _Waiting] = {}
        size, last = 0, self._clock() + _ROUND_SECONDS
        with self._unless_unavailable():
            for entry in sorted(ready, key=lambda e: (e.failures, e.file.version.modified_ns, e.file.name)):
                entry.failures += 1
                with self._unless_unreadable(entry):
                    entry.transfer = fetcher.fetch(entry.file)
                    fetched[entry.file] = entry
                    size += entry.transfer.size
                if size > _ROUND_BYTES or self._clock() > last:
                    break
            else:
                if ready:
                    self.outages.note_all_fetched()
        with self._unless_unavailable():
            for transfer in fetcher.only_copies(self._listed, None if self.outages.problem else self._is_waiting):
                fetched.setdefault(transfer.file, _Waiting(transfer.file, last, last, transfer=transfer))
        return list(fetched.values())

    def _is_waiting(self, file: Found) -> bool:
        return file.name in self._waiting and self._waiting[file.name].file == file

    def _arrivals(self, entry: _Waiting, content: bytes, now: float) -> list[Arrival]:
        file, transfer, fetcher = entry.file, entry.transfer, self._fetcher
        self._complaints.pop(file.path, None)
        arrivals = fetcher.arrivals(transfer, content) if fetcher and transfer else intake.arrivals(file, content)
        # What a sound archive holds is final, however it looks.
        first = arrivals[0].file
        final = entry.renamed or (is_packed(content) and (len(arrivals) > 1 or not first.refusal))
        if not (final or (transfer and transfer.is_only_copy)) and sniff.looks_unfinished(first):
            if now < entry.unchanged_since + self._settings.unfinished_seconds:
                entry.unfinished = True
                log.info("%s looks unfinished; waiting for more", file.name)
                return []
            log.warning("%s still looks unfinished; taking it as it is", file.name)
        if self._is_waiting(file):
            del self._waiting[file.name]
            self._taken[file.name] = file.fingerprint
        if fetcher and transfer:
            fetcher.hand_over(transfer)
        return arrivals

    @contextmanager
    def _unless_unreadable(self, entry: _Waiting) -> Iterator[None]:
        file = entry.file
        try:
            yield
        except Unavailable:
            raise
        except Exception as error:
            self._waiting.pop(file.name, None)
            if isinstance(error, Changed | FileNotFoundError):
                self.look(posixpath.join(self._root, file.name))
            elif isinstance(error, OSError):
                self._complain(file.path, reason_of(error))
            else:  # a fault of ours over one file must not hold up the others
                self._complain(file.path, f"an error in indexfeed, {error!r}")

    @contextmanager
    def _unless_unavailable(self) -> Iterator[None]:
        try:
            yield
        except Unavailable as problem:
            self.next_scan = self._clock() + self.outages.note_failure(problem, is_fetching=bool(self._waiting))

    def _walk(self, on_folder: Callable[[str], None] | None) -> Walk:
        return Walk(self.source, self._root, self._choice, self._complain, on_folder)

    def _note(self, files: Iterable[Found]) -> set[str]:
        """Start or restart the wait of each file that is new or changed; return those not yet archived."""
        names = set()
        for file in files:
            self.looked_at += 1
            if self._has_read(file.fingerprint):
                self._waiting.pop(file.name, None)
                continue
            names.add(file.name)
            self._current.add(file.path)
            now = self._clock()  # not before the file was seen: a scan can take longer than settling
            entry = self._waiting.get(file.name)
            if self._taken.get(file.name) != file.fingerprint and not (entry and entry.file == file):
                self._waiting[file.name] = _Waiting(file, entry.first_seen if entry else now, now)
        return names

    def _due(self, entry: _Waiting) -> float:
        wait = self._settings.unfinished_seconds if entry.unfinished else self._settings.settle_seconds
        return entry.unchanged_since + (0 if entry.renamed else max(wait, self.source.time_step))

    def _complain(self, path: str, why: str) -> None:
        if self._complaints.get(path) != why:
            log.warning("cannot read %s%s: %s", path, f" of {self.source}" if self.source.origin else "", why)
        self._complaints[path] = why
        self._current.add(path)
