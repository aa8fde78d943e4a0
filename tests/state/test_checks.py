import copy
import datetime as dt
from collections import Counter
from decimal import Decimal

import pytest

from indexfeed.simulate.evening import evenings
from indexfeed.simulate.indices import FAMILY_CODES
from indexfeed.state.checks import CHECK_NAMES
from tests.support.decoding import CALENDAR, Result, events_of, fold_all, simulated
from tests.support.records import OWN, Verbatim


def statuses(state):
    return {check["name"]: check["status"] for check in state["checks"]}


def failed(state):
    return {name for name, status in statuses(state).items() if status == "failed"}


@pytest.fixture
def two_days():
    """Worked by hand. Stock 1 splits two for one and stock 4 joins, so the cap goes from 40 to 44."""

    def files(close=(), divisor=(), member=(), opening=(), amended=True):
        before = OWN.close(level=3900, total_return_level=7800, run_date="20261214")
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
        split = {"amendment_code": "SB", "adjusted_price": 5, "new_shares": 2_000_000, "constituent_code": "C10"}
        return [
            before,
            OWN.close(**figures | dict(close)),
            OWN.stock(10, **dict(member)) + OWN.stock(30),
            OWN.divisor(**tracker | {"new_divisor": "0.011"} | dict(divisor))
            + (OWN.amendment(10, **split) if amended else [])
            + OWN.amendment(4, amendment_code="CA", new_shares=1_000_000),
            OWN.stock(10, "DFO", **{"price": 5, "shares": 2_000_000} | dict(opening))
            + OWN.stock(30, "DFO")
            + OWN.stock(4, "DFO"),
        ]

    return files


def test_files_that_agree_pass_every_check(two_days):
    assert statuses(fold_all(events_of(*two_days()))["J203"]) == dict.fromkeys(CHECK_NAMES, "passed")


@pytest.mark.parametrize(
    ("planted", "caught_by", "figure"),
    [
        ({"close": {"market_cap_millions": "40.1"}}, {"level", "market_cap_sum"}, "40.100000"),
        ({"divisor": {"new_divisor": "0.0111"}}, {"divisor_change"}, "0.011100"),
        ({"divisor": {"previous_divisor": "0.0101"}}, {"level", "divisor_change"}, "0.010100"),
        ({"close": {"constituent_count": 3}}, {"member_count"}, "counts 3 constituents and the list has 2"),
        ({"member": {"price": "10.01"}}, {"member_caps"}, "10.010000"),
        ({"member": {"investability_pct": "99.00"}}, {"member_caps", "opening_list"}, "99.00"),
        ({"member": {"net_market_cap_millions": "10.002"}}, {"member_caps", "market_cap_sum"}, "10.002000"),
        ({"opening": {"shares": 2_000_001}}, {"opening_list"}, "2000001, expected 2000000"),
        ({"opening": {"constituent_code": "C99"}}, {"opening_list"}, "missing at the open"),
        ({"amended": False}, {"opening_list"}, "expected 1000000"),
        ({"close": {"change_pct": "2.5741"}}, {"daily_change"}, "2.5741"),
        ({"close": {"xd_today": 90}}, {"total_return"}, "XD 90.000000"),
        ({"close": {"total_return_change_pct": "2.5641"}}, {"total_return"}, "2.5641"),
        ({"close": {"run_date": "20261217"}}, {"trading_days", "list_freshness", "level"}, "no close for 2026-12-15"),
    ],
)
def test_each_planted_error_is_caught_with_its_figures(two_days, planted, caught_by, figure):
    state = fold_all(events_of(*two_days(**planted)))["J203"]
    assert failed(state) == caught_by
    assert figure in " ".join(check["message"] for check in state["checks"] if check["status"] == "failed")


