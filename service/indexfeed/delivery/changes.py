"""Hints that something in the inbox has changed. The periodic scan makes up for any that are missed."""

import asyncio
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import watchfiles

from indexfeed.delivery.sources.base import Version
from indexfeed.delivery.sources.folder import version_of

log = logging.getLogger(__name__)


class Changes:
    """Collects changed paths from watchfiles, and on Linux renamed ones from inotify.

    watchfiles reports a rename as it does a creation, yet only a renamed file is known to be whole.
    """

    def __init__(self, *, hears_renames: bool) -> None:
        self._paths: dict[Path, Version | None] = {}
        self._folders: dict[int, Path] = {}
        self._any = asyncio.Event()
        self._renames = None
        self._said: set[str] = set()
        if hears_renames and sys.platform == "linux":
            from inotify_simple import INotify

            with self._falling_back("renamed files settle like others"):
                self._renames = INotify()
                asyncio.get_running_loop().add_reader(self._renames.fileno(), self._read_renames)

    def watch_renames_into(self, folder: str) -> None:
        if self._renames:
            from inotify_simple import flags

            with self._falling_back("renamed files settle like others"):
                self._folders[self._renames.add_watch(os.fsencode(folder), flags.MOVED_TO)] = Path(folder)

    async def follow(self, inbox: Path) -> None:
        """Runs until cancelled, and outlasts the inbox's absence."""
        while True:
            with self._falling_back("files are found by the next scan"):
                root = inbox.resolve()
                identity = root.stat().st_ino
                async for batch in watchfiles.awatch(
                    root, watch_filter=None, debounce=200, rust_timeout=1000, yield_on_timeout=True,
                    ignore_permission_denied=True,
                ):  # fmt: skip
                    for _, path in batch:
                        self._note(Path(path), None)
                    if inbox.stat().st_ino != identity:
                        break
            await asyncio.sleep(1)

    async def take(self, seconds: float) -> dict[Path, Version | None]:
        """Wait up to `seconds` for changes; give each path, and the version that was renamed there, if any."""
        if not self._paths:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._any.wait(), max(seconds, 0))
        paths, self._paths = self._paths, {}
        self._any.clear()
        return paths

    @contextmanager
    def _falling_back(self, consequence: str) -> Iterator[None]:
        """As when the system is out of inotify watches, or watchfiles meets a name that is not UTF-8."""
        try:
            yield
        except (FileNotFoundError, PermissionError):
            pass  # the scan reports these
        except (OSError, RuntimeError, ExceptionGroup) as error:
            if consequence not in self._said:
                cause = error.exceptions[0] if isinstance(error, ExceptionGroup) else error
                log.warning("change events failed (%s); when they do, %s", cause, consequence)
            self._said.add(consequence)

    def _read_renames(self) -> None:
        assert self._renames
        for event in self._renames.read(timeout=0):
            if event.name and event.wd in self._folders:
                with suppress(OSError):
                    path = self._folders[event.wd] / event.name
                    self._note(path, version_of(path.lstat()))

    def _note(self, path: Path, renamed: Version | None) -> None:
        self._paths[path] = renamed or self._paths.get(path)
        self._any.set()
