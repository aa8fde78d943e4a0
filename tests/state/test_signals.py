"""The go signal. Monday is each index's first evening, and usually comes in one file."""

import datetime as dt
import hashlib
from collections import Counter
from itertools import permutations

import orjson
import pytest

from indexfeed.formats.fixed_width.record_types import RECORD_TYPES
from indexfeed.model.bought import BoughtParts
from indexfeed.model.indices import parts_of
from indexfeed.model.messages import parse_message
from indexfeed.model.parts import part_of
from indexfeed.simulate.evening import evenings
from indexfeed.simulate.indices import FAMILY_CODES
from indexfeed.state.signals import Deadline
from tests.support import csv_files
from tests.support.decoding import CALENDAR, Result, all_files, received
from tests.support.evenings import MONDAY, TUESDAY, WEDNESDAY, Evening
from tests.support.signals import brief, hold_their_promises
from tests.support.stream import Published, Stream

ALL = "close,constituents,divisor,amendments,dividends,opening"


def signals_after(*files, withdrawing=(), parts="", evening=None):
    stream = Stream(*files, parts=parts, evening=evening)
    for number in withdrawing:
        stream.withdraw(number)
    states = stream.run().states
    hold_their_promises(stream.signals, states, stream.oldest_valid)
    return [signal for signal in stream.signals if signal["index_code"] == "J200"]


def test_an_evening_has_one_signal_whatever_the_order_of_its_files():
    files = TUESDAY.close(), TUESDAY.members(), TUESDAY.divisor(), TUESDAY.opening(), TUESDAY.members(kind="A")
    for order in list(permutations(files))[::7]:
        assert brief(signals_after(MONDAY.whole(), *order)) == [("Ready", 7, 1), ("Ready", 8, 1)]


def test_it_has_what_an_order_system_needs():
    tracker = MONDAY.divisor((50, 30)) + MONDAY.action(20, "CD")
    (signal,) = signals_after(MONDAY.close() + MONDAY.members() + tracker + MONDAY.opening((50, 30)))
    ready = parse_message(orjson.dumps(signal))
    assert (ready.level, float(ready.divisor), ready.basis) == (1000, 0.08, "open")
    assert ready.parts == ["close", "constituents", "divisor", "opening", "amendments"]
    assert [(m.name, m.isin, m.price, m.shares, m.weight_pct) for m in ready.members] == [
        ("Stock 50", "ZAE000000050", 50, 1_000_000, 62.5),
        ("Stock 30", "ZAE000000030", 30, 1_000_000, 37.5),
    ]
    assert ready.model_dump(mode="json", exclude_none=True) == signal
    assert signals_after(MONDAY.close() + MONDAY.members(), parts="close,constituents")[0]["basis"] == "close"


@pytest.mark.parametrize(
    ("evening", "until"),
    [("1207", "12-08"), ("1211", "12-14"), ("1215", "12-17")],
    ids=["Monday", "Friday", "before a holiday"],
)
def test_every_signal_is_valid_until_the_close_of_the_next_trading_day(evening, until):
    found = signals_after(Evening(evening).whole(), Evening(evening).close(level=1))
    assert [signal["valid_until"] for signal in found] == [f"2026-{until}T15:00:00Z"] * 2


def test_an_evening_that_is_over_gets_no_signal():
    assert signals_after(MONDAY.whole(), MONDAY.close(level=1), evening="2026-12-08") == []


def test_the_start_of_a_digest_tells_revisions_apart():
    first, second = signals_after(MONDAY.whole(), MONDAY.divisor() + MONDAY.dividend(50, date="18/12/2026"))
    assert len(first["digest"]) == 64 and first["digest"][:8] != second["digest"][:8]
    assert first["part_digests"].items() < second["part_digests"].items()


def test_a_digest_that_was_stored_unhashed_is_not_announced_again_and_its_revisions_go_on():
    topics, (dividend,) = running(MONDAY.whole(), MONDAY.divisor() + MONDAY.dividend(50, date="18/12/2026"))
    (signal,) = topics.heard
    stored = "".join(signal.pop("part_digests").values()) + "0" * 36
    assert hashlib.sha256(stored.encode()).hexdigest() == signal["digest"]
    signal["digest"] = stored
    del signal["valid_until"], signal["accepted"]
    topics.take_over(has_its_store=False)
    assert len(topics.readiness) == 1
    topics.receive(dividend)
    topics.publish()
    assert brief(topics.readiness) == [("Ready", 7, 1), ("Ready", 7, 2, "dividends")]


