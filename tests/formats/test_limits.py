"""Files that are small, and would still fill the memory."""

import tracemalloc

import pytest

from indexfeed.formats import limits
from indexfeed.formats.containers import unpack
from indexfeed.formats.decoding import decode
from indexfeed.trading_days import Calendar
from tests.support.csv_files import DIVIDEND, tracker
from tests.support.decoding import Result
from tests.support.fan_out import closes, codes, dividends, lists


def decoded(content):
    return decode(next(unpack("wide.csv", content.encode())), Calendar())


@pytest.mark.parametrize(
    ("within", "beyond", "limit"),
    [
        (closes(codes(1000)), closes(codes(1001)), "indices than the limit of 1,000"),
        (closes(codes(500)) + closes(codes(500, 500)), closes(codes(501)) + closes(codes(500, 501)), "indices than"),
        (lists([codes(200)]), lists([codes(201)]), "index markers in one record than the limit of 200"),
        (lists([codes(50)] * 1000), lists([codes(50)] * 1000 + [codes(1)]), "times indices in one list"),
        (dividends([codes(5)] * 100), dividends([codes(50)] * 1001), "times indices in one list or table"),
    ],
    ids=["indices", "joined files", "markers", "members", "dividends"],
)
def test_one_more_than_a_limit_gives_one_rejection_that_names_the_file_and_the_limit(within, beyond, limit):
    sound, refused = decoded(within), decoded(beyond)
    assert sound.events and not sound.rejections and not refused.events
    (rejection,) = refused.rejections
    assert rejection["reason"] == "too_large" and "wide.csv" in rejection["message"] and limit in rejection["message"]


@pytest.mark.parametrize(("name", "at"), [("CELLS", 8), ("EVENTS", 4)])
def test_cells_and_events_are_counted_over_the_whole_file(monkeypatch, name, at):
    content = closes(codes(2)) + closes(codes(2), "09/12/2026")
    monkeypatch.setattr(limits, name, at)
    assert len(decoded(content).events) == 4
    monkeypatch.setattr(limits, name, at - 1)
    assert f"more {name.lower()} than the limit" in decoded(content).rejections[0]["message"]


@pytest.mark.parametrize("markers", [165, 2400])
def test_a_file_is_refused_before_it_fans_out(markers):
    content = lists([codes(markers)] * 340)
    tracemalloc.start()
    try:
        assert not decoded(content).events and tracemalloc.get_traced_memory()[1] < 25 * len(content)
    finally:
        tracemalloc.stop()


def test_a_code_that_no_database_could_index_rejects_its_row():
    result = Result(tracker(dividends=[DIVIDEND.replace("C2,", f"C{'7' * 4000},")]))
    assert result.rejection["field"] == "Cons Code" and "at most 64 characters" in result.rejection["message"]
