"""A person lets an index be traded on although a check fails."""

import pytest

from indexfeed.errors import Unanswerable
from indexfeed.state.view import When
from tests.support import clock
from tests.support.evenings import MONDAY, TUESDAY
from tests.support.market import answers_of, fund_of
from tests.support.signals import brief
from tests.support.stream import Stream

DAMAGED = MONDAY.members([50]) + MONDAY.members([30], secondary_line="?")


def accepted(wrong, *checks):
    stream = Stream(MONDAY.whole(), wrong, evening="2026-12-07")
    stream.accept(*checks)
    return stream


def said(stream):
    stream.states()
    stream.run()
    return [signal for signal in brief(stream.signals)[1:] if signal[1] == 7]


def test_it_brings_the_signal_and_its_withdrawal_takes_that_back():
    stream = accepted(MONDAY.close(level=1010), "level")
    assert said(stream) == [("InDoubt", 7, "level"), ("Ready", 7, 2, "close")]
    assert [signal.get("accepted") for signal in stream.signals] == [[], None, ["level"]]
    (check,) = (check for check in stream.states()["J200"]["checks"] if check["status"] == "failed")
    assert check["accepted"] == "desk: by phone"
    stream.withdraw(3)
    assert said(stream)[2:] == [("InDoubt", 7, "level")]


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ([f"{line}\r" for line in MONDAY.close(level=1010)], []),
        (TUESDAY.close(), []),
        (MONDAY.close(level=1020), [("InDoubt", 7, "level")]),
        (MONDAY.divisor() + MONDAY.dividend(50, date="18/12/2026"), [("InDoubt", 7, "level")]),
        (MONDAY.close(level=1010, constituent_count=4), [("InDoubt", 7, "member_count", "tracker_close")]),
    ],
    ids=["the same again", "a stray", "another level", "another figure", "another check"],
)
def test_it_holds_for_those_figures_and_that_check_only(later, expected):
    stream = accepted(MONDAY.close(level=1010), "level")
    stream.publish(later)
    assert said(stream)[2:] == expected


def test_it_does_not_hold_on_the_next_evening():
    stream = accepted(MONDAY.close(level=1010), "level")
    stream.publish(TUESDAY.whole(), TUESDAY.close(level=1010))
    assert "level" in stream.states()["J200"]["readiness"]["failed"]


def test_one_damaged_file_is_no_excuse_for_the_next():
    stream = accepted(DAMAGED, "completeness")
    stream.publish(MONDAY.members([50]) + MONDAY.members([20], secondary_line="?"))
    assert said(stream) == [("InDoubt", 7, "completeness"), ("Ready", 7, 1), ("InDoubt", 7, "completeness")]


@clock.here("2026-12-07")
@pytest.mark.parametrize(
    ("wrong", "checks"),
    [
        (DAMAGED, ["completeness"]),
        (MONDAY.close(market_cap_millions=101), ["level", "market_cap_sum", "tracker_close"]),
        (MONDAY.divisor(new_market_cap_millions=101), ["divisor_change", "tracker_opening"]),
    ],
)
def test_orders_are_then_given_with_a_note(wrong, checks):
    def orders(stream):
        return answers_of(stream.messages).rebalance("J200", fund_of(holdings={"C50": 10}, cash=500), When())

    with pytest.raises(Unanswerable, match="`indexfeed accept` it"):
        orders(Stream(MONDAY.whole(), wrong))
    answer = orders(accepted(wrong, *checks))
    assert {member["name"]: member["trade_shares"] for member in answer["members"]} == {
        "Stock 50": "0",
        "Stock 30": "10",
        "Stock 20": "10",
    }
    assert answer["notes"] == [f"The check {name} fails, and was accepted by desk: by phone." for name in checks]
