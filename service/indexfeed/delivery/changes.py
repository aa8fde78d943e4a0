"""Hints that something in the inbox has changed. The periodic scan makes up for any that are missed."""

import asyncio
import sys
from contextlib import suppress
from pathlib import Path

import watchfiles

from indexfeed.delivery.folders import Version


class Changes:
    """Collects changed paths from watchfiles, and on Linux renamed ones from inotify.

    watchfiles reports a rename as it does a creation, yet only a renamed file is known to be whole.
    """

    def __init__(self) -> None:
        self._paths: dict[Path, Version | None] = {}
        self._folders: dict[int, Path] = {}
        self._any = asyncio.Event()
        self._renames = None
        if sys.platform == "linux":
            from inotify_simple import INotify

            with suppress(OSError):  # out of inotify instances: renamed files then settle like others
                self._renames = INotify()
                asyncio.get_running_loop().add_reader(self._renames.fileno(), self._read_renames)

    def watch_renames_into(self, folder: Path) -> None:
        if self._renames:
            from inotify_simple import flags

            with suppress(OSError):
                self._folders[self._renames.add_watch(folder, flags.MOVED_TO)] = folder

    async def follow(self, inbox: Path) -> None:
        """Runs until cancelled, and outlasts the inbox's absence."""
        while True:
            with suppress(OSError, RuntimeError):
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

    def _read_renames(self) -> None:
        assert self._renames
        for event in self._renames.read(timeout=0):
            if event.name and event.wd in self._folders:
                with suppress(OSError):
                    path = self._folders[event.wd] / event.name
                    self._note(path, Version.of(path.lstat()))

    def _note(self, path: Path, renamed: Version | None) -> None:
        self._paths[path] = renamed or self._paths.get(path)
        self._any.set()
