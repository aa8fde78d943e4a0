"""Corrections of days that the ledgers have forgotten, or have kept alone."""

import datetime as dt
import random

import pytest

from indexfeed.state.fold import Fold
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


def test_years_that_are_loaded_behind_newer_days_are_corrected_without_being_held_at_once(monkeypatch):
    """Every three weeks, a dividend that the trackers of two Mondays give."""
    held, corrections = [], Fold.corrections

    def measured(fold, announced):
        list(fold.changed_states())
        held.extend(len(ledger.days) for ledger in fold.ledgers.values())
        return corrections(fold, announced)

    stream = Stream(*MONTHS_LATER)
    for week in range(0, 156, 3):
        *mondays, ex_day = (dt.date(2022, 1, 3) + dt.timedelta(weeks=week, days=days) for days in (0, 7, 11))
        for evening in (Evening(f"{monday:%Y%m%d}") for monday in mondays):
            stream.publish(evening.divisor() + evening.dividend(50, date=f"{ex_day:%d/%m/%Y}"))
    assert files_that_stand(stream, "ExDividendScheduled") == [f"file{number}" for number in range(15, 118, 2)]
    monkeypatch.setattr(Fold, "corrections", measured)
    stream.run()
    assert max(held) < 52
