import datetime as dt
import re
from itertools import pairwise

import pytest

from indexfeed.simulate.evening import evenings
from indexfeed.simulate.mishaps import MISHAPS
from tests.support.decoding import CALENDAR, Result, all_files, simulated
from tests.support.records import OWN
from tests.support.stream import Stream


def events(kind, *arguments):
    files = all_files(*arguments)
    return [event for content in files.values() for event in Result(content, validate=False).of(kind)]


@pytest.mark.scenarios
def test_an_evening_has_about_80000_lines_that_all_decode():
    files = all_files(1, None)
    results = [Result(content, name) for name, content in files.items()]
    assert 75_000 < sum(content.count(b"\n") for content in files.values()) < 85_000
    assert not [result for result in results if result.rejections or result.warnings or not result.events]


def test_one_evening_has_every_record_type_and_every_kind_of_csv():
    names = {name[:-12].upper() for name in all_files(1, None)}
    assert names == {kind for kind, _ in OWN.tables} | {f"SIM{letter}" for letter in "VCTOFR"}


@pytest.mark.scenarios
def test_a_quarter_has_every_kind_of_change_and_a_review():
    codes = {event["amendment_code"] for event in events("ConstituentAmended", 30, ("DF",))}
    assert codes >= {"CA", "CD", "SB", "RI", "IS", "IC", "CP"}
    assert events("ExDividendScheduled", 30, ("DF",))
    assert {event["basis"] for event in events("ConstituentsListed", 13, ("csv",))} == {"close", "open", "review"}


def test_the_five_day_file_announces_a_review_of_the_top_40_as_the_tracker_then_gives_it():
    def moves(rows, day):
        return {(r["amendment_code"], r["isin"], r[day]) for r in rows if r["amendment_code"] in ("CA", "CD")}

    first = next(event for event in events("AmendmentsForecast", 6, ("DF",)) if event["index_code"] == "J200")
    final = [event for event in events("ConstituentAmended", 6, ("DF",)) if event["index_code"] == "J200"]
    assert moves(first["amendments"], "effective_date") == moves(final, "date") != set()


def test_divisors_keep_the_level_continuous_while_prices_move():
    divisors = [event for event in events("DivisorAnnounced", 30, ("DF",)) if event["index_code"] == "J203"]
    levels = [float(event["previous_market_cap_millions"]) / float(event["previous_divisor"]) for event in divisors]
    for event, level in zip(divisors, levels, strict=True):
        assert float(event["new_market_cap_millions"]) / float(event["new_divisor"]) == pytest.approx(level, rel=1e-7)
    assert all(first["new_divisor"] == second["previous_divisor"] for first, second in pairwise(divisors))
    assert len(set(levels)) == 30 and len({event["new_divisor"] for event in divisors}) > 10
    assert divisors[0]["new_constituent_count"] == 160


def test_evenings_with_mishaps_end_as_without_them_once_the_strays_are_withdrawn():
    def shown(states):
        parts = {
            (code, name): part for code, state in states.items() for name, part in state.items() if name != "checks"
        }
        return re.sub(r"'source': {.*?}", "", repr(parts))

    arguments = dt.date(2026, 12, 15), 8, 3, CALENDAR, ("DT", "csv")
    sound, troubled = (
        [file for evening in evenings(*arguments, asked) for file in evening.items()] for asked in ((), MISHAPS)
    )
    stream = Stream(*dict(troubled).values())
    assert {state["readiness"]["status"] for state in stream.run().states.values()} != {"ready"}
    for number, (name, _) in enumerate(troubled, 1):
        if "-stray" in name:
            stream.withdraw(number)
    outcome = stream.run()
    assert len(troubled) == len(sound) + 3 * 8
    assert shown(outcome.states) == shown(Stream(*dict(sound).values()).run().states)
    assert {(correction["reason"], bool(correction["changes"])) for correction in outcome.corrections} - {
        ("withdrawn", False)
    } == {("corrected", True), ("withdrawn", True), ("outranked", False)}


def test_the_seed_decides_the_market():
    assert simulated.__wrapped__(2, ("DT",), 5) == simulated(2, ("DT",), 5) != simulated(2, ("DT",), 6)
