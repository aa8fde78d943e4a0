"""What stands after a correction, and what subscribers are told."""

import pytest

from indexfeed.formats.fixed_width.families import FAMILIES
from tests.support import csv_files
from tests.support.csv_files import AMENDMENT, AMENDMENTS, DIVIDEND, DIVIDENDS, DIVISORS
from tests.support.evenings import MONDAY, TUESDAY, Evening, december
from tests.support.stream import Stream, codes, failed, standing_ids, state_of


def tracker(evening=MONDAY):
    return evening.divisor((50, 30), xd_points=10) + evening.action(20, "CD") + evening.dividend(50)


def rows(state):
    return codes(state["amendments"]), codes(state["dividends"])


def told(stream):
    """Each correction as its part, reason, the files of the events that it names, and the file that stands."""
    files = {event["id"]: event["source"]["file"] for event in reversed(stream.events)}
    return [
        (
            c["part"],
            c["reason"],
            *([files[i] for i in c[name]] for name in ("superseded", "restored")),
            c.get("source", {}).get("file"),
        )
        for c in stream.run().corrections
    ]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_correction_takes_away_down_to_the_last_row(family):
    evening = Evening(index="X1", family=family)
    assert rows(state_of(tracker(evening), index="X1")) == (["C20"], ["C50"])
    assert rows(state_of(tracker(evening), evening.divisor(), index="X1")) == ([], [])


def test_so_does_a_corrected_csv():
    assert rows(state_of(csv_files.tracker(), csv_files.tracker(amendments=(), dividends=()), index="J143")) == ([], [])


def test_a_csv_part_that_is_sent_again_without_rows_takes_its_own_rows_and_no_others():
    first = [csv_files.container("Tracker", [h, row]) for h, row in ((AMENDMENTS, AMENDMENT), (DIVIDENDS, DIVIDEND))]
    stream = Stream(*first, csv_files.container("Tracker", [AMENDMENTS]))
    assert rows(stream.states()["J143"]) == ([], ["C2"])
    assert told(stream) == [("amendments", "corrected", ["file1"], [], "file3")]


def test_what_markers_alone_gave_falls_when_its_file_is_sent_again_without_it():
    both = {"markers": ["J200", "J201"]}
    first = MONDAY.divisor((50, 30)) + MONDAY.action(20, "CD", **both) + MONDAY.members(**both)
    state = state_of(first, MONDAY.divisor() + MONDAY.members(), index="J201")
    assert state["amendments"] == [] and state["readiness"]["missing"] == [
        "close",
        "constituents",
        "divisor",
        "opening",
    ]
    assert "constituents" not in state


def test_a_file_for_one_index_takes_nothing_from_another():
    other = Evening(index="J201")
    first = MONDAY.whole() + other.whole() + other.action(50, "NC")
    assert state_of(first, MONDAY.whole(), index="J201") == state_of(first, index="J201")


def test_damage_to_an_earlier_evening_is_in_doubt_if_it_arrives_late_or_bears_on_a_coming_dividend():
    def dividends(date, **second):
        return MONDAY.dividend(50, date=date, xd_points=0) + MONDAY.dividend(30, 1, 2, date, xd_points=0, **second)

    def is_in_doubt(date, order):
        files = dividends(date), dividends(date, secondary_line="?"), TUESDAY.close()
        return "completeness" in failed(state_of(*(files[n] for n in order)))

    assert is_in_doubt("08/12/2026", (0, 2, 1)) and is_in_doubt("10/12/2026", (0, 1, 2))
    assert not is_in_doubt("08/12/2026", (0, 1, 2))


def test_subscribers_are_told_of_each_part_that_a_correction_replaces_or_empties():
    assert told(Stream(tracker(), MONDAY.divisor())) == [
        (part, "corrected", ["file1"], [], "file2") for part in ("amendments", "dividends", "divisor")
    ]


