"""Which names are no data: files that are still being written, and what systems and downloaders leave about."""

import re
from fnmatch import translate

_TEMPORARY = ("~$*", "*~", "*.part", "*.filepart", "*.partial", "*.tmp", "*.temp", "*.crdownload", "*.swp")
_CLUTTER = (
    ".*", "__MACOSX", "Icon\r", "Thumbs.db", "ehthumbs.db", "desktop.ini", "*:Zone.Identifier", "$RECYCLE.BIN",
    "System Volume Information", "@eaDir", "#recycle", "#snapshot", "lost+found",
    "*.md5", "*.md5sum", "*.sha1", "*.sha256", "*.sha256sum", "*.sha512", "*.sfv", "*.sig", "MD5SUMS", "SHA*SUMS",
    "*.lock", "*.done", "*.ok", "*.bak", "*.old", "*.orig",
)  # fmt: skip


def matcher(*patterns: str) -> re.Pattern[str]:
    """Matches any of these shell patterns, in any case; without any, nothing."""
    return re.compile("|".join(map(translate, patterns)) or "(?!)", re.I)


CLUTTER = matcher(*_CLUTTER)
IGNORED = matcher(*_CLUTTER, *_TEMPORARY)
