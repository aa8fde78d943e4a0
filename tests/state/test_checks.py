import copy
import datetime as dt
from collections import Counter
from decimal import Decimal

import pytest

from indexfeed.simulate.evening import evenings
from indexfeed.simulate.indices import FAMILY_CODES
from indexfeed.state.checks import CHECK_NAMES
from indexfeed.store.store import Store
from tests.support import csv_files
from tests.support.decoding import CALENDAR, Result, fold_all, messages_of
from tests.support.evenings import MONDAY, TUESDAY, Evening
from tests.support.records import OWN, Verbatim
from tests.support.stream import failed, state_of


def statuses(state):
    return {check["name"]: check["status"] for check in state["checks"]}


def message(state, name):
    return next(check["message"] for check in state["checks"] if check["name"] == name)


@pytest.fixture
def two_days():
    """Worked by hand. Stock 10 splits two for one and stock 4 joins, so the cap goes from 40 to 44."""

    def files(close=(), divisor=(), member=(), opening=(), amended=True, added=(), dividend=(), announced=()):
        before = OWN.close(level=3900, total_return_level=7800, run_date="20261214")
        before += OWN.divisor(**{"run_date": "20261214", "new_divisor": "0.01", "xd_points": 100} | dict(announced))
        figures = {
            "level": 4000,
            "market_cap_millions": 40,
            "constituent_count": 2,
            "change_pct": "2.5641",  # 4000 / 3900
            "xd_today": 100,
            "total_return_level": "8210.52631579",  # 7800 x 4000 / (3900 - 100)
            "total_return_change_pct": "5.2632",
        }
        tracker = {"previous_market_cap_millions": 40, "new_market_cap_millions": 44, "previous_divisor": "0.01"}
        tracker |= {"previous_constituent_count": 2, "new_constituent_count": 3, "xd_points": 50}
        split = {"amendment_code": "SB", "adjusted_price": 5, "new_shares": 2_000_000, "constituent_code": "C10"}
        addition = {"amendment_code": "CA", "new_shares": 1_000_000, "new_investability_pct": "100.00"}
        paid = {"amount": "0.55", "shares": 1_000_000, "investability_pct": "100.00", "xd_points": 50}  # 0.55 / 0.011
        return [
            before,
            OWN.close(**figures | dict(close)),
            OWN.stock(10, **{"all_share_weight_pct": "25.00"} | dict(member))
            + OWN.stock(30, all_share_weight_pct="75.00"),
            OWN.divisor(**tracker | {"new_divisor": "0.011"} | dict(divisor))
            + (OWN.amendment(10, **split) if amended else [])
            + OWN.amendment(4, **addition | dict(added))
            + OWN.dividend(1, stock=30, **paid | dict(dividend)),
            OWN.stock(10, "DFO", **{"price": 5, "shares": 2_000_000, "index_weight_pct": "22.727"} | dict(opening))
            + OWN.stock(30, "DFO", index_weight_pct="68.182")
            + OWN.stock(4, "DFO", index_weight_pct="9.091"),
        ]

    return files


def test_files_that_agree_pass_every_check(two_days):
    assert statuses(fold_all(messages_of(*two_days()))["J203"]) == dict.fromkeys(CHECK_NAMES, "passed")


