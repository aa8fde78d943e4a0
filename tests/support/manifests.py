"""A manifest as an old archive holds it, with offsets beyond 32 bits."""

MANIFEST = {
    "format_version": 1,
    "name": "dfv20261215.txt",
    "sha256": "0" * 64,
    "size": 2**31,
    "line_count": 2,
    "final_newline": True,
    "partition": 0,
    "first_offset": 2**40,
    "last_offset": 2**40 + 1,
    "received_at": "2026-12-15T18:00:00.123456Z",
    "file_date": "2026-12-15",
}
