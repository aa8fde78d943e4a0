"""Fetches Kafka's jars once into the user's cache, and holds each to its pinned SHA-256."""

import fcntl
import hashlib
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from platformdirs import user_cache_path
from rich.console import Console
from rich.progress import DownloadColumn, Progress

from indexfeed.errors import SetupError


class Jar(NamedTuple):
    group: str
    artifact: str
    version: str
    size: int
    sha256: str

    def path(self, cache: Path) -> Path:
        return cache.joinpath(
            *self.group.split("."), self.artifact, self.version, f"{self.artifact}-{self.version}.jar"
        )

    def is_sound(self, cache: Path) -> bool:
        path = self.path(cache)
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


def pinned() -> list[Jar]:
    jars = []
    for line in files(__package__).joinpath("jars.txt").read_text().splitlines()[1:]:
        coordinates, size, sha256 = line.split()
        group, artifact, version = coordinates.split(":")
        jars.append(Jar(group, artifact, version, int(size), sha256))
    return jars


def class_path(mirror: str | None, *others: Jar) -> list[Path]:
    cache = user_cache_path("indexfeed") / "jars"
    cache.mkdir(parents=True, exist_ok=True)
    jars = [*pinned(), *others]
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if missing := [jar for jar in jars if not jar.is_sound(cache)]:
            _download(missing, cache, mirror)
    return [jar.path(cache) for jar in jars]


def _download(jars: list[Jar], cache: Path, mirror: str | None) -> None:
    from jgo.maven import MavenContext

    maven = MavenContext(
        repo_cache=cache, local_repos=[], remote_repos={"mirror": mirror.rstrip("/")} if mirror else None, timeout=60
    )

    def fetch(jar: Jar) -> int:
        jar.path(cache).unlink(missing_ok=True)
        try:
            maven.project(jar.group, jar.artifact).at_version(jar.version).artifact().resolve()
        except (OSError, RuntimeError, ValueError) as error:
            raise SetupError(
                f"cannot download {jar.path(cache).name} for the local Kafka ({type(error).__name__});"
                " check the network, set INDEXFEED_MAVEN_MIRROR, or give --broker"
            ) from None
        if not jar.is_sound(cache):
            jar.path(cache).unlink(missing_ok=True)
            raise SetupError(f"the download of {jar.path(cache).name} does not have its pinned SHA-256; it is not used")
        return jar.size

    console = Console(stderr=True)
    total = sum(jar.size for jar in jars)
    if not console.is_terminal:
        console.print(f"Downloading Apache Kafka, {total / 1e6:.0f} MB, once", highlight=False)
    with (
        Progress(*Progress.get_default_columns(), DownloadColumn(), console=console) as bar,
        ThreadPoolExecutor(4) as pool,
    ):
        task = bar.add_task("Downloading Apache Kafka", total=total)
        for size in pool.map(fetch, jars):
            bar.advance(task, size)
