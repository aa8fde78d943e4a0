import sqlite3
from contextlib import closing

import pytest

from indexfeed.errors import SetupError
from indexfeed.store.store import Store
from tests.support.decoding import CALENDAR, as_records, fold_all, messages_of, stored
from tests.support.evenings import MONDAY, TUESDAY
from tests.support.records import OWN


def test_messages_whose_storing_failed_are_stored_whole_the_next_time():
    messages = messages_of(MONDAY.whole() + MONDAY.dividend(50), TUESDAY.whole())
    events, store = [message for message in messages if "family" in message], Store()
    with pytest.raises(SetupError, match="format 2"):
        store.add("events", as_records([*events, events[0] | {"format_version": 2}]))
    assert store.offsets("events") == {}
    assert fold_all(messages, store) == fold_all(messages) != {}


def test_a_name_that_is_announced_every_evening_does_not_make_a_feed_of_each():
    """Every state looks at each feed of its index."""
    days = [CALENDAR.trading_days_after("2026-11-02", number).replace("-", "") for number in range(20)]
    files = (
        OWN.record("IN", "01", index_code="J200", index_name=day, run_date=day, effective_date=day) for day in days
    )
    loader, _ = stored(messages := messages_of(*files))
    assert len(loader.feeds("J200")) == 1 and fold_all(messages)["J200"]["name"] == days[-1]


def test_a_damaged_index_is_not_read_as_a_day_without_files(tmp_path):
    with closing(store := Store(path := tmp_path / "store.sqlite")):
        stored(messages_of(MONDAY.whole()), store)
        (page,) = store.db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'by_day'").fetchone()
    content, start = path.read_bytes(), (page - 1) * 4096
    damaged = content[start : start + 4096].replace(b"2026-12-07", b"2026-12-06", 1)
    path.write_bytes(content[:start] + damaged + content[start + 4096 :])
    with pytest.raises(sqlite3.DatabaseError, match="an index of the table coverage"):
        Store(path)
