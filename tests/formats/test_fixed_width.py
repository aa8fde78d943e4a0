import datetime as dt

import pytest

from indexfeed.trading_days import Calendar
from tests.support.decoding import Result
from tests.support.records import OWN, Verbatim


def listed(result):
    return {e["index_code"]: [m["constituent_code"] for m in e["members"]] for e in result.of("ConstituentsListed")}


def test_a_day_gives_closes_lists_and_tracker_events_for_the_next_trading_day():
    lines = OWN.close("J200", level="73456.12") + OWN.stock(1, markers=["J200", "J203"]) + OWN.stock(2)
    lines += OWN.divisor("J200") + OWN.amendment(1, markers=["J200"]) + OWN.dividend(1, index="J200")
    lines += OWN.stock(1, "DFO") + OWN.amendment(2, "DFF", effective_date="22/12/2026")
    result = Result(lines)
    assert [(e["type"], e["index_code"], e["date"], e.get("basis")) for e in result.events] == [
        ("IndexClosed", "J200", "2026-12-15", None),
        ("ConstituentsListed", "J200", "2026-12-15", "close"),
        ("ConstituentsListed", "J203", "2026-12-15", "close"),
        ("DivisorAnnounced", "J200", "2026-12-17", None),  # 16 December is the Day of Reconciliation
        ("ConstituentAmended", "J200", "2026-12-17", None),
        ("ExDividendScheduled", "J200", "2026-12-17", None),
        ("ConstituentsListed", "J203", "2026-12-17", "open"),
        ("AmendmentsForecast", "J203", "2026-12-15", None),
    ]
    assert result.events[0]["level"] == "73456.12000000"
    assert [len(event["members"]) for event in result.events[1:3]] == [1, 2]
    assert {event["source"]["file_date"] for event in result.events} == {"2026-12-15"}


@pytest.mark.parametrize(
    ("run_date", "closures", "expected"),
    [
        ("20261218", "", "2026-12-21"),
        ("20260402", "", "2026-04-07"),  # Good Friday and Family Day
        ("20260807", "", "2026-08-11"),  # Women's Day falls on a Sunday
        ("20261215", "2026-12-17,2026-12-18", "2026-12-21"),
    ],
)
def test_the_next_trading_day_skips_weekends_holidays_and_closures(run_date, closures, expected):
    assert Result(OWN.divisor(run_date=run_date), calendar=Calendar.parse(closures)).event["date"] == expected
    assert Calendar.parse(closures).before(dt.date.fromisoformat(expected)) == dt.date.fromisoformat(run_date)


def test_a_late_dividend_is_dated_by_its_ex_date():
    event = Result(OWN.dividend(1, date="10/12/2026")).event
    assert (event["date"], event["tracker_date"], event["dividend"]) == ("2026-12-10", "2026-12-17", "final")


def test_ids_depend_on_content_alone():
    first, second = Result(OWN.close(), "a", "2026-01-01T00:00:00Z"), Result(OWN.close(), "b")
    assert first.event["id"] == second.event["id"] != Result(OWN.close(level=1)).event["id"]
    assert "received_at" not in second.event["source"]


def test_a_stock_goes_once_to_each_index_and_the_copy_under_its_own_header_wins():
    both = ["J200", "J203", "J201"]
    lines = OWN.stock(1, "DFO", both, header="J203", index_weight_pct="2.5")
    lines += OWN.stock(1, "DFO", both, header="J200", index_weight_pct="7.5")
    weights = {e["index_code"]: [m["index_weight_pct"] for m in e["members"]] for e in Result(lines).events}
    assert weights == {"J203": ["2.5"], "J200": ["7.5"], "J201": ["2.5"]}


def test_an_amendment_repeated_under_two_headers_reaches_each_index_once():
    lines = [line for header in ("J200", "J203") for line in OWN.amendment(1, markers=["J200", "J203"], header=header)]
    assert [(e["index_code"], e["header_index_code"]) for e in Result(lines).events] == [("J200",) * 2, ("J203",) * 2]


def test_in_a_capped_family_markers_count_only_under_a_blank_header():
    assert listed(Result(OWN.stock(1, "DCC", ["J300", "J303"], header="J303"))) == {"J303": ["C1"]}
    assert listed(Result(OWN.stock(1, "DCC", ["J300", "J303"]))) == {"J300": ["C1"], "J303": ["C1"]}


def test_each_record_type_makes_its_own_lists():
    assert [e["record_type"] for e in Result(OWN.stock(1) + OWN.stock(2, "DFA")).events] == ["DFC", "DFA"]


def test_a_stock_given_twice_is_read_once_if_the_copies_agree_and_not_at_all_if_they_differ():
    same = Result(OWN.stock(1) + OWN.stock(1))
    assert listed(same) == {"J203": ["C1"]} and "repeats the record of line 1" in same.warnings[0]
    different = Result(OWN.stock(1) + OWN.stock(2) + OWN.stock(1, price=3))
    assert (listed(different), different.reasons) == ({"J203": ["C2"]}, ["conflict"])
    assert different.events[0]["complete"] is False


