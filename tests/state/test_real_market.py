"""Evenings that are right, though the simulator never writes them so. None may raise an alarm."""

import datetime as dt
from itertools import permutations

import pytest

from indexfeed.answers.summaries import summary_of
from indexfeed.answers.verdicts import Clock, Verdicts
from indexfeed.settings import Settings
from indexfeed.state.signals import Deadline
from tests.support.decoding import received
from tests.support.evenings import MONDAY, TUESDAY, WEDNESDAY, Evening, december
from tests.support.market import A, B, C, Night, Stock, files_of, row
from tests.support.stream import Published, Stream, failed, standing_ids, state_of


def calm(*files, parts=""):
    """The states, after files that brought no doubt and no changed figure."""
    stream = Stream(*files, parts=parts)
    outcome = stream.run()
    assert {signal["type"] for signal in stream.signals} == {"IndexReady"}
    assert not [correction for correction in outcome.corrections if correction["changes"]]
    assert {state["readiness"]["status"] for state in outcome.states.values()} == {"ready"}
    return outcome.states


def passed(state):
    return {check["name"] for check in state["checks"] if check["status"] == "passed"}


SPLIT = A.but(price=300, shares=2_000_000)
ISSUED = SPLIT.but(shares=2_100_000)
NEW = Stock("N", 50)


@pytest.mark.parametrize(
    ("opening", "rows"),
    [
        (
            (ISSUED.but(float_pct=80), B, C),
            [row("SB", A, SPLIT), row("IS", SPLIT, ISSUED), row("IC", ISSUED, ISSUED.but(float_pct=80))],
        ),
        ((ISSUED, B, C), [row("SB", A, SPLIT), row("IS", A, A.but(shares=1_050_000))]),  # each from the close
        ((A, B), [row("CD", C), row("IS", C, C.but(shares=1_500_000))]),
        ((A, B, C, NEW.but(float_pct=90)), [row("CA", None, NEW), row("IC", NEW, NEW.but(float_pct=90))]),
        (
            (A, B, C, NEW.but(float_pct=90)),
            [row("CA", None, NEW.but(float_pct=90)), row("IC", NEW, NEW.but(float_pct=90))],
        ),
        ((A, B), [row("CD", C), row("CD", C, isin="ZAE000999999")]),
    ],
)
def test_a_stocks_rows_count_together_in_any_order(opening, rows):
    for order in permutations(rows):
        state = calm(*files_of(Night(opening=opening, rows=order)))["J200"]
        assert passed(state) >= {"opening_list", "tracker_caps", "tracker_counts"}
        wrong = Night(opening=(opening[0].but(shares=7_000_000), *opening[1:]), rows=order)
        assert "opening_list" in failed(state_of(*files_of(wrong)))


def test_an_index_gets_the_new_shares_of_a_stock_that_joins_it_though_the_row_has_the_old_markers():
    more = C.but(shares=1_200_000)
    top = Night((A, B), (A, B, more), [row("CA", None, C)])
    wide = Night((A, B, C), (A, B, more), [row("IS", C, more)], "J203")
    assert "tracker_caps" in passed(calm(*files_of(top, wide))["J200"])


def test_a_float_that_changes_on_the_ex_date_needs_no_opening_list():
    """One rand on 800,000 shares over a divisor of 0.09 is 8.889 points."""
    tracker = MONDAY.divisor(new_market_cap_millions=90, new_divisor="0.09", xd_points="8.889")
    tracker += MONDAY.action(50, "IC", new_investability_pct="80.00") + MONDAY.dividend(50, xd_points="8.889")
    assert "dividend_xd" in passed(
        calm(MONDAY.close() + MONDAY.members() + tracker, parts="close,constituents,divisor,amendments,dividends")[
            "J200"
        ]
    )


@pytest.mark.parametrize(
    ("amount", "xd_points", "paid"),
    [("-0.5", -5, [1, -0.5]), ("0.2", 2, [1, 0.2]), ("1", 0, [1]), ("1.2", 0, [1.2])],
    ids=["taken off", "added", "repeated", "restated"],
)
def test_a_later_tracker_adjusts_a_dividend_if_it_counts_the_row_in_its_own_xd(amount, xd_points, paid):
    later = WEDNESDAY.divisor(xd_points=xd_points) + WEDNESDAY.dividend(50, amount)
    stream = Stream(MONDAY.divisor(xd_points=10) + MONDAY.dividend(50), TUESDAY.divisor(), later)
    (state,), corrections = stream.states().values(), stream.run().corrections
    assert [float(dividend["amount"]) for dividend in state["dividends"]] == paid and not failed(state)
    dividends = [event for event in stream.events if event["type"] == "ExDividendScheduled"]
    assert standing_ids(dividends, corrections) == {dividend["id"] for dividend in state["dividends"]}


def test_a_tracker_in_three_files_is_waited_for_however_long_an_index_has_been_quiet():
    first, *quiet, last = december(14)
    of_another = Evening("1207", "J201").action(11, "IS")
    files = [first.divisor(), of_another, *(evening.divisor() for evening in quiet), last.divisor((50, 30))]
    assert state_of(*files)["readiness"] | {"digest": "", "part_digests": {}} == {
        "date": "2026-12-28",
        "status": "waiting",
        "missing": ["amendments"],
        "failed": [],
        "digest": "",
        "part_digests": {},
    }
    assert state_of(*files, last.action(20, "CD"))["readiness"]["status"] == "ready"


