"""What each key of a layouts file does, and what is said of a mistake in one."""

import re

import pytest

from indexfeed.errors import SetupError
from indexfeed.formats.fixed_width.layouts_file import parse
from indexfeed.model.indices import FAMILY_NAMES
from tests.support.decoding import Result
from tests.support.evenings import MONDAY, Evening
from tests.support.outside import ROOT


def read(lines, text):
    return Result(lines, layouts=parse(text))


def amend(records, *keys):
    return "\n".join(["[[amend]]", f'records = "{records}"', *keys, ""])


@pytest.mark.parametrize(
    ("keys", "level"),
    [
        (["places = 6"], 100_000),
        (["unit = 0.001"], 1),
        (['UNIT = "Cents"'], 10),
        (["places = 9", "unit = 100"], 10_000),
    ],
)
def test_places_and_units(keys, level):
    result = read(MONDAY.close(), amend("dfv", 'field = "level"', *keys))
    assert float(result.event["level"]) == level and float(result.event["total_return_level"]) == 1000
    assert [entry[:7] for entry in result.of("FileDecoded")[0]["layouts"]] == ["DFV 02:"]


def test_an_amendment_of_other_records_leaves_a_file_and_its_ids_alone():
    assert (
        read(MONDAY.close(), amend("DC", 'field = "level"', "places = 6")).messages == Result(MONDAY.close()).messages
    )


def test_the_order_of_a_date():
    lines = MONDAY.divisor() + MONDAY.dividend(50, date="12/08/2026")
    (dividend,) = read(lines, amend("DFT 05", 'field = "date"', 'order = "MDY"')).of("ExDividendScheduled")
    assert dividend["date"] == "2026-12-08"


def test_the_manuals_layouts_for_old_files_leave_new_ones_alone():
    (text,) = re.findall(r"(?s)```toml\n([^`]*until = 2016[^`]*)```", (ROOT / "docs" / "layouts.md").read_text())
    first, second = Evening("20160104").close()
    # The index code loses its last two characters, and the two levels their last two decimals.
    old = [first[:43] + first[45:76] + first[78:94] + first[96:], second]
    assert Result(old).rejections
    closes = read(old + MONDAY.close(), text).of("IndexClosed")
    assert [(c["date"], float(c["level"]), float(c["market_cap_millions"])) for c in closes] == [
        ("2016-01-04", 1000, 100),
        ("2026-12-07", 1000, 100),
    ]


def test_the_manual_has_only_sound_examples_and_every_familys_name():
    examples = re.findall(r"(?s)```toml\n(.*?)```", (ROOT / "docs" / "layouts.md").read_text())
    assert len(examples) > 1 and all(parse(example).amendments for example in examples)
    page = (ROOT / "docs" / "formats.md").read_text()
    assert [family for family, name in FAMILY_NAMES.items() if f"| {family} | {name} |" not in page] == []


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[[amend]]\nrecords = DFC\n", "line 2: Invalid value"),
        ('\n[amend]\nrecords = "DFC"\n', "line 2: expected only tables that begin with [[amend]]"),
        (amend("DFC", 'feild = "price"'), "line 3: there is no key feild; did you mean field?"),
        (amend("DXC", "lines = 5"), "line 2: DXC is no family and no record type"),
        (amend("DFC", 'field = "price"', "unit = 3"), "line 4: unit is 3, expected"),
        (amend("DFC", 'field = "price"'), "line 3: expected its start, width, places, unit or order too"),
        (amend("DFC", 'field = "name"', "places = 2"), "line 4: name is no number"),
        (amend("DFC", "lines = 5") + amend("DFV", 'field = "level"', "start = 55"), "line 6: in DFV 02, constituent_"),
        (amend("DFC", "lines = 5", "from = 2020-01-01", "until = 2019-01-01"), "line 5: until is before from"),
        (amend("DFC", "lines = 5", 'skip = "records"'), "line 4: expected just one of"),
    ],
)
def test_a_mistake_gets_its_line_and_cause(text, said):
    with pytest.raises(SetupError, match=re.escape(f"mine.toml {said}")):
        parse(text, "mine.toml")
