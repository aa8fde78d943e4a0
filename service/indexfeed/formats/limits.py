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
COVERAGE_BYTES = 400_000
REJECTIONS_LISTED = 1_000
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


def read_bounded(stream: IO[bytes]) -> bytes:
    """A whole file, or just enough of it to show that it breaks the limit."""
    return stream.read(FILE_BYTES + 1)
