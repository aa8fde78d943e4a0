"""Forecasts, review lists, names and whole indices come to an end."""

import pytest

from indexfeed.formats.fixed_width.families import FAMILIES
from tests.support import csv_files
from tests.support.evenings import MONDAY, TUESDAY, WEDNESDAY, Evening, december
from tests.support.records import OWN
from tests.support.stream import Stream, codes, failed, state_of

FIVE_DAY = [csv_files.FIVE_DAY, f"14/12/2026,18/12/2026,{csv_files.AMENDMENT}"]


@pytest.mark.parametrize("day", ["1207", "1208"])
@pytest.mark.parametrize("family", [code for code, family in FAMILIES.items() if family.forecast])
def test_a_forecast_ends_when_a_later_five_day_file_of_its_family_drops_it(family, day):
    first = Evening(index="X1", family=family).forecast(20, "CD", "20261211")
    stream = Stream(first, Evening(day, "X2", "DF" if family != "DF" else "DC").forecast(1, "IS", "20261214"))
    assert "forecast" in stream.states()["X1"]
    stream.publish(Evening(day, "X3", family).forecast(1, "IS", "20261214"))
    assert "forecast" not in stream.states()["X1"]
    assert [c["source"]["file"] for c in stream.run().corrections] == ["file3"] * (day == "1207")
    stream.withdraw(3)
    assert "forecast" in stream.states()["X1"]


@pytest.mark.parametrize("tables", [[[csv_files.FIVE_DAY]], []], ids=["headings only", "no table"])
def test_also_an_empty_one_but_not_another_services(tables):
    first = csv_files.container("Five Day Tracker", FIVE_DAY, day="14/12/2026")
    empty = csv_files.container("5d tracker", *tables, day="15/12/2026").replace("Shariah", "Sharia")
    assert "forecast" not in state_of(first, empty, index="J143")
    assert "forecast" in state_of(first, empty.replace("Sharia", "RAFI"), index="J143")


def test_an_earlier_or_a_damaged_five_day_file_ends_nothing():
    first = TUESDAY.forecast(20, "CD", "20261211")
    damaged = Evening("1209", "J201").forecast(1, "IS", "20261214") + WEDNESDAY.forecast(
        20, "CD", "20261211", secondary_line="?"
    )
    state = state_of(first, Evening("1207", "J201").forecast(1, "IS", "20261214"), damaged, Evening("1210").close())
    assert "forecast" in state and failed(state) == {"completeness"}


def test_an_entry_ends_when_the_tracker_gives_the_final_terms_or_passes_it_over():
    forecast = MONDAY.forecast(50, "IS", "20261208") + MONDAY.forecast(30, "IS", "20261209")
    forecast += MONDAY.forecast(20, "CD", "20261211")
    assert codes(state_of(forecast, MONDAY.action(50, "IS"))["forecast"]["amendments"]) == ["C30", "C20"]
    assert codes(state_of(forecast, TUESDAY.divisor())["forecast"]["amendments"]) == ["C20"]
    assert "forecast" not in state_of(forecast, TUESDAY.action(20, "CD"))
    assert "forecast" not in state_of(MONDAY.forecast(50, "SB", "20261210"), TUESDAY.action(50, "SB"))


def test_an_index_retires_when_its_files_go_on_without_it_and_returns_with_its_next_file():
    def others(day, family="DF"):
        return Evening(day, "J203", family).close()

    last = MONDAY.whole() + MONDAY.forecast(20, "CD", "20261211") + MONDAY.close(level=1, run_date="20261204")
    assert "constituents" in state_of(last, others("1223"), others("1231", "DC"))
    retired = state_of(last, others("1224"))
    assert retired["retired"] and not {"constituents", "opening", "forecast"} & retired.keys()
    assert retired["readiness"]["status"] == "waiting" and not failed(retired)
    back = state_of(last, others("1224"), Evening("1224").close())
    assert "retired" not in back and back["readiness"]["missing"] == ["constituents", "divisor", "opening"]


def review(day="02/12/2026"):
    rows = [f"C{n},ZAE{n:09},A,Stock,J200,SAF,KSJ,ZAR,1777,N,{n},1000000,{n},100%,{n},,,," for n in (50, 30, 25)]
    title = "Indicative Review Constituent"
    return csv_files.container(title, [csv_files.CONSTITUENTS, *rows], day=day).replace("Shariah ", "")


def test_a_review_list_stays_until_the_review_and_then_lapses():
    before = [review(), MONDAY.whole(), TUESDAY.close() + TUESDAY.action(20, "CD")]
    assert "review" in state_of(*before, WEDNESDAY.close() + WEDNESDAY.action(25, "CA"))
    assert "review" in state_of(review(), MONDAY.whole(), TUESDAY.action(25, "CA"), WEDNESDAY.close())
    changes = TUESDAY.action(25, "CA") + TUESDAY.action(20, "CD")
    assert "review" in state_of(review(), MONDAY.whole(), TUESDAY.close() + changes)
    assert "review" not in state_of(review(), MONDAY.whole(), changes, WEDNESDAY.close())
    assert "review" not in state_of(*before, WEDNESDAY.members((50, 30, 25)))
    # Without a sign of it in the files, it is over after the third Friday.
    assert "review" in state_of(review(), Evening("1218").close())
    assert "review" not in state_of(review(), Evening("1221").close())


def test_a_new_name_waits_for_its_effective_date():
    def named(kind, sub_type, name, day, **values):
        return OWN.record(kind, sub_type, index_code="J200", index_name=name, run_date=day, **values)

    files = named("DI", "03", "Old", "20261204"), named("IN", "01", "New", "20261207", effective_date="20261209")
    assert state_of(*files, named("DI", "03", "Old", "20261208"), TUESDAY.whole())["name"] == "Old"
    assert state_of(*files, named("DI", "03", "Old", "20261208"), WEDNESDAY.close())["name"] == "New"


def test_a_list_that_has_stopped_coming_is_given_up_after_ten_evenings():
    closes = [evening.close() for evening in december(12)[1:]]
    assert state_of(MONDAY.whole(), *closes[:10])["readiness"]["missing"] == ["constituents", "divisor", "opening"]
    state = state_of(MONDAY.whole(), *closes)
    assert state["readiness"]["status"] == "ready" and not {"constituents", "opening"} & state.keys()