def test_a_revision_rises_only_with_the_figures():
    dividend = TUESDAY.divisor() + TUESDAY.dividend(50, date="18/12/2026")
    same = [line + "\r" for line in TUESDAY.whole()]
    assert brief(signals_after(MONDAY.whole(), TUESDAY.whole(), same, dividend, withdrawing=[4]))[1:] == [
        ("Ready", 8, 1),
        ("Ready", 8, 2, "dividends"),
        ("Ready", 8, 3, "dividends"),
    ]


def test_a_doubt_that_passes_brings_the_same_revision_again():
    assert brief(signals_after(MONDAY.whole(), TUESDAY.whole(), TUESDAY.close(constituent_count=4), withdrawing=[3]))[
        1:
    ] == [
        ("Ready", 8, 1),
        ("InDoubt", 8, "member_count", "tracker_close"),
        ("Ready", 8, 1),
    ]


@pytest.mark.parametrize(
    ("withdrawing", "expected"),
    [
        ([3], [("InDoubt", 8, "opening")]),
        ([3, 2], [("InDoubt", 8, "opening")]),
        ([3, 2, 1], [("InDoubt", 8, "opening"), ("InDoubt", 7, "close", "constituents", "divisor", "opening")]),
    ],
)
def test_an_evening_that_is_withdrawn_is_taken_back(withdrawing, expected):
    files = MONDAY.whole(), TUESDAY.close() + TUESDAY.members() + TUESDAY.divisor(), TUESDAY.opening()
    assert brief(signals_after(*files, withdrawing=withdrawing, evening="2026-12-07"))[2:] == expected


def test_a_dividend_on_amended_shares_raises_no_doubt_while_the_opening_list_is_awaited():
    """After a split, 2,000,000 shares at one rand over a divisor of 0.1 are 20 points."""
    split = TUESDAY.action(20, "SB", adjusted_price=10, new_shares=2_000_000)
    tracker = TUESDAY.divisor(xd_points=20) + split + TUESDAY.dividend(20, date="09/12/2026", xd_points=20)
    assert brief(signals_after(MONDAY.whole(), TUESDAY.close() + TUESDAY.members(), tracker)) == [("Ready", 7, 1)]


def test_a_stray_file_of_a_later_evening_says_nothing_again():
    assert brief(signals_after(MONDAY.whole(), TUESDAY.opening(), withdrawing=[2])) == [("Ready", 7, 1)]


@pytest.mark.parametrize("stray", [TUESDAY.close(), TUESDAY.opening(), WEDNESDAY.divisor(), TUESDAY.whole()])
@pytest.mark.parametrize(
    ("later", "expected"),
    [
        (MONDAY.close(level=1010), ("InDoubt", 7, "level")),
        (MONDAY.members([50]) + MONDAY.members([30], secondary_line="?"), ("InDoubt", 7, "completeness")),
        (MONDAY.divisor() + MONDAY.dividend(50, date="18/12/2026"), ("Ready", 7, 2, "dividends")),
    ],
)
def test_tonight_is_still_signalled_after_a_stray_file_of_a_later_evening(stray, later, expected):
    found = brief(signals_after(MONDAY.whole(), stray, later, evening="2026-12-07"))
    assert [signal for signal in found if signal[1] == 7] == [("Ready", 7, 1), expected]


def test_so_is_an_evening_of_csv_files_and_a_damaged_tracker_that_bears_the_next_days_date_still_counts():
    files = all_files(2, ("csv",))
    tracker = files["simt20261215.csv"]
    stream = Stream(*files.values(), evening="2026-12-14")
    stream.publish(tracker.replace(b"\nJ140,", b"\nJ140,x", 1))
    stream.run()
    own = [signal for signal in stream.signals if (signal["index_code"], signal["date"]) == ("J140", "2026-12-14")]
    assert brief(own) == [("Ready", 14, 1), ("InDoubt", 14, "completeness")]


@pytest.mark.parametrize("count", [1, 2, 3])
def test_on_its_first_evening_an_index_waits_for_all_that_its_family_has(count):
    files = MONDAY.close(level=1500), MONDAY.members(), MONDAY.opening()
    assert signals_after(*files[:count]) == []
    readiness = Stream(*files[:count]).states()["J200"]["readiness"]
    assert "divisor" in readiness["missing"] and "INDEXFEED_PARTS" in readiness["note"]