def test_a_new_day_is_no_correction_and_neither_is_the_same_file_again():
    first = MONDAY.whole() + MONDAY.forecast(20, "CD", "20261211")
    assert told(Stream(first, first, TUESDAY.whole() + Evening("1208", "J201").forecast(1, "IS", "20261214"))) == []


def test_a_correction_is_announced_two_months_later():
    later = [Evening(day).close() for day in ("1008", *(evening.common["run_date"] for evening in december(1)))]
    recent = [Evening(f"11{day:02}").close() for day in range(2, 27)]
    assert told(Stream(*later, *recent, Evening("1008").close(level=1)))[-1] == (
        "close",
        "corrected",
        ["file1"],
        [],
        "file28",
    )


def test_undoing_a_correction_restores_the_first_files_events():
    first = MONDAY.close()
    assert told(Stream(first, MONDAY.close(level=1), first))[1] == ("close", "corrected", ["file2"], ["file1"], "file3")


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_tracker_parts_in_files_of_their_own_do_not_clear_each_other(order):
    parts = MONDAY.action(20, "CD"), MONDAY.dividend(50), MONDAY.divisor((50, 30), xd_points=10)
    state = state_of(*(parts[n] for n in order), MONDAY.divisor((50, 30), xd_points="10.001"))
    assert rows(state) == (["C20"], ["C50"]) and not failed(state)


def test_a_damaged_correction_stands_without_the_old_rows_and_says_so():
    first = MONDAY.divisor(xd_points=510) + MONDAY.dividend(50, 50) + MONDAY.dividend(30, number=2)
    second = MONDAY.divisor(xd_points=60) + MONDAY.dividend(50, 5) + MONDAY.dividend(30, number=2, secondary_line="?")
    state = state_of(first, second)
    assert [dividend["amount"] for dividend in state["dividends"]] == ["5.000000"] and "completeness" in failed(state)


@pytest.mark.parametrize(
    "damaged",
    [
        MONDAY.divisor((50, 30), xd_points=10) + MONDAY.action(20, "CD", secondary_line="?") + MONDAY.dividend(50),
        [*MONDAY.divisor(), "\x01 what is left of an amendment"],
        MONDAY.dividend(50, 2) + MONDAY.dividend(30, number=2, secondary_line="?"),
        MONDAY.dividend(50, date="?"),
        [line.replace("0000000000100000", "00000000001x0000") for line in MONDAY.divisor()] + MONDAY.dividend(50),
        [line.replace("100000000000", "1x0000000000") for line in MONDAY.close()],
        MONDAY.members([50]) + MONDAY.members([30], secondary_line="?"),
    ],
    ids=["only amendment", "unreadable line", "one dividend", "only dividend", "divisor", "close", "list"],
)
def test_whatever_a_later_file_lost_the_state_is_in_doubt_until_it_is_resent_or_withdrawn(damaged):
    evening = MONDAY.close() + MONDAY.members() + tracker() + MONDAY.opening((50, 30))
    stream = Stream(evening, damaged)
    (check,) = (check for check in stream.states()["J200"]["checks"] if check["name"] == "completeness")
    assert check["status"] == "failed" and "(file2)" in check["message"]
    assert state_of(evening, damaged, [*evening, ""])["readiness"]["status"] == "ready"
    stream.withdraw(2)
    assert stream.states() == Stream(evening).states()


def is_whole(stream, index):
    return "completeness" not in failed(stream.states()[index])


def test_a_close_that_may_have_been_corrected_is_in_doubt_until_the_lost_line_is_accounted_for():
    mid_cap, small_cap = Evening(index="J201"), Evening(index="J202")
    first, damaged = MONDAY.close() + mid_cap.close(), [*MONDAY.close(level=1001), "\x01 what is left of a close"]
    for later, is_mended in (
        (MONDAY.close(level=1001), False),
        (small_cap.close(), False),
        (MONDAY.close(level=1001) + small_cap.close(), True),
        (mid_cap.close(level=1001), True),
    ):
        assert is_whole(Stream(first, damaged, later), "J201") == is_mended


