from itertools import permutations
from unittest.mock import ANY

import pytest

from tests.support.evenings import MONDAY, TUESDAY, WEDNESDAY
from tests.support.stream import Stream, state_of


def test_an_evening_is_waiting_until_its_last_part_is_in_whatever_their_order():
    parts = {
        "close": TUESDAY.close(),
        "constituents": TUESDAY.members(),
        "divisor": TUESDAY.divisor((50, 30)) + TUESDAY.action(20, "CD"),
        "opening": TUESDAY.opening((50, 30)),
    }
    for order in permutations(parts):
        for count in range(1, 5):
            state = Stream(MONDAY.whole(), *map(parts.get, order[:count])).run().states["J200"]
            assert state["readiness"] == {
                "date": "2026-12-08",
                "status": "waiting" if count < 4 else "ready",
                "missing": sorted(order[count:]),
                "failed": [],
                "digest": ANY,
                "part_digests": ANY,
            }


def test_a_second_missed_evening_is_no_quieter_than_the_first():
    later = [evening.close() + evening.members() + evening.divisor() for evening in (TUESDAY, WEDNESDAY)]
    readiness = state_of(MONDAY.whole(), *later)["readiness"]
    assert (readiness["date"], readiness["status"], readiness["missing"]) == ("2026-12-09", "waiting", ["opening"])


def test_yesterdays_opening_list_is_not_passed_off_as_tonights():
    damaged = TUESDAY.opening([50]) + TUESDAY.opening([30], secondary_line="?")
    state = state_of(MONDAY.whole(), TUESDAY.close() + TUESDAY.members() + TUESDAY.divisor(), damaged)
    assert state["opening"]["date"] == "2026-12-08"
    assert state["readiness"] == {
        "date": "2026-12-08",
        "status": "failed",
        "missing": ["opening"],
        "failed": ["completeness"],
        "digest": ANY,
        "part_digests": ANY,
    }


@pytest.mark.parametrize(
    ("part", "rest", "last"),
    [
        ("amendments", TUESDAY.divisor((50, 30)) + TUESDAY.opening((50, 30)), TUESDAY.action(20, "CD")),
        (
            "amendments",
            TUESDAY.divisor() + TUESDAY.opening((50, 30)) + TUESDAY.opening([20], price=10, shares=2_000_000),
            TUESDAY.action(20, "SB", adjusted_price=10, new_shares=2_000_000),
        ),
        ("dividends", TUESDAY.divisor(xd_points=10) + TUESDAY.opening(), TUESDAY.dividend(50, date="09/12/2026")),
    ],
    ids=["deletion", "split", "dividend"],
)
def test_rows_that_come_in_files_of_their_own_are_waited_for(part, rest, last):
    before = MONDAY.whole(), MONDAY.action(50, "NC"), MONDAY.dividend(30, date="18/12/2026")
    files = *before, TUESDAY.close() + TUESDAY.members() + rest
    readiness = state_of(*files)["readiness"]
    assert (readiness["status"], readiness["missing"]) == ("waiting", [part])
    assert state_of(*files, last)["readiness"]["status"] == "ready"
