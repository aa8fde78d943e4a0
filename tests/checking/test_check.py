"""`indexfeed check`, on simulated files that are rewritten as text."""

import re

import pytest

from indexfeed.checking import inferences, screen, sharing
from indexfeed.model.bought import BoughtParts
from tests.support.decoding import Result, all_files, as_bytes, zipped
from tests.support.evenings import MONDAY
from tests.support.other_layouts import KINDS, checked, figures, is_of, rewritten, rounded, times, with_cells
from tests.support.outside import ROOT, shared
from tests.support.service import indexfeed

CLEAN = {name: content for name, content in all_files(2, ("DT",)).items() if name.startswith("dt")}


def in_cents(files):
    return with_cells(with_cells(files, "DTC 01", "price", times(2)), "DTO 11", "price", times(2))


def with_a_further_line(files):
    kind, found = KINDS["DTC 01"], {}
    last, at = len(kind.lines) - 1, kind.header.type_at + 4
    for name, content in files.items():
        lines = []
        for line in content.decode().splitlines():
            lines.append(line)
            if is_of(kind, last, line):
                lines.append(f"{line[:at]}{last + 2:02}{line[at + 2 : 39]}SOMETHING NEW")
        found[name] = as_bytes(lines)
    return found


def said(result):
    return " ".join(" ".join(screen.screen(result.found, "", 200)).split())


def save(files, folder):
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (in_cents(CLEAN), "price is in cents."),
        (with_cells(CLEAN, "DTC 01", "price", lambda cell: f" {cell}"), "on are one column further right."),
        (rewritten(CLEAN, "DTV 02", 0, lambda line: f"{line}ZAR"), "DTV line 01: text follows its last field"),
        (with_a_further_line(CLEAN), f"DTC: a record has {len(KINDS['DTC 01'].lines) + 1} lines"),
        ({name: content + b"TRAILER 12\n" for name, content in CLEAN.items()}, "trailer: a line before or after"),
        (
            {name: text + text.replace(b"DTV02", b"DTV09") * ("dtv" in name) for name, text in CLEAN.items()},
            "DTV 09: the documents do not have this record type",
        ),
    ],
    ids=["cents", "a column", "a field", "a line", "a trailer", "a record type"],
)
def test_it_names_the_cause_once_and_its_suggestion_gives_the_right_figures(files, cause):
    result = checked(files)
    assert not result.found.is_well and said(result).count(cause) == 1, said(result)
    assert "Amiss" not in said(result)
    assert figures(files, result.layouts) == figures(CLEAN)
    assert checked(files, result.suggested).found.is_well


@pytest.mark.parametrize("case", ["prices-in-cents", "one-column-right", "trailing-field", "further-line"])
def test_files_that_the_simulator_did_not_write(case):
    clean, files = ({p.name: p.read_bytes() for p in shared(f"cases/layouts/{c}").iterdir()} for c in ("clean", case))
    result = checked(dict(sorted(files.items())))
    assert figures(dict(sorted(files.items())), result.layouts) == figures(dict(sorted(clean.items())))


def test_a_change_from_some_day_on_gets_a_dated_amendment():
    later = {name: content for name, content in CLEAN.items() if "1215" in name}
    files = CLEAN | with_cells(later, "DTC 01", "price", lambda cell: f"  {cell}")
    result = checked(files)
    assert "from = 2026-12-15" in result.suggested
    assert figures(files, result.layouts) == figures(CLEAN)


def test_between_a_level_and_a_divisor_only_the_newspaper_decides():
    files = clean = {"dfv": MONDAY.close(), "dfc": MONDAY.members(), "dft": MONDAY.divisor()}
    for name in ("previous_divisor", "new_divisor"):
        files = with_cells(files, "DFT 03", name, lambda cell: f"{cell[2:]}00")
    result = checked(files)
    assert "These files do not tell which" in said(result) and "--level" in said(result)
    assert "NOT CHOSEN" in result.suggested and not result.layouts.amendments
    assert figures(files, checked(files, J200="1000.00").layouts) == figures(clean)


def test_a_level_that_is_not_the_newspapers_is_amiss():
    result = checked(CLEAN, J3EQ="123.45")
    assert not result.found.is_well and "no close of J3EQ is 123.45" in said(result)