def test_a_failure_that_may_mean_a_part_is_not_bought_says_so():
    def message(*files, parts=""):
        checks = Stream(*files, parts=parts).run().states["J200"]["checks"]
        return next(
            check["message"] for check in checks if (check["name"], check["status"]) == ("tracker_counts", "failed")
        )

    assert "do not buy the amendments, or they come later, say so in INDEXFEED_PARTS" in message(
        MONDAY.divisor((50, 30))
    )
    assert "INDEXFEED_PARTS" not in message(MONDAY.divisor((50, 30)) + MONDAY.action(50, "IS"))


DAYS = [evening.common["run_date"] for evening in december(16)]


def sector(closing, opening, day):
    """J150 with J203, which keeps the files coming."""
    rows = [row("CD", C)] * (closing > opening) + [row("CA", None, C)] * (closing < opening)
    own = [Night((C,) * closing, (C,) * opening, rows, "J150", day)] * (closing or opening)
    return files_of(Night(index="J203", day=day), *own)


@pytest.mark.parametrize("days_away", [0, 1, 12])
def test_an_index_that_empties_waits_for_nothing_and_comes_back_without_failing(days_away):
    counts = [(1, 1), (1, 0), *[(0, 0)] * days_away, (0, 1), (1, 1)]
    evenings = [sector(*count, day) for count, day in zip(counts, DAYS, strict=False)]
    topics, number = Published(), 0
    topics.take_over()
    deliveries = iter(Stream(*(file for evening in evenings for file in evening)).deliveries)
    for (_, opening), files, day in zip(counts, evenings, DAYS, strict=False):
        for _ in files:
            topics.receive(next(deliveries))
            topics.publish()
        day, number = dt.date.fromisoformat(day), number + len(files)
        topics.publish(deadline=Deadline(str(day), received(number)))
        state = topics.outcome().states["J150"]
        assert (state["readiness"]["status"], "empty" in state, "opening" in state) == (
            "ready",
            not opening,
            bool(opening),
        )
        clock = Clock(Settings(), dt.datetime.combine(day, dt.time(21, 50), dt.UTC))
        assert not Verdicts(Settings(), clock, [summary_of(state)], [], None).is_overdue("J150")
    own = [signal for signal in topics.readiness if signal["index_code"] == "J150" and signal["date"] > "2026-12-07"]
    assert [(signal["type"], len(signal["members"])) for signal in own] == [
        ("IndexReady", count) for count in (0, 1, 1)
    ]


def test_without_a_divisor_of_its_own_the_deletion_of_all_members_shows_that_an_index_is_empty():
    last = Night((C,), (), [row("CD", C)], "J150", DAYS[1])
    state = state_of(*sector(1, 1, DAYS[0])[:2], last.close(), last.listed("C"), last.amendments(), index="J150")
    assert state["empty"] and state["readiness"]["status"] == "ready"


def test_a_gap_in_an_index_with_members_still_fails():
    files = [*sector(1, 1, DAYS[0]), *sector(0, 0, DAYS[1]), *sector(1, 1, DAYS[2])]
    assert failed(state_of(*files, index="J150")) == {"trading_days"}


def expected(*rows, header="J200", markers=("J203", "J200")):
    common = {"effective_date": "20261211", "markers": list(markers)}
    return Night(index=header).amendments([each | common for each in rows], "F")


@pytest.mark.parametrize(
    ("five_days", "of_j203"),
    [
        (expected(row("CD", B), row("CA", None, C)), []),
        (expected(row("CD", B)) + expected(row("CA", None, B), header="J201", markers=("J203", "J201")), []),
        (expected(row("CD", B), row("CA", None, NEW)), ["CD B", "CA N"]),
        (
            expected(row("CD", B), row("CA", None, C))
            + expected(row("CD", C), header="J201", markers=("J203", "J201")),
            ["CD B"],
        ),
    ],
    ids=["a swap", "a demotion", "a delisting and a listing", "a delisting and a promotion"],
)
def test_a_five_day_files_moves_reach_only_the_indices_that_they_change(five_days, of_j203):
    states = Stream(*files_of(Night(index="J203"), Night((A, B), (A, B))), five_days).states()
    entries = states["J203"].get("forecast", {}).get("amendments", [])
    assert [f"{entry['amendment_code']} {entry['name']}" for entry in entries] == of_j203
    assert states["J200"]["forecast"]["amendments"][0]["amendment_code"] == "CD"


def test_an_index_that_the_familys_valuations_leave_out_gets_no_weights_from_its_markers():
    marked = MONDAY.members(markers=["J200", "J433"])
    states = Stream(marked, MONDAY.close()).states()
    assert [["weight_pct" in m for m in states[code]["constituents"]["members"]] for code in ("J200", "J433")] == [
        [True] * 3,
        [False] * 3,
    ]
