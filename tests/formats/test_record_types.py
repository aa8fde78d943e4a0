"""Every record type, told from its content and read in each of its spellings."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexfeed.formats.fixed_width.blocks import Block
from indexfeed.formats.fixed_width.fields import (
    BadField,
    Line,
    clock,
    count,
    decimal,
    needed,
    read_together,
    slots,
    text,
    written,
)
from indexfeed.formats.fixed_width.record_types import RECORD_TYPES
from tests.support.decoding import Result
from tests.support.filled_records import build, records
from tests.support.records import OWN, Verbatim


def test_all_record_types_are_told_apart_in_one_file_whatever_its_name():
    files = [build(OWN, *record)[0] for record in records(OWN) if record[1] != ("07", "08")]
    # A divisor record tells which indices its day's other records reach, so each gets a day of its own.
    files = [[re.sub(r"(?<=T03\d\d)20261215", "20261214", line) for line in lines] for lines in files]
    files.sort(key=lambda lines: "20261214" in lines[0])  # or they would look like the head of a spliced file
    together = Result([line for lines in files for line in lines], "dfv.csv")
    assert not together.rejections
    assert together.facts == [fact for lines in files for fact in Result(lines, validate=False).facts]


def test_trimming_trailing_blanks_changes_no_record():
    for kind, sub_types in records(OWN):
        lines = build(OWN, kind, sub_types)[0]
        assert Result([f"{line}   " for line in lines]).facts == Result([line.rstrip() for line in lines]).facts


@pytest.mark.parametrize("kind", ["D8T", "NTT"])
@pytest.mark.parametrize("form", ["narrow", "wide"])
@pytest.mark.parametrize("code", ["I", ""])
@pytest.mark.parametrize("xd", ["6.592", Verbatim("6592000".rjust(16))])
def test_both_widths_of_the_dividend_line_are_read(kind, form, code, xd):
    payer, payment = OWN.dividend(1, kind, "J310", xd_points=xd, dividend_code=code, notes="Paid in March")
    event = Result([payer, payment[:79] + payment[81:] if form == "narrow" else payment]).event
    assert (event["index_code"], event["xd_points"], event["notes"]) == ("J310", "6.592000", "Paid in March")
    assert event.get("dividend_code", "") == code


def test_an_equity_code_that_spells_a_record_type_is_an_equity_code():
    assert Result(OWN.stock(1, equity="RTI01")).event["members"][0]["alpha_code"] == "RTI01"


@given(st.data())
def test_reading_a_column_at_once_gives_what_reading_each_line_gives(data):
    fields = (text("name", 1, 7), count("n", 1, 7), decimal("x", 1, 7, 4), written("x_pct", 1, 7))
    for field in (*fields, clock("t", 1), needed(fields[0]), slots("rows", 1, 2, Line(needed(decimal("x", 2, 3, 1))))):
        alphabet = data.draw(st.sampled_from(["019", "0-", " 01.%-", "YN y\t²é\0-\x1c"]))
        cell = st.text(alphabet, min_size=field.width, max_size=field.width)
        spellings = ("1.5%", "0.25 ", "-0.10", "-0.00", "00012345", "-0012345", "-0000000", "00-12345")
        usual = st.sampled_from([spelling[: field.width].rjust(field.width) for spelling in spellings])
        cells, layout = data.draw(st.lists(cell | usual, min_size=1, max_size=3)), Line(field)
        outcomes = []
        for is_together in (True, False):
            try:
                if is_together:
                    records = read_together([(layout, Block(cells, layout.end))])
                else:
                    list(map(layout.read, cells, records := [{} for _ in cells]))
            except BadField as error:
                records = error.problem
            outcomes.append(records)
        assert repr(outcomes[0]) == repr(outcomes[1])


@pytest.mark.parametrize(
    "cells",
    [
        ['090015a"\\0125090030%s 0130', "090045},{0135" + " " * 13],
        ["0" * 13 + "235959a\tb0125", "090015abc0125090015abc0125"],
        ["090015   0125090030abc0130"],
        ["090015\u00e9  0125 90030abc 1.5"],
    ],
    ids=["characters that JSON escapes", "an unused slot first", "a blank field", "unusual spellings"],
)
def test_repeating_groups_are_the_same_read_at_once(cells):
    layout = Line(slots("rows", 1, 2, Line(clock("time", 1), text("name", 7, 3), decimal("x", 10, 4, 2))))
    list(map(layout.read, cells * 2, alone := [{} for _ in cells * 2]))
    assert read_together([(layout, Block(cells * 2, layout.end))]) == alone


def test_no_record_has_two_fields_of_one_name_or_a_header_beyond_its_first_line():
    for kind in RECORD_TYPES:
        names = [field.name for line in (kind.header.line, *kind.lines) for field in line.fields]
        assert len(names) == len(set(names)) and kind.header.line.end <= kind.lines[0].end, kind.name
