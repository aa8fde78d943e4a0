"""The API's tokens: INDEXFEED_TOKEN, and the named ones, which are read again when their files change."""

import logging
import os
import re
import secrets
from ipaddress import ip_address
from pathlib import Path

from indexfeed.commas import listed
from indexfeed.errors import SetupError
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

_UNNAMED = "default"
_LINE = re.compile(r"([\w.@-]{1,64})\s*[\s:=]\s*([!-~]+)", re.ASCII)


class Tokens:
    """A line that cannot be read, or a file that has gone, lets nobody in. The others' tokens go on working."""

    def __init__(self, settings: Settings) -> None:
        self._path = settings.tokens_file
        self._fixed = [(_UNNAMED, settings.token.get_secret_value().strip())] if settings.token else []
        self.are_needed = bool(self._path or self._fixed)
        self._seen: object = None
        self._named: list[tuple[str, str]] = []
        if self._path and not (os.access(self._path, os.R_OK) and self.valid()):
            raise SetupError(f"INDEXFEED_TOKENS_FILE: {self._path} cannot be read, or has no line such as NAME=TOKEN")
        if not (self.are_needed or is_loopback(settings.host) or listed(settings.hosts_without_token)):
            raise SetupError(
                f"the data is licensed, and on {settings.host} anyone could read it: set INDEXFEED_TOKEN or"
                " INDEXFEED_TOKENS_FILE. To do without, name the API's hosts in INDEXFEED_HOSTS_WITHOUT_TOKEN"
            )

    def name_of(self, given: str) -> str | None:
        names = [name for name, token in self.valid() if secrets.compare_digest(given.encode(), token.encode())]
        return names[0] if names else None

    def valid(self) -> list[tuple[str, str]]:
        """Each name with its token. A name may have several, so that one can replace another."""
        if self._path and (files := _files(self._path)) != self._seen:
            self._seen, self._named = files, [pair for path in files for pair in self._read(path)]
            names = " ".join(sorted({name for name, _ in self._named}))
            log.log(logging.INFO if names else logging.ERROR, "%s has tokens for %s", self._path, names or "nobody")
        return [*self._named, *self._fixed]

    def _read(self, path: Path) -> list[tuple[str, str]]:
        try:
            lines = path.read_text("utf-8-sig", "replace").splitlines()
        except OSError as error:
            log.error("cannot read %s: %s", path, error.strerror)
            return []
        found = []
        for number, line in enumerate(map(str.strip, lines), 1):
            if line and not line.startswith("#"):
                if match := _LINE.fullmatch(line if path == self._path else f"{path.name}={line}"):
                    found.append((match[1], match[2]))
                else:  # never quoted, as it may be a token
                    log.error("%s line %d is not used: expected %s", path, number, "NAME=TOKEN, or in a folder a TOKEN")
        return found


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


def _files(path: Path) -> dict[Path, tuple[int, int, int]]:
    """In a folder, as a mounted Secret is, each file has the tokens of the name that it bears."""
    try:
        paths = sorted(p for p in path.iterdir() if not p.name.startswith(".")) if path.is_dir() else [path]
    except OSError:
        return {}
    found = {}
    for each in paths:
        try:
            status = each.stat()
        except OSError:
            continue
        found[each] = status.st_ino, status.st_size, status.st_ctime_ns
    return found
