"""Reads the files in which people write settings."""

import json
from pathlib import Path

from indexfeed.errors import SetupError

_MOST_BYTES = 100_000


def text_of(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            content = stream.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise SetupError(f"{path} is larger than the limit of {_MOST_BYTES:,} bytes")
        return content.decode(json.detect_encoding(content), errors="replace")
    except OSError as error:
        raise SetupError(f"cannot read {path}: {error.strerror}") from None
