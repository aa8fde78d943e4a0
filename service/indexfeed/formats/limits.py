"""Limits on input, each well above real use. A whole evening in one file is 80,000 lines and 13 MB."""

from typing import IO

MIB = 1024 * 1024

FILE_BYTES = 64 * MIB
UNPACKED_BYTES = 256 * MIB
MEMBERS = 2_000
NESTING = 3
LINES = 500_000
LINE_BYTES = 256 * 1024
OUTPUT_BYTES = 256 * MIB
EVENTS = 500_000
CELLS = 4_000_000
INDICES = 1_000
MARKERS = 200
MEMBERS_TIMES_INDICES = 50_000
"""Of one list or table. The core family's has about 1,100."""
INDICES_IN_ALL = 3_000
STATE_BYTES = 4 * MIB
STATE_BYTES_IN_ALL = 48 * MIB
"""These three are of all files together; see `processor.quota`."""
COVERAGE_BYTES = 400_000
REJECTIONS_LISTED = 1_000
AMENDED = 2_000
WARNINGS_LISTED = 200
QUOTED_CHARACTERS = 1_000


class Refused(Exception):
    """A whole file cannot be read."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason
        self.message = message

    def __reduce__(self) -> tuple[type["Refused"], tuple[str, str]]:
        """It travels with its file to the process that decodes it."""
        return Refused, (self.reason, self.message)


def check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise Refused("too_large", f"more {what} than the limit of {limit:,}")


def read_bounded(stream: IO[bytes]) -> bytes:
    """A whole file, or just enough of it to show that it breaks the limit."""
    return stream.read(FILE_BYTES + 1)