def test_a_subscriber_who_buys_less_is_told_so_on_the_first_evening_and_is_ready_from_the_second():
    topics, (tuesday,) = running(MONDAY.close() + MONDAY.members(), TUESDAY.close() + TUESDAY.members())
    topics.publish(deadline=Deadline("2026-12-07", received(9)))
    topics.receive(tuesday)
    topics.publish()
    assert brief(topics.readiness) == [("Overdue", 7, "divisor", "opening"), ("Ready", 8, 1)]
    assert "INDEXFEED_PARTS" in topics.readiness[0]["note"]


def test_a_new_index_has_no_close_on_the_evening_before_its_first_open():
    launch = MONDAY.divisor(before=()) + [
        line for n in (50, 30, 20) for line in MONDAY.action(n, "CA", closing_price=n)
    ]
    assert signals_after(launch) == [] and brief(signals_after(launch, MONDAY.opening())) == [("Ready", 7, 1)]


@pytest.mark.parametrize(
    "file",
    [
        csv_files.container("Indicative Review", [csv_files.CONSTITUENTS, *csv_files.MEMBERS], day="07/12/2026"),
        MONDAY.forecast(20, "CD", "20261210"),
        MONDAY.action(20, "IS"),
        MONDAY.dividend(50),
    ],
    ids=["review list", "forecast", "amendment", "dividend"],
)
def test_an_index_without_any_daily_part_is_neither_ready_nor_overdue(file):
    topics, _ = running(file)
    topics.publish(deadline=Deadline("2026-12-07", received(9)))
    assert topics.readiness == [] and {s["readiness"]["status"] for s in topics.outcome().states.values()} == {
        "waiting"
    }


@pytest.mark.parametrize("parts", ["", ALL, f"{ALL},forecast"])
def test_no_index_waits_for_a_part_that_its_family_never_has(parts):
    files = all_files(1, ("statistics", "DY", "DS", "NT"))
    states = Stream(*files.values(), parts=parts).run().states
    families = {
        (s.get("close") or s["divisor"])["family"]: s["readiness"]
        for s in states.values()
        if "close" in s or "divisor" in s
    }
    assert families.keys() >= {"DZ", "RT", "DY", "DS", "NT"}
    assert {family: readiness["missing"] for family, readiness in families.items() if readiness["missing"]} == {}


def test_the_parts_of_each_family_are_those_of_its_record_types():
    found = {(kind.name[:2], part_of(kind.event_type, kind.constants.get("basis"))) for kind in RECORD_TYPES}
    found = {(family, part) for family, part in found if part}
    assert found == {(family, part) for family, _ in found for part in parts_of(family) - {"review"}}


def running(*files, **options):
    """A processor that has had the first file, and the deliveries of the others."""
    topics, (first, *rest) = Published(**options), Stream(*files).deliveries
    topics.receive(first)
    topics.take_over()
    return topics, rest


def test_a_backlog_holds_the_signal_back_but_not_its_taking_back():
    topics, (wrong, *rest) = running(
        MONDAY.whole(), MONDAY.close(constituent_count=4), TUESDAY.whole(), WEDNESDAY.whole()
    )
    for delivery in (wrong, *rest):
        topics.receive(delivery)
        topics.publish(is_all_in=False)
    assert brief(topics.readiness) == [("Ready", 7, 1), ("InDoubt", 7, "member_count", "tracker_close")]
    topics.publish()
    assert brief(topics.readiness)[2:] == [("Ready", 9, 1)]


def test_a_long_backlog_takes_back_figures_that_have_been_replaced():
    topics, (dividend,) = running(MONDAY.whole(), MONDAY.divisor() + MONDAY.dividend(50, date="18/12/2026"))
    topics.receive(dividend)
    for is_held_up, count in ((False, 1), (True, 2), (True, 2)):
        topics.publish(is_all_in=False, is_held_up=is_held_up)
        assert len(topics.readiness) == count
    topics.publish()
    assert brief(topics.readiness) == [("Ready", 7, 1), ("InDoubt", 7), ("Ready", 7, 2, "dividends")]


def test_a_list_that_loses_its_weights_is_not_announced_again_after_a_restart():
    files = MONDAY.members(markers=["J200", "X1"]), Evening("1207", "X1", "DC").close()
    topics, (close,) = running(*files, parts="constituents;DC:close,constituents")
    topics.receive(close)
    topics.publish()
    said = list(topics.readiness)
    topics.take_over()
    assert topics.readiness == said and said[-1]["changed"] == ["constituents", "close"]