@pytest.mark.parametrize(
    ("planted", "caught_by", "figure"),
    [
        ({"close": {"market_cap_millions": "40.1"}}, "level market_cap_sum tracker_close", "40.100000"),
        ({"divisor": {"new_divisor": "0.0111"}}, "divisor_change dividend_xd", "0.011100"),
        ({"divisor": {"previous_divisor": "0.0101"}}, "level divisor_change divisor_chain", "0.010100"),
        ({"close": {"constituent_count": 3}}, "member_count tracker_close", "counts 3 constituents and the list has 2"),
        ({"member": {"price": "10.01"}}, "member_caps tracker_caps", "10.010000"),
        ({"member": {"investability_pct": "99.00"}}, "member_caps opening_list", "99.00"),
        ({"member": {"net_market_cap_millions": "10.002"}}, "member_caps market_cap_sum tracker_close", "10.002000"),
        ({"member": {"all_share_weight_pct": "26.00"}}, "member_weights", "26.00"),
        ({"opening": {"shares": 2_000_001}}, "opening_list opening_caps", "2000001, expected 2000000"),
        ({"opening": {"constituent_code": "C99"}}, "opening_list", "missing at the open"),
        ({"opening": {"net_market_cap_millions": 1}}, "opening_caps opening_weights tracker_opening", "1.000000"),
        ({"opening": {"index_weight_pct": "22.9"}}, "opening_weights", "22.9"),
        ({"amended": False}, "opening_list", "expected 1000000"),
        ({"added": {"new_shares": 1_100_000}}, "opening_list tracker_caps", "44.400000"),
        ({"divisor": {"new_constituent_count": 4}}, "tracker_counts tracker_opening", "from 2 to 4, with 1 added"),
        ({"divisor": {"previous_constituent_count": 1}}, "tracker_counts tracker_close", "previous count is 1"),
        ({"dividend": {"amount": 55}}, "dividend_xd", "55.000000 x 1000000 shares"),
        ({"divisor": {"xd_points": 51}}, "xd_sum", "XD 51.000"),
        ({"announced": {"xd_points": 90}}, "close_xd", "90.000000"),
        ({"close": {"change_pct": "2.5741"}}, "daily_change", "2.5741"),
        ({"close": {"xd_today": 90}}, "total_return close_xd", "XD 90.000000"),
        ({"close": {"total_return_change_pct": "2.5641"}}, "total_return", "2.5641"),
        ({"close": {"run_date": "20261217"}}, "trading_days level close_xd", "no close for 2026-12-15"),
        ({"close": {"run_date": "20261216"}}, "trading_days close_date", "a Wednesday, is no trading day"),
    ],
)
def test_each_planted_error_is_caught_with_its_figures(two_days, planted, caught_by, figure):
    state = fold_all(messages_of(*two_days(**planted)))["J203"]
    assert failed(state) == set(caught_by.split()) == set(state["readiness"]["failed"])
    assert figure in " ".join(check["message"] for check in state["checks"] if check["status"] == "failed")


def test_a_failure_leads_with_plain_words_then_names_the_files_then_gives_the_figures(two_days):
    state = fold_all(messages_of(*two_days(close={"constituent_count": 3})))["J203"]
    assert message(state, "member_count") == (
        "The close and the list differ on the number of members (file2, file3):"
        " the close counts 3 constituents and the list has 2"
    )


def test_a_check_says_passed_only_of_the_steps_that_it_made():
    state = state_of(MONDAY.members([50]) + MONDAY.members([30], currency="GBX", price=999))
    assert "gross_market_cap_millions is price x shares for 1 of 2 members" in message(state, "member_caps")
    assert statuses(state)["member_weights"] == statuses(state)["level"] == "skipped"


def test_a_list_that_came_damaged_is_out_of_date():
    damaged = TUESDAY.members([50]) + TUESDAY.members([30], secondary_line="?")
    assert failed(state_of(MONDAY.whole(), TUESDAY.close(), damaged)) == {"completeness", "list_freshness"}


def test_a_lost_deletion_or_dividend_is_noticed():
    assert "tracker_counts" in failed(state_of(MONDAY.divisor((50, 30))))
    paid = MONDAY.divisor(xd_points=10) + MONDAY.dividend(50)
    assert failed(state_of(paid, MONDAY.divisor(xd_points=10))) == {"xd_sum"}


def test_whoever_buys_only_the_divisors_gets_no_alarm_for_a_dividend_or_share_change():
    assert not failed(state_of(MONDAY.divisor((50, 30, 25), xd_points=10)))


