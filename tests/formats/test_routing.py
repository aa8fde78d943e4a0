"""Which indices a record reaches, when its markers name more than it is about."""

import pytest

from tests.support import csv_files
from tests.support.decoding import Result
from tests.support.evenings import STOCKS, Evening

ALL_SHARE, TOP, MID = (Evening(index=code) for code in ("J203", "J200", "J201"))


def reached(content, kind="ConstituentAmended"):
    result = Result(content)
    assert not result.rejections
    return sorted(
        " ".join(filter(None, (e["index_code"], e.get("amendment_code"), e.get("constituent_code"))))
        for e in result.of(kind)
    )


def leaves(stock, *indices, code="CD"):
    return Evening(index=indices[0]).action(stock, code, markers=["J203", *indices])


def test_a_stock_that_leaves_one_index_stays_in_the_one_whose_divisor_is_untouched():
    assert reached(ALL_SHARE.divisor() + leaves(50, "J200")) == ["J200 CD C50"]


def test_without_a_divisor_record_a_deletion_reaches_every_marked_index():
    assert reached(leaves(50, "J200")) == ["J200 CD C50", "J203 CD C50"]


def test_a_deletion_that_is_listed_once_reaches_each_index_whose_count_falls():
    divisors = ALL_SHARE.divisor((50, 30)) + MID.divisor((30,), before=(30, 20))
    assert reached(divisors + leaves(20, "J201")) == ["J201 CD C20", "J203 CD C20"]


def test_a_deletion_that_is_listed_under_each_index_reaches_each_once():
    lines = ALL_SHARE.divisor((50, 30)) + leaves(20, "J201") + ALL_SHARE.action(20, "CD", markers=["J203", "J201"])
    assert reached(lines) == ["J201 CD C20", "J203 CD C20"]


def test_a_demotion_and_a_delisting_on_one_day_are_told_apart():
    demotion = leaves(50, "J200") + leaves(50, "J201", code="CA")
    found = reached(ALL_SHARE.divisor((50, 30)) + demotion + leaves(20, "J201"))
    assert [move for move in found if "J203" in move] == ["J203 CD C20"]


def test_of_two_deletions_the_market_cap_tells_which_one_an_index_lost():
    found = reached(ALL_SHARE.divisor((50, 30)) + leaves(50, "J200") + leaves(20, "J201"))
    assert found == ["J200 CD C50", "J201 CD C20", "J203 CD C20"]


def test_a_share_change_beside_a_demotion_does_not_let_the_deletion_through():
    lines = ALL_SHARE.divisor(new_market_cap_millions=130) + leaves(50, "J200")
    assert reached(lines + leaves(30, "J201", code="IS")) == ["J200 CD C50", "J201 IS C30", "J203 IS C30"]


def test_a_swap_in_one_index_does_not_reach_a_wider_one_whose_change_is_explained():
    issue = ALL_SHARE.action(30, "IS", new_shares=1_500_000)
    lines = ALL_SHARE.divisor(new_market_cap_millions=115) + leaves(50, "J200") + leaves(20, "J200", code="CA") + issue
    assert [move for move in reached(lines) if "J203" in move] == ["J203 IS C30"]


def test_one_in_and_one_out_reach_an_index_whose_count_stays():
    lines = ALL_SHARE.divisor((50, 30, 25)) + leaves(20, "J201") + leaves(25, "J201", code="CA")
    assert [move for move in reached(lines) if "J203" in move] == ["J203 CA C25", "J203 CD C20"]


def test_in_a_csv_too_a_deletion_spares_an_untouched_index():
    divisors = ["J143,3,3,100,100,0.1,0.1,0", "J140,2,1,80,30,0.08,0.03,0"]
    deletion = "C1,Aloe,ALO,ZAE000000001,SAF,KSJ,ZAR,J143 J140,,,50,,,1000000,,100%,,N,CD,"
    tracker = csv_files.container("Tracker", [csv_files.DIVISORS, *divisors], [csv_files.AMENDMENTS, deletion])
    assert reached(tracker) == ["J140 CD C1"]


@pytest.mark.parametrize("family", ["DH", "DI", "DO", "GI", "DY"])
def test_a_special_familys_markers_make_no_list_for_a_core_index(family):
    lines = Evening(index="X1", family=family).opening(markers=["J203", "X1", "J200"])
    assert reached(lines, "ConstituentsListed") == ["X1"]


def test_nor_do_those_of_a_special_csv_while_a_core_csvs_do():
    member = csv_files.MEMBERS[1].replace("J143", "J143 J150 J200")
    shariah = csv_files.container("Constituent", [csv_files.CONSTITUENTS, member])
    assert reached(shariah, "ConstituentsListed") == ["J143"]
    assert reached(shariah.replace("Shariah All", "All"), "ConstituentsListed") == ["J143", "J150", "J200"]


@pytest.mark.parametrize("family", ["DC", "DP", "D7", "DK"])
def test_an_action_listed_once_in_a_capped_family_reaches_that_familys_indices(family):
    first, second = (Evening(index=code, family=family) for code in ("X1", "X2"))
    split = first.action(50, "SB", markers=["X1", "X2", "J200", "J520"])
    assert reached(first.divisor() + second.divisor() + split) == ["X1 SB C50", "X2 SB C50"]
    forecast = first.forecast(50, "SB", "20261211", markers=["X1", "X2", "J200"])
    assert reached(forecast, "AmendmentsForecast") == ["X1", "X2"]
    assert reached(first.members(STOCKS, markers=["X1", "X2"]), "ConstituentsListed") == ["X1"]
