"""Sub type 03, the divisor, and sub types 05 to 08, the two halves of a dividend."""

from collections.abc import Sequence
from dataclasses import replace

from indexfeed.formats.fixed_width.fields import (
    Field,
    Line,
    count,
    decimal,
    flag,
    index,
    needed,
    text,
    written,
    written_day,
)


def _divisor(start: int) -> tuple[Field, ...]:
    return (
        count("previous_constituent_count", start, 15),
        count("new_constituent_count", start + 15, 15),
        decimal("previous_market_cap_millions", start + 30, 16, places=6),
        decimal("new_market_cap_millions", start + 46, 16, places=6),
        decimal("previous_divisor", start + 62, 16, places=6),
        needed(decimal("new_divisor", start + 78, 16, places=6)),
    )


_XD = Line(decimal("xd_points", 40, 13, places=3))

DIVISOR = (Line(index("index_code", 40, 6), *_divisor(46)), _XD)  # v11 8.4.1
NAMED_DIVISOR = (Line(index("index_code", 40, 6), text("index_name", 46, 50), *_divisor(96)), _XD)  # v11 31.3.1
SRI_DIVISOR = (Line(index("index_code", 40, 4), *_divisor(44)), _XD)  # SRI 4.3.1

# v11 20.3.1
AFRICA_DIVISOR = (
    Line(
        index("index_code", 40, 6),
        count("previous_constituent_count", 46, 10),
        count("new_constituent_count", 56, 10),
        decimal("previous_market_cap_millions", 66, 20, places=6),
        decimal("new_market_cap_millions", 86, 20, places=6),
        decimal("previous_divisor", 106, 16, places=6),
        needed(decimal("new_divisor", 122, 16, places=6)),
    ),
    _XD,
)


def _payment(code_width: int) -> Line:
    return Line(
        needed(written_day("date", 40)),
        needed(decimal("amount", 50, 16, places=6)),
        text("currency", 66, 10),
        index("index_code", 76, code_width),
        decimal("xd_points", 76 + code_width, 16, places=6),
        text("dividend_code", 92 + code_width, 10),
        text("notes", 102 + code_width, 40),
        shortest=79,
    )


_PAYMENT = _payment(code_width=6)
_NARROW_PAYMENT = _payment(code_width=4)


class EitherWidth(Line):
    """v11 26.3.3.3 and 34.1.3.3 print a four-character index code where all other families have six.

    Either the document or the feed missed the widening, so both are read. Positions 96 and 97 hold the
    last digits of the adjustment in the wide form, and the start of the dividend code in the narrow one.
    """

    has_forms = True

    def __init__(self, wide: Line) -> None:
        super().__init__(*wide.fields, runs_on=wide.runs_on)
        *before, code = wide.fields[:4]
        self._wide = wide
        self._narrow = wide.with_fields([*before, replace(code, width=4), *(f.moved(-2) for f in wide.fields[4:])])

    def with_fields(self, fields: Sequence[Field], *, runs_on: bool = False) -> Line:
        """Once a field is elsewhere, those positions tell nothing."""
        wide = self._wide.with_fields(fields, runs_on=runs_on)
        is_in_place = [(f.start, f.end) for f in fields] == [(f.start, f.end) for f in self.fields]
        return EitherWidth(wide) if is_in_place else wide

    def form_of(self, line: str) -> Line:
        after = line[95:97].ljust(2)
        if not after.isspace():
            narrow = after[0].isalpha() and not (after[1].isdigit() and line[79:81].isspace())
        elif line[79:81].strip():  # the narrow adjustment begins, unless the code has five or six characters
            narrow = line[79].isdigit() and (len(line) < 97 or line[94].isdigit())
        else:  # an adjustment padded with spaces, as opposed to a wide one of zeros that is cut
            narrow = line[94:95].isdigit() and line[81] != "0"
        return self._narrow if narrow else self._wide


# v11 8.4.3
_PAYER = Line(
    text("constituent_code", 40, 10),
    text("name", 50, 50),
    text("isin", 106, 13),
    text("country", 119, 2),
    text("exchange", 121, 2),
    count("shares", 123, 15),
    written("investability_pct", 138, 7),
    flag("secondary_line", 145),
)
DIVIDEND = (_PAYER, _PAYMENT)
EITHER_WIDTH_DIVIDEND = (_PAYER, EitherWidth(_PAYMENT))

# v11 20.3.3
AFRICA_DIVIDEND = (
    Line(
        *_PAYER.fields[:2],
        text("isin", 110, 13),
        text("country", 123, 2),
        text("exchange", 125, 4),
        count("shares", 129, 15),
        decimal("investability_pct", 144, 7, places=4),
        flag("secondary_line", 151),
    ),
    _PAYMENT,
)

# The SRI specification, section 4.3.3
SRI_DIVIDEND = (
    Line(
        text("constituent_code", 40, 6),
        text("name", 46, 50),
        text("tidm", 96, 6),
        text("isin", 102, 13),
        text("country", 115, 2),
        text("exchange", 117, 2),
        count("shares", 119, 15),
        written("investability_pct", 134, 7),
        flag("secondary_line", 141),
    ),
    _NARROW_PAYMENT,
)