def test_a_wrong_dividend_that_is_announced_early_stays_in_doubt_while_it_is_coming():
    announced = MONDAY.divisor() + MONDAY.dividend(50, 100, date="18/12/2026", xd_points=10)
    assert failed(state_of(announced, TUESDAY.divisor())) == {"dividend_xd"}
    assert failed(state_of(announced, TUESDAY.divisor(), Evening("1209").divisor())) == {"dividend_xd"}


def test_a_csvs_dividend_in_cents_is_caught():
    sound = csv_files.tracker("121.25", dividends=[csv_files.DIVIDEND.replace("6.592", "6.591")])
    assert statuses(state_of(sound, index="J143"))["dividend_xd"] == "passed"
    assert statuses(state_of(sound.replace("2.400000", "240.0"), index="J143"))["dividend_xd"] == "failed"


HELD_DOWN = ["DC", "DP", "D7", "DE", "DK", "DL", "DM", "DO", "GI"]


def paid_without_a_list(family, amount, xd, index="J999", **tracker):
    """At its free float, each rand of stock 50's dividend is 10 points."""
    evening = Evening(index=index, family=family)
    lines = evening.divisor(**{"xd_points": xd} | tracker) + evening.dividend(50, amount, xd_points=xd)
    return state_of(lines, index=index)


@pytest.mark.parametrize("family", [*HELD_DOWN, "D5", "D6", "DQ", "DD"])
def test_without_a_list_a_stock_may_count_at_a_quarter_but_a_dividend_in_cents_is_caught(family):
    assert not failed(paid_without_a_list(family, 2, 5))
    assert failed(paid_without_a_list(family, 200, 20)) == {"dividend_xd"}
    assert failed(paid_without_a_list(family, "0.02", 20)) == {"dividend_xd"}


@pytest.mark.parametrize("family", HELD_DOWN)
def test_a_capped_index_counts_neither_more_than_the_free_float_nor_next_to_nothing(family):
    assert failed(paid_without_a_list(family, 2, 21)) == failed(paid_without_a_list(family, 200, 5)) == {"dividend_xd"}
    assert failed(paid_without_a_list(family, 2, 5, xd_points=6)) == {"xd_sum"}
    assert not failed(paid_without_a_list(family, 2, 20, xd_points=5))
    assert not failed(paid_without_a_list(family, "0.0004", "0.001"))


def test_an_index_of_free_floats_or_a_list_leaves_no_factor_open():
    assert failed(paid_without_a_list("DF", 2, 5)) == failed(paid_without_a_list("DI", 2, 5)) == {"dividend_xd"}
    capped = Evening(index="J300", family="DC")
    lines = capped.whole() + capped.dividend(50, 2, date="11/12/2026", xd_points=5)
    assert failed(state_of(lines, index="J300")) == {"dividend_xd"}


def test_a_capped_csv_index_without_a_list_may_count_a_stock_at_a_quarter():
    quarter = csv_files.tracker("121.25", dividends=[csv_files.DIVIDEND.replace("2.400000", "9.600000")])
    assert statuses(state_of(quarter, index="J143"))["dividend_xd"] == "failed"
    assert statuses(state_of(quarter.replace("J143", "J141"), index="J141"))["dividend_xd"] == "skipped"


def test_without_a_list_a_share_issue_may_count_at_a_quarter_in_a_capped_index():
    """A million new shares at R50 add 12.5 million."""
    capped = Evening(index="J300", family="DC")
    lines = capped.divisor(new_market_cap_millions="112.5", new_divisor="0.1125")
    assert not failed(state_of(lines + capped.action(50, "IS", new_shares=2_000_000), index="J300"))


def test_whichever_files_are_lacking_no_check_fails(two_days):
    files = two_days()
    for present in range(1, 2 ** len(files)):
        chosen = [file for n, file in enumerate(files) if present >> n & 1]
        assert not failed(fold_all(messages_of(*chosen))["J203"]), present