def test_another_indexs_file_does_not_mend_a_lost_dividend_but_the_file_itself_does():
    mid_cap = Evening(index="J201")
    stream = Stream(MONDAY.close(), MONDAY.dividend(50, secondary_line="?"), mid_cap.dividend(30))
    assert not is_whole(stream, "J200")
    stream.publish(mid_cap.dividend(50), name="file2")
    assert is_whole(stream, "J200")


def test_a_csv_correction_that_is_cut_before_its_dividends_is_in_doubt():
    cut = csv_files.tracker("10.6").partition("JSETCK03")[0].replace(csv_files.AMENDMENT, "").partition("JSETCK02")[0]
    assert "completeness" in failed(state_of(csv_files.tracker(), cut, index="J143"))


@pytest.mark.parametrize(
    ("tables", "name", "is_mended"),
    [
        ([[DIVIDENDS]], "file2", True),
        ([[AMENDMENTS]], "another part", False),
        ([[DIVISORS, "J144,2,2,500,500,1,1,0"], [AMENDMENTS], [DIVIDENDS]], "another name", True),
    ],
)
def test_a_csv_that_is_cut_after_its_first_headings_is_mended_when_it_comes_again(tables, name, is_mended):
    stream = Stream(csv_files.tracker(), csv_files.container("Tracker", [DIVIDENDS]).partition("YYY")[0])
    assert not is_whole(stream, "J143")
    stream.publish(csv_files.container("Tracker", *tables), name=name)
    assert is_whole(stream, "J143") == is_mended


def test_a_damaged_list_never_comes_to_stand():
    stream = Stream(MONDAY.members(), MONDAY.members([50]) + MONDAY.members([30], secondary_line="?"))
    assert told(stream) == [("constituents", "damaged", ["file2"], [], "file1")]
    assert len(stream.states()["J200"]["constituents"]["members"]) == 3


def test_a_tracker_that_is_run_again_next_morning_doubles_no_dividend_and_falls_that_evening():
    def with_split(evening):
        split = evening.action(50, "SB", adjusted_price=25, new_shares=2_000_000)
        return evening.divisor(xd_points=10) + split + evening.dividend(30)

    stream = Stream(MONDAY.close() + with_split(MONDAY), with_split(TUESDAY))
    morning = stream.states()["J200"]
    assert len(morning["dividends"]) == 1 and failed(morning) == {"xd_sum"}
    stream.publish(TUESDAY.divisor())
    state, corrections = stream.states()["J200"], stream.run().corrections
    assert [(e["date"], e["source"]["file"]) for e in state["amendments"] + state["dividends"]] == [
        ("2026-12-08", "file1")
    ] * 2
    shown = [state["close"], state["divisor"], state["prior_divisor"], *state["amendments"], *state["dividends"]]
    assert standing_ids(stream.events, corrections) == {event["id"] for event in shown}


@pytest.mark.parametrize("own_first", [True, False])
@pytest.mark.parametrize(("index", "family"), [("J141", "DE"), ("J300", "DC"), ("X1", "DP")])
def test_an_indexs_own_list_beats_one_made_from_markers(index, family, own_first):
    files = [Evening(index=index, family=family).opening([50, 30]), MONDAY.opening(markers=["J200", index])]
    stream = Stream(*files[:: 1 if own_first else -1], TUESDAY.opening(markers=["J200", index]))
    assert [m["weight_pct"] for m in stream.states()[index]["opening"]["members"]] == ["62.500000", "37.500000"]
    assert {reason for _, reason, *_ in told(stream)} == {"outranked"}


def test_a_capped_index_that_only_markers_list_has_members_but_no_weights():
    members = state_of(MONDAY.opening(markers=["J200", "J141"]), index="J141")["opening"]["members"]
    assert codes(members) == ["C50", "C30", "C20"] and not any("weight_pct" in member for member in members)


