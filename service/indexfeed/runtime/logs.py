"""Logging to stderr: plain lines on a terminal, one JSON object a line elsewhere."""

import logging
import sys
from datetime import UTC, datetime
from typing import Any

import orjson

from indexfeed.printable import printable


class _Lines(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))

    def formatException(self, ei: Any) -> str:
        return "\n".join(f"    {printable(line)}" for line in super().formatException(ei).split("\n"))


class _JsonLines(logging.Formatter):
    def __init__(self, role: str) -> None:
        super().__init__()
        self._role = role

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "role": self._role,
            "logger": record.name,
            "message": record.getMessage().encode(errors="replace").decode(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info).encode(errors="replace").decode()
        return orjson.dumps(entry).decode()


def configure(role: str, level: str, *, plain: bool = False) -> None:
    handler = logging.StreamHandler()
    if plain:
        handler.setFormatter(_Lines("indexfeed: %(message)s"))
    elif sys.stderr.isatty():
        handler.setFormatter(_Lines(f"%(asctime)s {role:7} %(levelname)-7s %(message)s", "%H:%M:%S"))
    else:
        handler.setFormatter(_JsonLines(role))
    logging.basicConfig(handlers=[handler], level=logging.ERROR, force=True)
    logging.captureWarnings(True)
    logging.getLogger("indexfeed").setLevel(level.upper())
    # aiokafka logs every retry of an outage, which we report once, and at debug level the SASL exchange.
    # asyncio logs each unread error of the clients that we drop.
    for library in ("aiokafka", "asyncio"):
        logging.getLogger(library).setLevel(logging.ERROR if level.upper() == "DEBUG" else logging.CRITICAL)
