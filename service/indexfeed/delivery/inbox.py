"""Decides when each file in the inbox is ready. It only looks at the clock, and never waits.

A file has settled when we have seen it unchanged for long enough. Its own times do not count for that:
on a network volume they come from another clock.
"""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from indexfeed.archive.writer import Arrival
from indexfeed.delivery import folders, intake
from indexfeed.delivery.folders import Found, Version
from indexfeed.formats import glance
from indexfeed.formats.containers import is_packed
from indexfeed.settings import Settings

log = logging.getLogger(__name__)


@dataclass
class _Waiting:
    file: Found
    first_seen: float
    unchanged_since: float
    renamed: bool = False
    unfinished: bool = False


class Inbox:
    def __init__(
        self,
        path: Path,
        settings: Settings,
        is_archived: Callable[[str], bool],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._path = path
        self._settings = settings
        self._is_archived = is_archived
        self._clock = clock
        self._waiting: dict[str, _Waiting] = {}
        self._taken: dict[str, str] = {}
        self._complaints: dict[Path, str] = {}
        self.root = path.resolve()
        self.present = True
        self.looked_at = 0
        """Rises with every file, which shows a long scan from one that hangs."""

    @property
    def waiting_count(self) -> int:
        return len(self._waiting)

    @property
    def unreadable_count(self) -> int:
        return len(self._complaints)

    def scan(self, on_folder: Callable[[Path], None] | None = None) -> None:
        """Look at everything. This alone is enough; change events only make it quicker."""
        self.root = self._path.resolve()
        present = self.root.is_dir()
        if present != self.present:
            log.log(
                logging.INFO if present else logging.WARNING,
                "the inbox %s is %s",
                self._path,
                "back" if present else "missing; waiting for it",
            )
        self.present = present
        names = self._note(folders.walk(self.root, self.root, self._complain, on_folder)) if present else set()
        self._waiting = {name: entry for name, entry in self._waiting.items() if name in names}
        self._taken = {name: seen for name, seen in self._taken.items() if name in names}
        self._complaints = {path: why for path, why in self._complaints.items() if _is_there(path)}

    def look(self, path: Path, renamed: Version | None = None, on_folder: Callable[[Path], None] | None = None) -> None:
        if path.is_relative_to(self.root) and path != self.root:
            for name in self._note(folders.walk(self.root, path, self._complain, on_folder)):
                if (entry := self._waiting.get(name)) and (entry.file.path, entry.file.version) == (path, renamed):
                    entry.renamed = True

    def next_due(self) -> float | None:
        if not self._waiting:
            return None
        first = min(self._waiting.values(), key=self._due)
        if first.renamed or first.unfinished:
            return self._due(first)
        # Files copied in together leave together, so that they can be put in order; but not for long.
        peers = [e for e in self._waiting.values() if e.first_seen >= first.first_seen and not e.unfinished]
        return min(max(map(self._due, peers)), self._due(first) + self._settings.settle_seconds)

    def take(self) -> Iterator[Arrival]:
        """Read the files that are due, lazily and in the order of their own dates."""
        due, now = self.next_due(), self._clock()
        if due is None or due > now:
            return
        ready = {name: entry for name, entry in self._waiting.items() if self._due(entry) <= now}
        for file in folders.in_date_order(self._counted(entry.file for entry in ready.values())):
            entry = self._waiting.pop(file.name)
            try:
                yield from self._read(entry, now)
            except (folders.Changed, FileNotFoundError):
                self.look(self.root / file.name)
            except OSError as error:
                self._complain(file.path, error.strerror or str(error))
            except Exception:  # a fault of ours over one file must not hold up the others
                if file.path not in self._complaints:
                    log.exception("cannot take in %s", file.path)
                self._complaints[file.path] = "an error in indexfeed"

    def _read(self, entry: _Waiting, now: float) -> list[Arrival]:
        file = entry.file
        content = file.content()
        self._complaints.pop(file.path, None)
        arrivals = intake.arrivals(file, content)
        # What a sound archive holds is final, however it looks.
        first = arrivals[0].file
        final = entry.renamed or (is_packed(content) and (len(arrivals) > 1 or not first.refusal))
        if not final and glance.looks_unfinished(first):
            if now < entry.unchanged_since + self._settings.unfinished_seconds:
                entry.unfinished = True
                self._waiting[file.name] = entry
                log.info("%s looks unfinished; waiting for more", file.name)
                return []
            log.warning("%s still looks unfinished; taking it as it is", file.name)
        self._taken[file.name] = file.fingerprint
        return arrivals

    def _note(self, files: Iterable[Found]) -> set[str]:
        """Start or restart the wait of each file that is new or changed; return those not yet archived."""
        names = set()
        for file in self._counted(files):
            if self._is_archived(file.fingerprint):
                self._waiting.pop(file.name, None)
                continue
            names.add(file.name)
            now = self._clock()  # not before the file was seen: a scan can take longer than settling
            entry = self._waiting.get(file.name)
            if self._taken.get(file.name) != file.fingerprint and not (entry and entry.file == file):
                self._waiting[file.name] = _Waiting(file, entry.first_seen if entry else now, now)
        return names

    def _counted(self, files: Iterable[Found]) -> Iterator[Found]:
        for file in files:
            self.looked_at += 1
            yield file

    def _due(self, entry: _Waiting) -> float:
        wait = self._settings.unfinished_seconds if entry.unfinished else self._settings.settle_seconds
        return entry.unchanged_since + (0 if entry.renamed else wait)

    def _complain(self, path: Path, why: str) -> None:
        if self._complaints.get(path) != why:
            log.warning("cannot read %s: %s", path, why)
        self._complaints[path] = why


def _is_there(path: Path) -> bool:
    try:
        path.lstat()
    except OSError as error:
        return not isinstance(error, FileNotFoundError)
    return True
