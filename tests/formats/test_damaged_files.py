"""Damage gives rejections, never a wrong value or an exception."""

import gzip
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexfeed.formats import limits, sniff
from indexfeed.formats.containers import unpack
from tests.support import csv_files
from tests.support.decoding import Result, all_files, as_bytes, fold_all, zipped
from tests.support.records import OWN


def figures(result):
    """Every number in the events, with whose it is."""
    found = set()
    for event in result.events:
        for record in event.get("members", [event]):
            owner = event["type"], event["index_code"], record.get("constituent_code")
            numbers = {k: v for k, v in record.items() if str(v).lstrip("-").replace(".", "").isdigit()}
            found |= {(*owner, *number) for number in numbers.items()}
    return found


@pytest.fixture
def day():
    close = {"change_pct": "1.25", "earnings_yield_pct": "3.5", "@sign": "N", "dividend_yield_pct": "2.75"}
    lines = OWN.close(**close) + OWN.divisor(xd_points="1.234") + OWN.amendment(12, adjusted_price="7.25")
    payer, payment = OWN.dividend(1, "D8T", xd_points="6.592", index="J310")
    lines += [*OWN.dividend(1, xd_points="6.592"), payer, payment[:79] + payment[81:]]  # the narrow form
    return [*lines, *(line for n in range(11, 15) for line in OWN.stock(n, sector_weight_pct=f"{n}.125"))]


@pytest.mark.parametrize("shape", [str, str.rstrip])
def test_a_file_cut_at_any_byte_gives_no_wrong_figure(day, shape):
    content = as_bytes(list(map(shape, day)))
    true = figures(Result(content))
    for length in range(1, len(content)):
        assert figures(Result(content[:length], validate=False)) <= true, length


@pytest.mark.parametrize("shape", [str, str.rstrip])
def test_a_line_cut_at_any_character_gives_no_wrong_figure(day, shape):
    lines = list(map(shape, day))
    true = figures(Result(lines))
    for at, line in enumerate(lines):
        for length in range(40, len(line)):
            cut = [*lines[:at], line[:length], *lines[at + 1 :]]
            assert figures(Result(cut, validate=False)) <= true, (at, length)


def test_a_line_cut_inside_a_number_names_the_field():
    lines = OWN.stock(1)
    lines[1] = lines[1][:150]
    rejection = Result(lines).rejection
    assert (rejection["reason"], rejection["field"]) == ("cut_line", "shares")


def test_a_csv_cut_at_any_byte_gives_no_wrong_figure_and_is_never_silent():
    content = csv_files.tracker().encode()
    true = figures(Result(content))
    for length in range(content.index(b"XXXX") + 3):
        result = Result(content[:length], validate=False)
        assert figures(result) <= true and (result.rejections or result.warnings), length


@pytest.mark.parametrize(
    ("content", "reason", "said"),
    [
        (b"", "empty_file", "empty"),
        (b"\xef\xbb\xbf \r\n\r\n", "empty_file", "empty"),
        (b"<!DOCTYPE html>\n<html>\n<h1>503</h1>\n</html>\n", "unknown_format", "HTML"),
        (random.Random(1).randbytes(100_000), "unknown_format", "binary"),
        (b"Dear subscriber,\nthe files are late.\n", "unknown_format", "neither"),
        (zipped({"a": "x" * 99})[:-10], "bad_archive", "cut short"),
        (gzip.compress(b"x" * 99)[:-6], "bad_archive", "cut short"),
        (zipped({}), "empty_file", "no files"),
        (zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}), "unknown_format", "save the sheet as CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_index_data_gets_one_clear_rejection(content, reason, said):
    rejection = Result(content).rejection
    assert rejection["reason"] == reason and said in rejection["message"]


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: b"x\n" * (limits.FILE_BYTES // 2 + 1), "limit of 64 MiB"),
        (lambda: gzip.compress(bytes(limits.FILE_BYTES + 9), 1), "limit of 64 MiB"),
        (lambda: zipped({str(n): bytes(60 * limits.MIB) for n in range(5)}), "limit of 256 MiB"),
        (lambda: zipped({str(n): "" for n in range(2001)}), "limit of 2,000"),
        (lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"x")))), "limit of 3"),
        (lambda: b"\n" * 500_001, "limit of 500,000"),
        (lambda: gzip.compress(b"\r" * 99 + b"x\n" + b"x" * (limits.LINE_BYTES + 1)), "line 101 is longer"),
    ],
)
def test_a_file_beyond_a_limit_is_refused_with_the_limit(make, said):
    rejection = Result(make()).rejection
    assert rejection["reason"] == "too_large" and said in rejection["message"]


def test_rejections_beyond_the_limit_are_counted_and_sound_records_still_read():
    lines = [line for n in range(1200) for line in OWN.stock(n + 1, investability_pct="?")]
    result = Result(lines + OWN.close())
    assert len(result.rejections) == 1001 and "200 more rejections" in result.rejections[-1]["message"]
    assert (result.messages[-1]["rejection_count"], len(result.events)) == (1200, 1)


def survive(content):
    result = Result(content)
    assert result.events or result.rejections or result.warnings or b"XXXX" in content
    fold_all(result.messages)  # which fails on a state that could not be made
    for file in unpack("name", content):
        sniff.looks_unfinished(file), sniff.file_date(file.content)


@given(st.sampled_from([b"", b"PK\x03\x04", b"\x1f\x8b\x08", b"\xff\xfe", b"17/12/2026 FTSE\n"]), st.binary())
def test_any_bytes_give_events_or_rejections(start, rest):
    survive(start + rest)


PIECES = st.sampled_from(
    [*(bytes([c]) for c in b'\n\r",;.-+% 09AZ\0\xff\xc3'), b"", b"9" * 30, b"\xed\xa0\x80", b"0000"]
)


@pytest.mark.scenarios
@settings(max_examples=600)
@given(st.data())
def test_any_damage_to_a_sound_file_gives_events_or_rejections(data):
    files = all_files(1, None)
    name = data.draw(st.sampled_from([*sorted(files), *["tracker", "zip"] * 30]))
    own = {"tracker": csv_files.tracker().encode(), "zip": zipped({"a": csv_files.tracker()})}
    content = bytearray(own.get(name) or files[name][:1500])
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 3))] = data.draw(PIECES)
    survive(bytes(content))


def test_a_damaged_byte_in_utf8_changes_no_figure_and_no_other_name():
    content = as_bytes(OWN.stock(1, name="Société X") + OWN.stock(2, name="Société Y"))
    result = Result(content.replace(b" X", b" \xe9"))
    assert figures(result) == figures(Result(content)) != set()
    assert result.events[0]["members"][1]["name"] == "Société Y"


@pytest.mark.parametrize(("line", "length"), [(2, 86), (1, 43)], ids=["in the investability", "after one marker"])
def test_a_cut_amendment_in_a_trimmed_file_is_rejected(line, length):
    lines = [
        text.rstrip()
        for n in (1, 2)
        for text in OWN.amendment(n, markers=["J203", "J200"], new_investability_pct="75.0")
    ]
    lines[line] = lines[line][:length]
    assert Result(lines).reasons == ["cut_line"]
