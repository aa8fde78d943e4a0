"""What was known when, against what the service showed at the time."""

import asyncio
import datetime as dt

import pytest

import indexfeed
from indexfeed.model.times import SOUTH_AFRICA, as_time
from tests.support.decoding import simulated
from tests.support.evenings import MONDAY, TUESDAY
from tests.support.service import get, json_lines, until


@pytest.mark.scenarios
def test_known_at_gives_each_state_that_was_recorded_live(service):
    service.start("process")
    recorded, count = {}, 0
    first, second = simulated(2, ("DT", "csv"))
    for step in (
        first | {"monday": MONDAY.whole() + MONDAY.dividend(50)},
        {"cancelled": MONDAY.divisor(), "stray": TUESDAY.close(level=1)},
        second | {"damaged": [*MONDAY.members(), "noise"]},
        "stray",
        {"stray": TUESDAY.close(level=1)},
    ):
        if isinstance(step, str):
            service.call("withdraw", step, "--reason", "a slip")
        else:
            service.ingest(step, "--force")
            service.decoded(count := count + len(step))
        recorded[dt.datetime.now(SOUTH_AFRICA)] = service.folded()
    assert len({str(states) for states in recorded.values()}) == 5

    api = service.start("serve").ready()
    until(lambda: get(f"{api.url}/indices/J200/history").is_success)
    for time, states in recorded.items():
        local = time.replace(tzinfo=None).isoformat()
        assert {code: get(f"{api.url}/indices/{code}?known_at={local}").json() for code in states} == states
    time, states = list(recorded.items())[1]
    assert json_lines(service.call("state", "--known-at", time.astimezone(dt.UTC))) == [
        states[c] for c in sorted(states)
    ]
    assert get(f"{api.url}/indices/J200/history?known_at={time.isoformat()}").json()[-1]["level"] == "1.00000000"
    found = asyncio.run(
        indexfeed.states(service.broker, prefix=service.prefix, as_of="2026-12-07", known_at=min(recorded))
    )
    assert list(found) == ["J200"] and len(found["J200"].dividends) == 1
    refusal = get(f"{api.url}/indices/J200?known_at=2026-01-01T00:00")
    assert refusal.status_code == 404 and "a file counts from when it was loaded here" in refusal.text
    assert service.call("state", "--as-of", "2026-12-07", "--data-dir", service.folder / "own").returncode == 0
    assert list((service.folder / "own").rglob("*.sqlite"))

    def closes(time):
        table = indexfeed.table("closes", service.broker, prefix=service.prefix, indices="J200", known_at=time)
        return table["level"].to_pylist()

    assert list(map(closes, recorded)) == [[1000], [1000, 1], [1000, 1], [1000], [1000, 1]]


def test_a_time_without_a_zone_is_south_african_and_a_bare_date_is_no_time():
    spellings = (
        "2026-12-15T19:30",
        "2026-12-15 17:30:00Z",
        "2026-12-15T18:30:00 01:00",
        dt.datetime(2026, 12, 15, 19, 30),
    )
    assert set(map(as_time, spellings)) == {"2026-12-15T17:30:00.000000Z"}
    with pytest.raises(ValueError, match="expected a time"):
        as_time("2026-12-15")