def test_whichever_files_are_lacking_no_check_fails(two_days):
    files = two_days()
    for present in range(1, 2 ** len(files)):
        chosen = [file for n, file in enumerate(files) if present >> n & 1]
        assert not failed(fold_all(events_of(*chosen))["J203"]), present
    assert set(statuses(fold_all(events_of(files[0]))["J203"]).values()) == {"skipped"}


def test_the_level_must_fit_the_divisor_that_was_announced_for_its_day(two_days):
    announced = OWN.divisor(run_date="20261214", new_divisor="0.02")
    assert failed(fold_all(events_of(*two_days(), announced))["J203"]) == {"level"}


def test_dropped_zeros_do_not_widen_a_tolerance_beyond_two_decimals():
    caps = {"previous_market_cap_millions": 1000, "new_market_cap_millions": 1000}
    lines = OWN.divisor(previous_divisor=Verbatim("20."), new_divisor=Verbatim("20.9"), **caps)
    assert failed(fold_all(events_of(lines))["J203"]) == {"divisor_change"}


def test_total_return_may_also_reinvest_at_the_close(two_days):
    close = {"total_return_level": 8200, "total_return_change_pct": "5.1282"}  # 7800 x 4100 / 3900
    assert not failed(fold_all(events_of(*two_days(close=close)))["J203"])


def test_a_level_rounded_to_two_decimals_in_a_field_of_eight_passes():
    lines = OWN.close(level="3333.33", market_cap_millions=10**7) + OWN.divisor(previous_divisor=3000)
    assert statuses(fold_all(events_of(lines))["J203"])["level"] == "passed"


@pytest.mark.parametrize(("net", "status"), [(20, "passed"), (10, "passed"), (15, "failed")])
def test_a_net_cap_may_be_printed_with_or_without_the_factor(net, status):
    lines = OWN.stock(10, "DIC", rafi_factor=2, net_market_cap_millions=net)
    found = statuses(fold_all(events_of(lines, OWN.close(kind="DIV", market_cap_millions=20)))["J203"])
    assert found["member_caps"] == found["market_cap_sum"] == status


def test_both_real_trackers_pass(rafi40, rafi_all_share):
    states = fold_all(events_of(rafi40.read_bytes(), rafi_all_share.read_bytes()))
    for code in ("J260", "J263"):
        assert not failed(states[code]) and statuses(states[code])["divisor_change"] == "passed"


def follow(days):
    """Fold evenings in turn, requiring that no check fails; count the passes."""
    states, passed = {}, Counter()
    for evening in days:
        results = [Result(content, validate=False) for content in evening.values()]
        assert not [result for result in results if result.rejections or result.warnings]
        states = fold_all([event for result in results for event in result.events], states)
        checks = [(code, check) for code, state in states.items() for check in state["checks"]]
        assert not [found for found in checks if found[1]["status"] == "failed"]
        passed.update((code, check["name"]) for code, check in checks if check["status"] == "passed")
    return states, passed


def test_a_simulated_year_raises_no_false_alarm():
    _, passed = follow(evenings(dt.date(2026, 12, 15), 250, 7, CALENDAR, ("DF", "DQ", "D3", "csv")))
    assert min(passed[code, name] for code in ("J203", "J2EQ", "J140") for name in CHECK_NAMES) >= 249


def test_every_family_passes_through_a_review_and_a_wrong_cap_is_caught_in_each():
    states, passed = follow(simulated(13, FAMILY_CODES))
    for code, state in states.items():
        if "constituents" in state:
            assert passed[code, "market_cap_sum"] == passed[code, "member_caps"] == passed[code, "level"] == 13
            listed = copy.deepcopy(state["constituents"])
            member = listed["members"][0]
            member["net_market_cap_millions"] = f"{Decimal(member['net_market_cap_millions']) * Decimal('1.02'):.6f}"
            assert "member_caps" in failed(fold_all([listed])[code]), code
            assert abs(sum(Decimal(m["weight_pct"]) for m in listed["members"]) - 100) < Decimal("0.001"), code
