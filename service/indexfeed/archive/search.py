"""Finds a file's lines by their key, for an archive that was copied record by record and so has other offsets."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import aclosing

from indexfeed.kafka.cursor import Cursor

Run = list[int]
"""A partition, and the first and last of consecutive offsets."""


class Search:
    """Reads the raw topic once, and only as far as it must."""

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._runs: dict[bytes, list[Run]] = defaultdict(list)

    async def runs_of(self, sha256: str, line_count: int | None) -> list[Run]:
        """Of at least so many lines if there are; without a count, all."""
        runs = self._runs[sha256.encode()]

        def has_enough() -> bool:
            return line_count is not None and sum(last - first + 1 for _, first, last in runs) >= line_count

        if not has_enough():
            async with aclosing(self._cursor.until()) as batches:
                async for records in batches:
                    for record in records:
                        known = self._runs[record.key]
                        if known and known[-1][0] == record.partition and known[-1][2] == record.offset - 1:
                            known[-1][2] += 1
                        else:
                            known.append([record.partition, record.offset, record.offset])
                    if has_enough():
                        break
        return runs


def readings(lines: list[bytes], count: int) -> Iterator[list[bytes]]:
    """The file that these lines may hold. A copy may have taken an aborted attempt too, or repeated a stretch."""
    surplus = len(lines) - count
    yield lines[:count]
    if surplus > 0:
        yield from (lines[at : at + count] for at in range(1, surplus + 1) if at == surplus or lines[at] == lines[0])
        for at in range(1, count + 1):
            if at >= surplus and lines[at : at + surplus] == lines[at - surplus : at]:
                yield lines[:at] + lines[at + surplus :]
                return
