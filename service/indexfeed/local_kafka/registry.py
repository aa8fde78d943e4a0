"""Lets a command find the indexfeed that is running on this machine, whichever port and folder it uses."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import orjson
from platformdirs import user_state_path

from indexfeed.errors import SetupError
from indexfeed.settings import Settings


def _folder() -> Path:
    return user_state_path("indexfeed") / "running"


@contextmanager
def announced(broker: str, prefix: str | None) -> Iterator[None]:
    """An entry counts while its file is locked, so that of a killed process misleads nobody."""
    _folder().mkdir(parents=True, exist_ok=True)
    path = _folder() / f"{os.getpid()}.json"
    with path.open("wb") as entry:
        fcntl.flock(entry, fcntl.LOCK_EX)
        entry.write(orjson.dumps({"broker": broker, "prefix": prefix}))
        entry.flush()
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


def _running() -> Iterator[dict[str, str]]:
    for path in sorted(_folder().glob("*.json")):
        with suppress(OSError, ValueError), path.open("rb") as entry:
            try:
                fcntl.flock(entry, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                yield orjson.loads(entry.read())


def settings_for_client(**options: Any) -> Settings:
    """The settings, with the broker and prefix of the running local Kafka where none are given."""
    settings = Settings.load(**options)
    if settings.broker:
        return settings
    running = list(_running())
    has_prefix = "prefix" in settings.model_fields_set
    if len(running) > 1 and has_prefix:
        running = [entry for entry in running if entry["prefix"] == settings.prefix] or running
    if len(running) > 1:
        # Guessing could show a demo's invented figures as real ones.
        brokers = ", ".join(entry["broker"] for entry in running)
        raise SetupError(f"several local Kafkas are running ({brokers}); choose one with --broker")
    found = running[0] if running else {"broker": f"127.0.0.1:{settings.kafka_port}"}
    prefix = settings.prefix if has_prefix else found.get("prefix")
    return Settings.load(**options | {"broker": found["broker"], "prefix": prefix})