@pytest.mark.parametrize("is_whole", [True, False])
def test_a_stray_file_neither_hides_an_evening_nor_its_lateness(is_whole):
    files = MONDAY.whole(), TUESDAY.close(), WEDNESDAY.close(), TUESDAY.members() + TUESDAY.divisor()
    topics, deliveries = running(*files, *[TUESDAY.opening()] * is_whole, evening="2026-12-08")
    for delivery in deliveries:
        topics.receive(delivery)
        topics.publish()
    topics.publish(deadline=Deadline("2026-12-08", received(9)))
    assert brief(topics.readiness) == [("Ready", 8, 1) if is_whole else ("Overdue", 8, "opening")]


DIVIDEND = MONDAY.divisor() + MONDAY.dividend(50, date="18/12/2026")


@pytest.mark.parametrize(
    ("files", "committed"),
    [
        ((MONDAY.opening(),), [(1, "Ready", 7, 1)]),
        ((MONDAY.opening(), MONDAY.close(level=1)), [(2, "InDoubt", 7, "level")]),
        ((MONDAY.opening(), DIVIDEND), [(2, "Ready", 7, 2, "dividends")]),
    ],
    ids=["repeated", "taken back", "revised"],
)
@pytest.mark.parametrize("has_its_store", [True, False])
def test_an_aborted_signal_is_repeated_or_taken_back_and_its_numbers_mean_nothing_else(files, committed, has_its_store):
    topics, (last, *meanwhile) = running(MONDAY.close() + MONDAY.members() + MONDAY.divisor(), *files)
    topics.receive(last)
    topics.publish(transactions=0, is_aborted=True)
    topics.receive(*meanwhile)
    for _ in range(2):
        topics.take_over(has_its_store)

    def numbered(signals):
        return [(signal["sequence"], *gist) for signal, gist in zip(signals, brief(signals), strict=True)]

    assert numbered(topics.readiness) == committed and numbered(topics.heard) == [(1, "Ready", 7, 1), *committed]


def test_a_revision_that_only_an_aborted_signal_had_is_not_used_again_after_a_doubt():
    stream = Stream(MONDAY.whole(), MONDAY.close(level=1), DIVIDEND)
    stream.withdraw(2)
    topics, (whole, wrong, *rest) = Published(), stream.deliveries
    topics.receive(whole)
    topics.take_over(transactions=0, is_aborted=True)
    for deliveries in ([wrong], rest):
        topics.receive(*deliveries)
        topics.take_over(has_its_store=False)
    assert brief(topics.readiness) == [("InDoubt", 7, "level"), ("Ready", 7, 2, "dividends")]


def test_overdue_is_said_once_for_each_evening_and_not_while_a_file_waits():
    topics, (half, rest) = running(
        MONDAY.whole(), TUESDAY.close() + TUESDAY.members(), TUESDAY.divisor() + TUESDAY.opening()
    )
    monday, tuesday, wednesday = (Deadline(f"2026-12-0{day}", f"2026-12-2{day}T18:00:00.000000Z") for day in (7, 8, 9))
    topics.receive(half)
    topics.publish(deadline=monday)
    topics.publish(deadline=tuesday, is_all_in=False)
    assert len(topics.readiness) == 1
    for _ in range(2):
        topics.publish(deadline=tuesday)
        topics.take_over(has_its_store=False)
    topics.receive(rest)
    topics.publish(deadline=tuesday)
    topics.publish(deadline=wednesday)
    assert brief(topics.readiness)[1:] == [
        ("Overdue", 8, "divisor", "opening"),
        ("Ready", 8, 1),
        ("Overdue", 9, "close", "constituents", "divisor", "opening"),
    ]


@pytest.mark.parametrize(
    ("evening", "passed_at", "is_overdue"),
    [
        ("2026-12-08", received(0), True),  # yesterday's files came late, and tonight's not at all
        ("2026-12-10", received(0), False),  # history is being loaded
        ("2026-12-10", received(9), True),  # the feed has stopped
        ("2026-12-24", received(9), False),  # and has been overdue on ten evenings
    ],
)
def test_which_indices_can_be_overdue(evening, passed_at, is_overdue):
    topics, _ = running(MONDAY.whole())
    topics.evening = evening
    topics.publish(deadline=Deadline(evening, passed_at))
    assert [signal["type"] for signal in topics.readiness[1:]] == ["IndexOverdue"] * is_overdue