def test_only_the_lists_that_a_rejected_stock_may_belong_to_are_incomplete():
    def completeness(**damage):
        lines = OWN.stock(1, markers=["J200"]) + OWN.stock(2) + OWN.stock(3, **damage)
        return {event["index_code"]: event["complete"] for event in Result(lines).events}

    assert completeness(investability_pct="?") == {"J200": True, "J203": False}
    assert completeness(markers=["J?3"]) == {"J200": False, "J203": False}


def test_a_bad_value_is_named_with_file_line_field_and_place():
    rejection = Result(OWN.amendment(1, closing_price=Verbatim("12A.50")), "dft.txt").rejection
    assert rejection["message"] == 'dft.txt line 2: DFT 04/02 closing_price is "12A.50", expected digits'
    assert (rejection["start"], rejection["end"]) == (120, 135)
    assert rejection["text"][119:135].strip() == "12A.50"


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("0000000123450000", "123.450000"),
        ("       123450000", "123.450000"),
        ("               5", "0.000005"),
        ("          123.45", "123.45"),
        ("123.45          ", "123.45"),
        ("+000000123450000", "123.450000"),
        ("-000000123450000", "-123.450000"),
        ("      123450000-", "-123.450000"),
        ("-000000000000000", "0.000000"),
        ("                ", None),
    ],
)
def test_numbers_may_be_padded_signed_or_have_a_literal_point(cell, expected):
    assert Result(OWN.stock(1, price=Verbatim(cell))).event["members"][0].get("price") == expected


@pytest.mark.parametrize(
    "cell", ["12345", "1 2".rjust(16), "1.2.3", "1E5".rjust(16), "٣" * 16, "²" * 16, "NaN", "-", "1_0.5"]
)
def test_a_number_that_is_not_certain_is_rejected(cell):
    assert Result(OWN.stock(1, price=Verbatim(cell))).reasons == ["bad_value"]


@pytest.mark.parametrize("cell", ["50.25%", "50.25", "  50.25 %", "0050.25", "+50.25"])
def test_a_percentage_may_or_may_not_end_in_a_percent_sign(cell):
    assert Result(OWN.stock(1, investability_pct=cell)).event["members"][0]["investability_pct"] == "50.25"


@pytest.mark.parametrize("cell", ["0500000", "0000075", "-450000"])
def test_a_text_percentage_of_digits_alone_is_not_given_a_scale(cell):
    assert "scale is unknown" in Result(OWN.dividend(1, investability_pct=cell)).rejection["message"]


def test_a_count_that_was_cut_and_padded_again_is_rejected():
    assert Result(OWN.stock(1, shares=Verbatim("00000044575"))).rejection["field"] == "shares"


def test_a_header_of_zeros_is_blank():
    assert listed(Result(OWN.stock(1, "DCC", ["J300"], header="000000"))) == {"J300": ["C1"]}


def test_investability_that_is_zero_before_and_after_is_not_given():
    zeros = {"previous_investability_pct": "0.00", "new_investability_pct": "0.00"}
    assert not zeros.keys() & Result(OWN.amendment(1, **zeros)).event.keys()
    assert (
        Result(OWN.amendment(1, **zeros | {"previous_investability_pct": "9.0"})).event["new_investability_pct"]
        == "0.00"
    )


def test_zeros_in_an_amendment_mean_not_given_and_unknown_codes_pass():
    event = Result(OWN.amendment(1, "DIT", closing_price=0, new_rafi_factor="0.000", amendment_code="ZZ")).event
    assert not {"closing_price", "adjusted_price", "previous_shares", "new_rafi_factor", "amendment"} & event.keys()
    assert event["amendment_code"] == "ZZ"


def test_an_earnings_yield_needs_its_sign():
    assert Result(OWN.close(earnings_yield_pct="3.5", **{"@sign": "N"})).event["earnings_yield_pct"] == "-3.5000"
    assert Result(OWN.close(earnings_yield_pct="3.5", **{"@sign": ""})).reasons == ["bad_value"]


def test_dummy_lines_are_flagged():
    members = Result(OWN.stock(1, isin="ZAEDUMMY0001") + OWN.stock(2)).event["members"]
    assert [member["dummy"] for member in members] == [True, False]


def test_a_line_pushed_along_by_an_extra_character_is_rejected():
    lines = OWN.stock(1)
    lines[1] = lines[1][:130] + "7" + lines[1][130:]
    assert Result(lines).reasons == ["long_line"]


def test_an_unknown_record_type_is_reported_once_with_its_count():
    foreign = [line.replace("DFT", "DXT") for line in OWN.divisor() + OWN.amendment(1)]
    result = Result(OWN.stock(1) + foreign)
    assert result.rejection["message"] == "test.txt line 5: unknown record type DXT 03, 04: 5 lines not read"
    assert result.events[0]["complete"] is True


@pytest.mark.parametrize("damage", [lambda line: line.replace("DFA", "DF?"), lambda line: line.replace("DFA", "DFX")])
def test_a_one_line_member_that_is_unrecognisable_leaves_its_list_incomplete(damage):
    result = Result([*OWN.stock(1, "DFA"), damage(OWN.stock(2, "DFA")[0])])
    assert result.rejections and result.events[0]["complete"] is False


def test_an_impossible_run_date_is_named():
    result = Result(OWN.close() + OWN.close("J200", run_date="20261399"))
    assert '"0120261399", expected digits and a date' in result.rejection["message"]
    assert len(result.events) == 1
