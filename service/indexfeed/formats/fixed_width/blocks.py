"""Lines of one layout, read a column at a time, which is several times as quick as a cell at a time.

Each `usual_*` function gives a column's values if all its cells are spelt in the usual way, and else None.
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from struct import Struct

from indexfeed.formats.values import negated

_PLAIN_PERCENTAGES = re.compile(rb"(?: *+(?:-(?=[0.]*+[1-9]))?+(?:[1-9][0-9]*+|0)\.[0-9]++%? *+\n)++").fullmatch
_PLAIN_CLOCKS = re.compile(r"(?:(?:0[1-9]|1[0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9] )++").fullmatch
_PRINTABLE = bytes(range(32, 127))


@lru_cache(maxsize=1024)
def _cutter(before: int, widths: tuple[int, ...], length: int, count: int) -> Struct:
    cells = "".join(f"{width}s" for width in widths)
    return Struct(f"{before}x{cells}{length - before - sum(widths)}x" * count)


class Block:
    """Its lines must have at least `length` characters. Positions count from 1."""

    def __init__(self, lines: Sequence[str], length: int) -> None:
        self.lines = lines
        self._length = length
        text = "".join(lines)
        if len(text) > length * len(lines):
            text = "".join([line[:length] for line in lines])
        self.is_ascii = text.isascii()
        self._bytes = text.encode("ascii", errors="replace")

    def cells(self, start: int, *widths: int) -> tuple[bytes, ...]:
        """Of each line in turn, adjoining cells of these widths. A character that is not ASCII is a question mark."""
        return _cutter(start - 1, widths, self._length, len(self.lines)).unpack(self._bytes)

    def spelt(self, start: int, pattern: bytes) -> bytearray:
        """The pattern once for each line, with the line's characters from `start` on in place of each #."""
        spelt = bytearray(pattern * len(self.lines))
        for source, at in enumerate((at for at, byte in enumerate(pattern) if byte == ord("#")), start - 1):
            spelt[at :: len(pattern)] = self._bytes[source :: self._length]
        return spelt

    def is_uniform(self, start: int, width: int) -> bool:
        first = self._bytes[start - 1 : start - 1 + width]
        may_be = self.is_ascii and self._bytes.startswith(first, start - 1 - self._length)
        return may_be and self.cells(start, width).count(first) == len(self.lines)


def decoded(cells: Iterable[bytes]) -> list[str]:
    return b"\n".join(cells).decode().split("\n")


def usual_texts(block: Block, start: int, width: int) -> list[str] | None:
    if not block.is_ascii or b"".join(cells := block.cells(start, width)).translate(None, _PRINTABLE):
        return None
    found = decoded(map(bytes.strip, cells))
    return found if all(found) else None


def usual_counts(block: Block, start: int, width: int) -> list[int] | None:
    return list(map(int, cells)) if b"".join(cells := block.cells(start, width)).isdigit() else None


def usual_decimals(places: int, block: Block, start: int, width: int) -> list[str] | None:
    spelt = block.spelt(start, pattern := b" 0%b.%b" % (b"#" * (width - places), b"#" * places))
    signs = spelt[pattern.index(b"#") :: len(pattern)]
    if len(spelt.translate(None, b"0123456789")) != 2 * len(block.lines) + signs.count(b"-"):
        return None
    leading_zeros = f" 0{{0,{width - places}}}+"  # which leaves one digit before the point
    found = re.split(leading_zeros, spelt.replace(b"-", b"0").decode())[1:]
    if b"-" in signs:
        return [negated(value) if sign == "-" else value for sign, value in zip(signs.decode(), found, strict=True)]
    return found


def usual_clocks(block: Block, start: int, _: int) -> list[str] | None:
    spelt = block.spelt(start, b"##:##:## ").decode()
    return spelt.split() if _PLAIN_CLOCKS(spelt) else None


def usual_percentages(block: Block, start: int, width: int) -> list[str] | None:
    joined = b"\n".join(block.cells(start, width)) + b"\n"
    return joined.replace(b"%", b"").decode().split() if _PLAIN_PERCENTAGES(joined) else None