def test_a_special_familys_markers_make_no_list_for_an_index_that_another_family_closes():
    shariah = Evening("1208", "J803", "DO").opening([50], markers=["J803", "J520"])
    csv = csv_files.container(
        "Constituent", [csv_files.CONSTITUENTS, csv_files.MEMBERS[1].replace("J143", "J143 J520")]
    )
    state = state_of(shariah, csv, Evening(index="J520").close(), index="J520")
    assert not {"opening", "constituents"} & state.keys() and state["readiness"]["date"] == "2026-12-07"


@pytest.mark.parametrize(("family", "stand_in"), [("DF", "NT"), ("D1", "D3"), ("D2", "D4")])
def test_net_figures_never_stand_in_for_gross_nor_dollars_for_rand(family, stand_in):
    other = [tracker(Evening(day, "X1", stand_in)) for day in ("1207", "1208")]
    state = state_of(*other, Evening(index="X1", family=family).divisor(), index="X1")
    assert rows(state) == ([], []) and state["divisor"]["family"] == family and "prior_divisor" not in state
    assert rows(state_of(other[0], index="X1")) == (["C20"], ["C50"])


def test_a_csv_close_in_dollars_does_not_stand_in_for_one_in_rand():
    def close(currency, day):
        headings = csv_files.VALUATION.replace("ZAR", currency)
        return csv_files.container("Valuation", [headings, "J143,2,5000,5000,0,0,42,1%,0%,0%,100%"], day=day)

    state = state_of(close("ZAR", "14/12/2026"), close("USD", "14/12/2026"), close("USD", "15/12/2026"), index="J143")
    assert (state["close"]["date"], state["close"]["currency"]) == ("2026-12-14", "ZAR")


def test_a_withdrawal_leaves_what_would_be_without_the_file_and_publishing_it_again_restores_it():
    wrong = TUESDAY.close(level=1) + Evening("1208", "X1").close() + MONDAY.divisor(xd_points=1)
    stream = Stream(MONDAY.close() + tracker(), wrong)
    before, after = Stream(MONDAY.close() + tracker()).states(), stream.states()
    stream.withdraw(2)
    assert stream.states() == before
    assert ("divisor", "withdrawn", ["file2"], ["file1"], "file1") in told(stream)
    assert ("close", "withdrawn", ["file2"], [], None) in told(stream)
    stream.publish(wrong)
    assert stream.states()["J200"]["close"]["id"] == after["J200"]["close"]["id"]
    assert standing_ids(stream.events, stream.run().corrections) == standing_ids(
        stream.events, Stream(MONDAY.close() + tracker(), wrong).run().corrections
    )


def test_withdrawing_a_correction_of_long_ago_restores_what_it_had_replaced():
    stream = Stream(Evening("0105").close(), Evening("0105").close(level=1), *(e.close() for e in december(13)))
    stream.withdraw(2)
    assert told(stream)[-1] == ("close", "withdrawn", ["file2"], ["file1"], "file1")


def test_a_csv_that_the_first_release_decoded_counts_as_of_the_same_product():
    five_day = [csv_files.FIVE_DAY, f"14/12/2026,18/12/2026,{AMENDMENT}"]
    forecast, empty = (
        csv_files.container("Five Day Tracker", t, day=f"1{n}/12/2026") for n, t in ((4, five_day), (5, five_day[:1]))
    )
    stream = Stream(forecast, csv_files.tracker(amendments=()), csv_files.tracker("11.0", (), ()), empty)
    for number in (0, 2):
        del stream.deliveries[number][-1]["coverage"]
    state = stream.states()["J143"]
    assert state["divisor"]["new_divisor"] == "11.0" and state["dividends"] == [] and "forecast" not in state
    assert {reason for _, reason, *_ in told(stream)} == {"corrected"}
