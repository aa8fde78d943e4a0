"""What the watcher may know of a file without decoding it: its date, and whether it looks whole or is simulated."""

from indexfeed.formats.containers import PlainFile
from indexfeed.formats.fixed_width import reader as fixed_width
from indexfeed.formats.ftse_csv import reader as ftse_csv
from indexfeed.formats.text import characters, split_lines

HEAD_BYTES = 2048
SIMULATED = (b"SIM SIM SIM", b"(simulated)", b"Simulated data: every figure is invented")
"""Every file that `simulate` writes has one of these: as its venue or a filler, in a name, or as its heading."""


def file_date(content: bytes) -> str | None:
    """The ISO date that a plain file's first lines give, if they give one."""
    try:
        lines = split_lines(content[:HEAD_BYTES]).lines
        return fixed_width.first_run_date(lines) or ftse_csv.heading_date(lines)
    except Exception:  # decoding will meet the same fault and report it; the archive must not stop
        return None


def is_simulated(content: bytes) -> bool:
    """Also if only a part of it is, or it has been saved again in another encoding."""
    if any(mark in content for mark in SIMULATED):
        return True
    head = characters(content[:HEAD_BYTES])
    return any(mark.decode() in head for mark in SIMULATED)


def has_records(content: bytes) -> bool:
    """Of a fixed-width record type that the documents have."""
    return bool(fixed_width.first_record_type(split_lines(content[:HEAD_BYTES]).lines))


def product(content: bytes) -> str:
    """What a file shares with its corrections: its first record's type, or its title."""
    lines = split_lines(content[:HEAD_BYTES]).lines
    return fixed_width.first_record_type(lines) or ftse_csv.title_words(lines)


def looks_unfinished(file: PlainFile) -> bool:
    """True if more bytes are probably on their way."""
    if file.refusal:
        return file.refusal.reason == "bad_archive"
    if not file.content:
        return True
    # The head tells the encoding, and a multiple of four keeps wide characters aligned.
    skipped = max(len(file.content) - 2 * HEAD_BYTES, 0) // 4 * 4
    lines, open_ended = split_lines(file.content[:HEAD_BYTES] + file.content[HEAD_BYTES + skipped :])
    if ftse_csv.recognises(lines):
        return not ftse_csv.has_end_marker(lines)
    return open_ended