@pytest.mark.parametrize(("passed_at", "is_overdue"), [(received(1), False), (received(9), True)])
def test_an_evening_in_doubt_is_overdue_only_if_it_was_so_at_the_deadline(passed_at, is_overdue):
    topics, (wrong,) = running(MONDAY.whole(), MONDAY.close(constituent_count=4))
    topics.receive(wrong)
    topics.publish(deadline=Deadline("2026-12-07", passed_at))
    assert [signal["type"] for signal in topics.readiness[1:]] == ["IndexInDoubt", *["IndexOverdue"] * is_overdue]


def test_bought_parts_are_waited_for_from_the_first_evening():
    files = (
        MONDAY.close(),
        MONDAY.members(),
        MONDAY.divisor((50, 30)),
        MONDAY.opening((50, 30)),
        MONDAY.action(20, "CD"),
    )
    for parts in (ALL, f"close;df:{ALL}"):
        assert signals_after(*files[:-1], parts=parts) == []
        assert Stream(*files[:-1], parts=parts).run().states["J200"]["readiness"]["missing"] == ["amendments"]
        assert brief(signals_after(*files, parts=parts)) == [("Ready", 7, 1)]
    assert signals_after(*files[:-1])[-1]["type"] == "IndexInDoubt"


def test_a_part_that_is_not_bought_is_neither_waited_for_nor_checked():
    tracker = TUESDAY.divisor((50, 30), xd_points=10)
    files = MONDAY.whole(), TUESDAY.close() + tracker, TUESDAY.members((50,)), TUESDAY.opening([30], secondary_line="?")
    signals = signals_after(*files, parts="close,divisor")
    assert brief(signals) == [("Ready", 7, 1), ("Ready", 8, 1)]
    assert signals[-1]["parts"] == ["close", "divisor"] and "members" not in signals[-1]


def test_a_forecast_counts_only_if_it_is_bought():
    of_another_index = Evening("1207", "J203").forecast(11, "IS", "20261210")
    files = MONDAY.whole(), of_another_index, MONDAY.forecast(20, "CD", "20261210")
    assert brief(signals_after(*files)) == [("Ready", 7, 1)]
    assert signals_after(files[0], parts=f"{ALL},forecast") == []
    assert brief(signals_after(*files, parts=f"{ALL},forecast")) == [("Ready", 7, 1), ("Ready", 7, 2, "forecast")]


def test_an_index_that_only_markers_name_does_not_wait_for_a_close_for_ever():
    marked = [e.close() + e.members(markers=["J200", "X1"]) for e in (MONDAY, TUESDAY)]
    assert Stream(*marked, parts="close,constituents").run().states["X1"]["readiness"]["status"] == "ready"
    first = (
        MONDAY.close()
        + MONDAY.divisor()
        + [line for k in "CO" for line in MONDAY.members(kind=k, markers=["J200", "X1"])]
    )
    assert Stream(first).run().states["X1"]["readiness"]["status"] == "ready"


@pytest.mark.parametrize(
    ("text", "why"),
    [("closes", "no part"), ("core:close", "no family"), ("DF:", "no parts"), ("dividends", "every evening")],
)
def test_a_slip_in_the_parts_is_refused(text, why):
    with pytest.raises(ValueError, match=why):
        BoughtParts.parse(text)


@pytest.mark.scenarios
def test_no_false_alarm_and_one_signal_an_evening_with_every_family_a_file_at_a_time(pytestconfig):
    """For some days in `make scenarios`, and for a year in `make chaos`."""
    days, topics, count = pytestconfig.getoption("--signalled-days"), Published(), 0
    topics.take_over()
    for files in evenings(dt.date(2026, 12, 15), days, 7, CALENDAR, FAMILY_CODES):
        for name, content in files.items():
            topics.receive(Result(content, name, received(count := count + 1), validate=False).messages)
            topics.publish()
        topics.events = [None] * len(topics.events)  # they are in the store
    hold_their_promises(topics.readiness, states := topics.outcome().states, topics.oldest_valid)
    assert [signal for signal in topics.readiness if signal["type"] != "IndexReady"] == [] and len(states) > 90
    later = Counter((s["index_code"], s["date"]) for s in topics.readiness if s["date"] > topics.readiness[0]["date"])
    assert set(later.values()) == {1} and len(later) == len(states) * (days - 1)
    assert topics.corrections and {(c["reason"], len(c["changes"])) for c in topics.corrections} == {("outranked", 0)}
