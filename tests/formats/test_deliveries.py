"""What downloaders, packers and other people's tools make of a file."""

import bz2
import gzip
import io
import lzma
import tarfile

import pytest

from indexfeed.formats import limits
from indexfeed.formats.containers import unpack
from tests.support import csv_files
from tests.support.csv_files import container, tracker
from tests.support.decoding import Result, all_files, as_bytes, fold_all, simulated, zipped
from tests.support.evenings import MONDAY, TUESDAY, Evening

DAY = {"v.txt": as_bytes(MONDAY.close() + Evening(index="J203").close()), "t.csv": tracker().encode()}


def tarred(members, kind=tarfile.PAX_FORMAT):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w", format=kind) as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname = tarfile.SYMTYPE, content
            else:
                member.size = len(content)
            archive.addfile(member, io.BytesIO(as_bytes(content)))
    return out.getvalue()


@pytest.mark.parametrize("kind", [tarfile.USTAR_FORMAT, tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_tar_gives_its_files_without_links_and_clutter(kind, pack):
    clutter = {"link": "/etc/hosts", "._v.txt": b"x", "v.txt.md5": b"x", "@eaDir/v.txt": b"x"}
    packed = pack(tarred({f"./{name}": content for name, content in (DAY | clutter).items()}, kind))
    assert {file.name: file.content for file in unpack("day", packed)} == {f"day/{n}": c for n, c in DAY.items()}


def test_a_tar_that_is_cut_anywhere_before_its_end_is_refused_whole():
    whole = tarred(DAY)
    for length in range(512, len(whole.rstrip(b"\0")) + 512, 128):
        assert Result(whole[:length]).reasons == ["bad_archive"] and not Result(whole[:length]).events
    second = whole.index(b"t.csv")
    assert Result(whole[:second] + b"?" + whole[second + 1 :]).reasons == ["bad_archive"]


def test_a_tar_has_the_limits_of_a_zip(monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 30_000)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100_000)
    monkeypatch.setattr(limits, "MEMBERS", 5)
    for pack in (zipped, lambda members: gzip.compress(tarred(members))):
        for sizes, refused in (([20_000] * 4, 0), ([30_001, 9], 1), ([20_000] * 6, 1), ([1] * 6, 1)):
            files = list(unpack("day", pack({str(n): b"\n" * size for n, size in enumerate(sizes)})))
            assert [file.refusal.reason for file in files if file.refusal] == ["too_large"] * refused


@pytest.mark.parametrize(
    ("pack", "named"),
    [
        (bz2.compress, "bzip2"),
        (lzma.compress, "xz"),
        (lambda text: b"!<arch>\nv.txt/          0           0     0     644     472       `\n" + text, "ar archive"),
        (lambda text: b"070701" + b"0" * 104 + b"v.txt\0" + text, "cpio"),
        (lambda text: b"Rar!\x1a\x07\x01\0" + text, "RAR"),
        (lambda text: b"7z\xbc\xaf\x27\x1c" + text, "7z"),
        (lambda text: b"From: a@example.com\nMIME-Version: 1.0\n\n" + text, "e-mail"),
    ],
)
def test_another_container_is_refused_whole_and_by_name(pack, named):
    result = Result(pack(DAY["v.txt"]))
    assert named in result.rejection["message"] and not result.events


@pytest.mark.parametrize("line_end", [b"\n", b"\r"])
@pytest.mark.parametrize("name", ["\u201cAlo\u00e9\u201d \u2013 O\u2019Neil", "CAF\u00c9 \u2019S"])
def test_windows_1252_keeps_its_quotes_and_dashes(line_end, name):
    for text in ("\n".join(MONDAY.members([50], name=name)) + "\n", tracker(dividends=()).replace("Aloé Gold", name)):
        result = Result(text.encode("cp1252").replace(b"\n", line_end))
        assert result.facts == Result(text).facts and name in str(result.facts)


def test_windows_1252_that_is_valid_utf8_too_is_rejected_with_its_cause_and_read_as_utf8():
    name = "CAF\u00c9\u2019S"
    for text in ("\n".join(MONDAY.members([50], name=name)) + "\n", tracker(dividends=()).replace("Aloé Gold", name)):
        result = Result(text.encode("cp1252"))
        assert "save the file as UTF-8" in result.rejection["message"] and "CAF" not in str(result.facts)
        assert name in str(Result(text).facts)


def test_cr_line_ends_are_read_at_any_size():
    content = b"".join(all_files().values()) + b"".join(all_files(1, ("GI",)).values())
    assert len(content) > limits.LINE_BYTES
    assert Result(content.replace(b"\r", b"").replace(b"\n", b"\r")).facts == Result(content).facts


def test_codes_and_counts_that_pandas_saved_as_floats():
    row = csv_files.AMENDMENT.replace("C1,", "1330,")
    saved = row.replace("1330,", "1330.0,").replace("0533,0537", "533.0,537.0").replace("1000,2000", "1000.0,2000.0")
    result = Result(tracker(amendments=[saved]).replace("J143,2,2,", "J143,2.0,2.0,"))
    assert not result.rejections and result.facts == Result(tracker(amendments=[row])).facts


@pytest.mark.parametrize("title", ["TRACK0{} - Stock level data", "Part {}: Ex-dividend and constituent changes"])
def test_a_table_may_have_any_title(title):
    text = tracker()
    for number in "123":
        text = text.replace(f"JSETCK0{number}", title.format(number))
    result = Result(text)
    assert (result.rejections, result.warnings, result.facts) == ([], [], Result(tracker()).facts)


def valuation(index, day="17/12/2026", currency="ZAR"):
    return container(
        "Valuation", [f"Index Code,Capital Index ({currency}),XD Adjustment", f"{index},1000.5,0"], day=day
    )


@pytest.mark.parametrize("lost", ["", "XXXXXXXXXX\n", "YYYYYYYYYYY\nXXXXXXXXXX\n"])
def test_rows_take_the_date_of_their_own_heading(lost):
    result = Result(valuation("EXA").removesuffix(lost) + valuation("EXB", "18/12/2026"))
    assert [(e["index_code"], e["date"]) for e in result.events] == [("EXA", "2026-12-17"), ("EXB", "2026-12-18")]


@pytest.mark.parametrize(
    "second",
    [
        valuation("EXB").replace("Shariah All Share", "RAFI 40"),
        valuation("EXB", currency="USD"),
        "Figures of 18/12/2026\n" + valuation("EXB").partition("Service\n")[2],
        "Friday 18th December 2026\n" + valuation("EXB").partition("Service\n")[2],
        "December 18, 2026\n" + valuation("EXB").partition("Service\n")[2],
        "XXXXXXXXXX" + valuation("EXB", "18/12/2026"),
        "Opening list\n" + valuation("EXB").partition("Service\n")[2],
    ],
)
def test_a_table_under_another_title_currency_or_day_never_passes_for_the_first(second):
    result = Result(valuation("EXA").removesuffix("XXXXXXXXXX\n") + second)
    assert [event["index_code"] for event in result.events] == ["EXA"] and result.rejections


def test_ftses_own_headings_for_investability_and_country():
    headings = "Cons code,Country/Market code,Price,Shares in Issue,Weighting,Weight,Index Marker,"
    headings += "Mkt Cap (USD) before investibility weight,Mkt Cap (USD) after investibility weight"
    result = Result(container("Constituent", [headings, "C1,SAF,10.00,1000000,50.00%,7%,WGT,10.000000,9.000000"]))
    (member,) = result.event["members"]
    assert (member["investability_pct"], member["country"], member["extra"]) == ("50.00", "SAF", {"Weight": "7%"})
    assert "member_caps" in fold_all(result.messages)["WGT"]["readiness"]["failed"]


TEN = range(10, 20)


@pytest.mark.parametrize(
    ("head", "tail", "complete"),
    [
        (TEN[:1], TEN[1:], [False, False]),
        (TEN[:9], TEN[9:], [False, False]),
        (TEN[:2], TEN, [False, True]),
        (TEN, range(11, 21), [True, True]),
    ],
)
def test_a_day_that_changes_in_mid_list_leaves_it_incomplete(head, tail, complete):
    result = Result(MONDAY.members(head) + TUESDAY.members(tail))
    assert [event["complete"] for event in result.events] == complete and bool(result.warnings) != all(complete)


def test_a_splice_of_lists_that_repeat_their_stocks_under_each_header_leaves_none_complete():
    first, second = (
        evening[name].splitlines(True) for evening in simulated(2, ("D7",)) for name in evening if "d7c" in name
    )
    for at in range(4, len(first), 108):
        assert not any(event["complete"] for event in Result(b"".join(first[:at] + second[at:]), validate=False).events)


def test_a_spliced_tracker_is_in_doubt_on_both_days():
    result = Result(MONDAY.divisor() + MONDAY.dividend(50) + TUESDAY.dividend(30, date="09/12/2026"))
    assert [event["complete"] for event in result.of("ExDividendScheduled")] == [False, False]


def test_copies_of_a_stock_with_other_figures_are_not_chosen_between_in_silence():
    both = {"markers": ["J203", "J200", "J205"]}
    result = Result(Evening(index="J203").members(**both) + MONDAY.members([50], price=51, **both))
    prices = {e["index_code"]: (e["complete"], [float(m["price"]) for m in e["members"]]) for e in result.events}
    assert prices == {"J203": (True, [50, 30, 20]), "J200": (True, [51, 30, 20]), "J205": (False, [30, 20])}
    assert "neither is used for J205" in result.rejection["message"]

    result = Result(Evening(index="J203").members([50]) + MONDAY.members([50], price=51))
    assert "has price 51" in result.warnings[0]
    assert not Result(Evening(index="J203").members(**both) + MONDAY.members(**both)).warnings