def test_one_wrong_figure_is_amiss_and_no_reason_to_amend():
    seen = []

    def once(cell):
        seen.append(cell)
        return times(1)(cell) if len(seen) == 1 else cell

    result = checked(with_cells(CLEAN, "DTC 01", "price", once))
    assert not result.found.causes and "fails member_caps" in said(result)


def test_rounded_columns_need_no_amendment():
    files = CLEAN
    for label, name in [("DTC 01", "net_market_cap_millions"), ("DTV 02", "market_cap_millions")]:
        files = with_cells(files, label, name, rounded(2))
    assert files != CLEAN and checked(files).found.is_well


def test_share_prints_no_name_code_or_figure():
    files = with_a_further_line(in_cents(all_files(2, ("DT", "DR"))))
    files["dtv20261215.txt"] += b"SECRETCO holds 7654321\n"
    files["drc20261215.txt"] = files["drc20261215.txt"].replace(b"0000", b"00X0", 1)
    files["SECRETFILE.csv"] = b"SECRETCO,7654321"
    report = "\n".join(sharing.report(checked(files).found))
    assert "cause: " in report and "fails: " in report and "DTC 01/01: length" in report

    def values(of):
        if isinstance(of, (dict, list)):
            own = [v for k, v in of.items() if k not in ours] if isinstance(of, dict) else of
            return [value for each in own for value in values(each)]
        return [str(of)]

    ours = {"type", "record_type", "family", "basis", "format_version", "complete", "source", "lines", "amendment"}
    secrets = {value for content in files.values() for value in values(Result(content).events)} | {*files}
    secrets = {s.rstrip("0").rstrip(".") if re.fullmatch(r"\d+\.\d+", s) else s for s in secrets}
    secrets = {s for s in secrets if len(s) > 3} | {"SECRETCO", "7654321", "20261215"}
    assert (
        len(secrets) > 300 and [s for s in secrets if re.search(rf"(?<![\w.]){re.escape(s)}(?![\d.]*e)", report)] == []
    )


def test_the_command_on_an_archive_and_on_a_folder(tmp_path):
    (tmp_path / "evenings.zip").write_bytes(zipped(CLEAN))
    done = indexfeed("check", tmp_path / "evenings.zip")
    shown = done.stdout.decode()
    assert done.returncode == 0 and len(shown.splitlines()) <= 24
    assert "DT Equally Weighted Resource 10" in " ".join(shown.split())
    parts = re.search('INDEXFEED_PARTS="(.*)"', shown)[1]
    assert BoughtParts.parse(parts) == BoughtParts.parse("close,constituents,divisor,amendments,dividends,opening")

    folder, layouts = save(in_cents(CLEAN), tmp_path / "cents"), tmp_path / "layouts.toml"
    assert indexfeed("check", folder, "--suggest", layouts).returncode == 1
    assert indexfeed("check", folder).returncode == 1, "nothing is amended unless the file is given"
    assert indexfeed("check", folder, "--layouts", layouts).returncode == 0
    assert indexfeed("check", folder, environment={"INDEXFEED_LAYOUTS": str(layouts)}).returncode == 0
    assert indexfeed("check", folder, "--suggest", layouts).returncode == 2, "a person may have edited it"
    layouts.write_text('[[amend]]\nrecords = "DTC"\nfield = "prise"\nunit = "cents"\n')
    for command in (["check", folder], ["decode", folder], ["process", "--broker", "127.0.0.1:1"]):
        done = indexfeed(*command, "--layouts", layouts)
        assert done.returncode == 2 and "line 3: DTC has no field prise; did you mean price?" in done.stderr


def test_inferences_are_judged_and_all_are_in_the_manual():
    assert inferences.judged(checked(CLEAN).found)["implied decimals"] == "confirmed"
    outcomes = inferences.judged(checked(in_cents(CLEAN)).found)
    assert (outcomes["implied decimals"], outcomes["signs in SL"]) == ("contradicted", "not shown")
    page = (ROOT / "docs" / "first-files.md").read_text()
    assert [name for name in outcomes if f"| {name} |" not in page] == []
