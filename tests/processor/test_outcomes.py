"""How far ahead a file may be dated."""

from types import SimpleNamespace

import pytest

from indexfeed.formats.containers import unpack
from indexfeed.kafka.topics import Topic
from indexfeed.processor.outcomes import outcome
from indexfeed.settings import Settings
from tests.support import csv_files
from tests.support.decoding import as_bytes
from tests.support.evenings import Evening

THURSDAY_NIGHT = "2026-12-10T21:59:00.000000Z"  # a minute before midnight in Johannesburg


def valuation(day):
    return csv_files.container("Valuation", [csv_files.VALUATION, "J143,2,5000,5000,0,0,42,1%,0%,0%,100%"], day=day)


@pytest.mark.parametrize(
    ("content", "days_ahead", "is_refused"),
    [
        (Evening("1211").close(), 1, False),
        (Evening("1212").close(), 1, True),
        (Evening("1211").close(), 0, True),
        (Evening("1211").members(), 0, True),
        (valuation("11/12/2026"), 0, True),
        (Evening("1211").divisor(), 0, False),
        (Evening("1211").divisor(), 1, False),
        (Evening("1214").divisor(), 1, True),
        (Evening("1210").close() + Evening("1214").opening(), 1, True),
        (valuation("11/12/2026"), 1, False),
        (valuation("14/12/2026"), 1, True),
        (csv_files.tracker(day="11/12/2026"), 0, False),
        (csv_files.tracker(day="14/12/2026"), 1, False),
        (csv_files.tracker(day="15/12/2026"), 1, True),
        (Evening("20271210").close(), 365, False),
    ],
)
def test_a_file_cannot_be_dated_beyond_the_evening_of_its_arrival_and_the_slack(content, days_ahead, is_refused):
    kafka = SimpleNamespace(settings=Settings(days_ahead=days_ahead), topics={"events": Topic("events")})
    (file,) = unpack("file", as_bytes(content))
    decoded = outcome(kafka, {"received_at": THURSDAY_NIGHT, "position": {}}, file)
    assert [rejection["reason"] for rejection in decoded.rejections] == ["future_date"] * is_refused
    assert bool(decoded.events) is not is_refused
