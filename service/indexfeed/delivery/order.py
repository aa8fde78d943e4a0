"""The order in which files that are ready together are published."""

from collections.abc import Callable, Iterable

from indexfeed.delivery.walking import Found
from indexfeed.formats import limits, sniff
from indexfeed.formats.containers import is_packed, unpack

Read = Callable[[Found, int], bytes]


def in_date_order(files: Iterable[Found], read: Read = Found.content) -> list[Found]:
    """By the date inside each file, as names hold no year; a day's corrections follow by their times."""
    dates = {file: _date(file, read) for file in files}
    return sorted(dates, key=lambda file: (dates[file], file.version.modified_ns, file.name))


def _date(file: Found, read: Read) -> str:
    try:
        head = read(file, sniff.HEAD_BYTES)
        if is_packed(head):
            head = next(unpack(file.name, read(file, limits.FILE_BYTES + 1))).content
    except OSError:
        return ""  # reading it in earnest will report this
    return sniff.file_date(head) or ""
