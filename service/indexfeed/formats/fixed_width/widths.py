"""Tells a line whose trailing blanks were trimmed from a line that was cut."""

from collections.abc import Sequence
from functools import cached_property

from indexfeed.formats.fixed_width.blocks import Block
from indexfeed.formats.fixed_width.fields import BadField, Field, Line
from indexfeed.formats.fixed_width.joining import Raw, place
from indexfeed.formats.fixed_width.record_types import RecordType

_NUMBERS = ("count", "decimal", "signed", "written", "clock")
# A line that ends on fewer characters of these codes is cut. No line ends on its constituent code at all.
_CODE_LENGTHS = {"constituent_code": 99, "isin": 12, "index_markers": 4, "amendment_code": 2, "currency": 3}


class Widths:
    """Judges the lines of one record type, by what its other lines in the file look like."""

    def __init__(self, kind: RecordType, lines: list[Raw], open_line: int | None) -> None:
        self._kind = kind
        self._lines = lines
        self._open_line = open_line
        self._tails_seen: dict[tuple[int, int], dict[int, set[int]]] = {}
        self.may_be_cut: int | None = None
        """The file's last line, if it is short, has no line end, and no number shows that it was cut."""

    def fit_all(self, lines: Sequence[Raw], layout: Line) -> Block:
        texts = [text for _, _, text in lines]
        is_exact = set(map(len, texts)) == {layout.end}
        return Block(texts if is_exact else [self.fit(line, layout) for line in lines], layout.end)

    def fit(self, line: Raw, layout: Line) -> str:
        """A line's text, made long enough to read. Raises `BadField` if it is cut or runs on."""
        number, _, text = line
        if len(text) >= layout.end:
            if not layout.runs_on and (surplus := text[layout.end :].rstrip()):
                beyond = Field("the text after the last field", layout.end + 1, len(surplus), "text", str)
                raise BadField(beyond, f"expected the line to end at character {layout.end}", "long_line")
            return text
        field = next(field for field in layout.fields if field.end > len(text))
        is_last = number == self._open_line
        shortest = max(layout.shortest, self._zero_filled_to.get(layout, 0))
        if self._is_padded or len(text) < shortest or self._ends_inside_a_value(line, field, is_last):
            for each in (each for each in layout.fields if each.kind == "text" and not each.cell(text).isascii()):
                each.value_of(each.cell(text))  # a misread accent also makes a line short
            problem = f"but the line is cut short: it has {len(text)} of {layout.end} characters"
            raise BadField(field, problem, "cut_line")
        if is_last:
            self.may_be_cut = number
        return text.ljust(layout.end)

    @cached_property
    def _is_padded(self) -> bool:
        short = padded = 0
        for line in self._lines:
            if len(line[2]) < self._layout(line).end:
                short += 1
            elif line[2].endswith(" "):
                padded += 1
        return padded >= short

    def _layout(self, line: Raw) -> Line:
        return self._kind.lines[place(self._kind, line)].form_of(line[2])

    def _ends_inside_a_value(self, line: Raw, field: Field, is_last: bool) -> bool:
        in_group = field.slot is not None
        field = _innermost(field, len(line[2]))
        cell = field.cell(line[2])
        if field.kind not in _NUMBERS:
            last_word = cell.rpartition(" ")[2]
            return 0 < len(last_word) < _CODE_LENGTHS.get(field.name, 0)
        if not cell.strip():
            return bool(cell) or (is_last and field.kind != "written" and not in_group)
        if field.kind == "signed" and len(cell) == field.width - 1:
            return is_last  # only the sign is absent
        if cell.endswith((" ", "%")) and not cell.startswith(" "):
            return False
        # Only a number that is written from the left can end early because blanks were trimmed.
        if cell.startswith(" ") or (field.kind != "written" and "." not in cell):
            return True
        if cell.startswith("0") and cell[1:2].isdigit():
            return True
        # Such a number shows a cut only by having fewer decimals than the same field on every other line,
        # or by standing where a cut is likelier than a trim.
        is_likely = is_last or any(
            _is_digits(other) for other in self._layout(line).fields if other.start > field.start
        )
        others = self._tails(field, place(self._kind, line))
        peers = {tail for tail, numbers in others.items() if numbers != {line[0]}}
        if len(peers) == 1:
            return _tail(cell) < min(peers) and (is_likely or len(others[min(peers)]) > 2)
        return is_likely

    @cached_property
    def _zero_filled_to(self) -> dict[Line, int]:
        """For each layout, the end of the last number that some line fills with zeros instead of blanks."""
        ends: dict[Line, int] = {}
        for line in self._lines:
            layout = self._layout(line)
            for field in filter(_is_digits, layout.fields):
                if field.cell(line[2]) == "0" * field.width:
                    ends[layout] = max(ends.get(layout, 0), field.end)
        return ends

    def _tails(self, field: Field, position: int) -> dict[int, set[int]]:
        """For each length of what follows the point in this field, the lines that have it."""
        if (field.start, position) not in self._tails_seen:
            tails = self._tails_seen[field.start, position] = {}
            for line in self._lines:
                if place(self._kind, line) == position and (cell := field.cell(line[2])).strip():
                    tails.setdefault(_tail(cell), set()).add(line[0])
        return self._tails_seen[field.start, position]


def _is_digits(field: Field) -> bool:
    return field.kind in ("count", "decimal", "signed")


def _tail(cell: str) -> int:
    return len(cell.strip().partition(".")[2])


def _innermost(field: Field, length: int) -> Field:
    """The field of a repeating group in which a line of this length ends."""
    if not field.slot or length < field.start:
        return field
    start = length - (length - field.start + 1) % field.slot.end
    inner = next(inner for inner in field.slot.fields if start + inner.end > length)
    return inner.moved(start)