def test_the_level_must_fit_the_divisor_that_was_announced_for_its_day(two_days):
    announced = OWN.divisor(run_date="20261214", new_divisor="0.02", xd_points=100)
    assert failed(fold_all(messages_of(*two_days(), announced))["J203"]) == {"level", "divisor_chain"}


def test_dropped_zeros_do_not_widen_a_tolerance_beyond_two_decimals():
    caps = {"previous_market_cap_millions": 1000, "new_market_cap_millions": 1000}
    lines = OWN.divisor(previous_divisor=Verbatim("20."), new_divisor=Verbatim("20.9"), **caps)
    assert failed(fold_all(messages_of(lines))["J203"]) == {"divisor_change"}


def test_total_return_may_also_reinvest_at_the_close(two_days):
    close = {"total_return_level": 8200, "total_return_change_pct": "5.1282"}  # 7800 x 4100 / 3900
    assert not failed(fold_all(messages_of(*two_days(close=close)))["J203"])


def test_a_level_rounded_to_two_decimals_in_a_field_of_eight_passes():
    lines = OWN.close(level="3333.33", market_cap_millions=10**7) + OWN.divisor(previous_divisor=3000)
    assert statuses(fold_all(messages_of(lines))["J203"])["level"] == "passed"


@pytest.mark.parametrize(("net", "status"), [(20, "passed"), (10, "passed"), (15, "failed")])
def test_a_net_cap_may_be_printed_with_or_without_the_factor(net, status):
    lines = OWN.stock(10, "DIC", rafi_factor=2, net_market_cap_millions=net)
    found = statuses(fold_all(messages_of(lines, OWN.close(kind="DIV", market_cap_millions=20)))["J203"])
    assert found["member_caps"] == found["market_cap_sum"] == status


def test_the_real_trackers_pass_but_for_the_addition_that_cannot_be_read(rafi40, rafi_all_share):
    states = fold_all(messages_of(rafi40.read_bytes(), rafi_all_share.read_bytes()))
    assert (failed(states["J260"]), failed(states["J263"])) == (set(), {"completeness", "tracker_counts"})
    for state in states.values():
        assert statuses(state)["divisor_change"] == statuses(state)["dividend_xd"] == "passed"


@pytest.mark.scenarios
def test_no_family_raises_a_false_alarm_and_a_wrong_cap_is_caught_in_each(pytestconfig):
    """Through a review in `make scenarios`, and for a year in `make chaos`."""
    days = pytestconfig.getoption("--simulated-days")
    states, store, passed = {}, Store(), Counter()
    for evening in evenings(dt.date(2026, 12, 15), days, 7, CALENDAR, FAMILY_CODES):
        results = [Result(content, validate=False) for content in evening.values()]
        assert not [result for result in results if result.rejections or result.warnings]
        states |= fold_all([message for result in results for message in result.messages], store)
        checks = [(code, check) for code, state in states.items() for check in state["checks"]]
        assert not [found for found in checks if found[1]["status"] == "failed"]
        assert {state["readiness"]["status"] for state in states.values()} == {"ready"}
        passed.update((code, check["name"]) for code, check in checks if check["status"] == "passed")

    assert min(passed["J203", name] for name in CHECK_NAMES) >= days - 1
    for code, state in states.items():
        if "constituents" in state:
            assert passed[code, "market_cap_sum"] == passed[code, "member_caps"] == passed[code, "level"] == days
            listed = copy.deepcopy(state["constituents"])
            member = listed["members"][0]
            member["net_market_cap_millions"] = f"{Decimal(member['net_market_cap_millions']) * Decimal('1.02'):.6f}"
            assert "member_caps" in failed(fold_all([listed])[code]), code
            assert abs(sum(Decimal(m["weight_pct"]) for m in listed["members"]) - 100) < Decimal("0.001"), code
