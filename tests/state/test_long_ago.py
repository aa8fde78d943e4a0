"""Corrections of days that are months old, and rules that reach only a fortnight from a file."""

import datetime as dt
import random

import pytest

from indexfeed.state.view import FIRST_DAY, LAST_DAY
from tests.support.decoding import CALENDAR, stored
from tests.support.evenings import Evening, december
from tests.support.stream import Stream, standing_ids

MONTHS_LATER = [evening.close() for evening in december(13)]


def with_dividend(day):
    return Evening(day).divisor() + Evening(day).dividend(50, date="16/01/2026")


def files_that_stand(stream, of_type):
    """The same wherever the processor restarts."""
    outcome = stream.run()
    assert all(stream.run(random.Random(seed)) == outcome for seed in range(10))
    standing = standing_ids(stream.events, outcome.corrections)
    return [event["source"]["file"] for event in stream.events if event["id"] in standing and event["type"] == of_type]


def test_a_dividend_that_was_given_again_is_not_restored_because_a_file_of_its_day_was_withdrawn():
    stream = Stream(with_dividend("0105"), Evening("0105").close(), with_dividend("0112"))
    stream.withdraw(2)
    stream.publish(*MONTHS_LATER)
    assert files_that_stand(stream, "ExDividendScheduled") == ["file3"]


@pytest.mark.parametrize(("in_time", "late", "stands"), [("0105", "0112", "file15"), ("0112", "0105", "file1")])
def test_a_tracker_that_comes_months_late_doubles_no_dividend(in_time, late, stands):
    stream = Stream(with_dividend(in_time), *MONTHS_LATER, with_dividend(late))
    assert files_that_stand(stream, "ExDividendScheduled") == [stands]


def test_a_file_that_is_sent_again_months_later_takes_away_what_it_leaves_out():
    first, again = (Evening("0105", index).forecast(20, "CD", "20260109") for index in ("J200", "J201"))
    stream = Stream(first, *MONTHS_LATER, again)
    assert files_that_stand(stream, "AmendmentsForecast") == ["file15"]


def test_years_that_are_loaded_behind_newer_days_are_corrected():
    """Every three weeks, a dividend that the trackers of two Mondays give."""
    stream = Stream(*MONTHS_LATER)
    for week in range(0, 156, 3):
        *mondays, ex_day = (dt.date(2022, 1, 3) + dt.timedelta(weeks=week, days=days) for days in (0, 7, 11))
        for evening in (Evening(f"{monday:%Y%m%d}") for monday in mondays):
            stream.publish(evening.divisor() + evening.dividend(50, date=f"{ex_day:%d/%m/%Y}"))
    assert files_that_stand(stream, "ExDividendScheduled") == [f"file{number}" for number in range(15, 118, 2)]


DAYS = [CALENDAR.trading_days_after("2026-03-02", number) for number in range(91)]


def on(day, family, index="X1"):
    return Evening(day.replace("-", ""), index, family)


def days_that_stand(stream, part, index="X1"):
    """Each with its family. The same for a subscriber as in the tables."""
    outcome = stream.run()
    assert stream.run(random.Random(1)) == outcome
    loader, view = stored(stream.messages)
    exported = [loader.shown(stands) for stands in loader.standing(index, view, [part], FIRST_DAY, LAST_DAY)]
    of_the_index = [event for event in stream.events if event["index_code"] == index]
    assert standing_ids(of_the_index, outcome.corrections) == {event["id"] for event in exported}
    return {event["date"]: event["family"] for event in exported}


def days_apart(first, second):
    return (dt.date.fromisoformat(second) - dt.date.fromisoformat(first)).days


def test_one_core_tracker_outranks_the_net_of_tax_ones_of_a_fortnight_only():
    stream = Stream(*(on(day, "NT").divisor() for day in DAYS[:90]), on(DAYS[90], "DF").divisor())
    applies_to = [CALENDAR.trading_days_after(day, 1) for day in DAYS]
    net = {day: "NT" for day in applies_to if days_apart(day, applies_to[-1]) > 14}
    assert days_that_stand(stream, "divisor") == net | {applies_to[-1]: "DF"} and len(net) == 80


def test_withdrawing_a_stray_core_tracker_restores_all_that_it_outranked():
    stream = Stream(on(DAYS[0], "DF").divisor(), *(on(day, "NT").divisor() for day in DAYS[1:]))
    assert len(days_that_stand(stream, "divisor")) == 81
    stream.withdraw(1)
    assert list(days_that_stand(stream, "divisor").values()) == ["NT"] * 90


def test_one_old_list_of_an_indexs_own_family_outranks_the_next_fortnights_lists_from_markers():
    marked = (on(day, "DF", "J200").members(markers=["J200", "X1"]) for day in DAYS)
    stream = Stream(*marked, on(DAYS[5], "DC").members())
    kept = {day: "DF" for day in DAYS if not 0 <= days_apart(DAYS[5], day) <= 14}
    assert days_that_stand(stream, "constituents") == kept | {DAYS[5]: "DC"} and len(kept) == 80
