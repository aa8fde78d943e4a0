"""The store takes short cuts to what stands. They must end where the reference does."""

import random
from contextlib import closing

import orjson
import pytest
from aiokafka import ConsumerRecord

from indexfeed.answers.past import FIRST_DAY, LAST_DAY, When
from indexfeed.answers.queries import Queries
from indexfeed.store.store import Store
from tests.state.reference import Reference
from tests.state.test_against_the_reference import random_stream
from tests.support.decoding import CALENDAR


def as_record(offset, message):
    headers = [("ce_type", message["type"].encode()), ("ce_time", message["source"]["received_at"].encode())]
    return ConsumerRecord("", 0, offset, 0, 0, b"", orjson.dumps(message), None, 0, 0, headers)


@pytest.mark.parametrize("seed", range(25))
def test_the_closes_that_stand_after_corrections_rivals_and_withdrawals(tmp_path, seed):
    stream = random_stream(random.Random(seed), longest_gap=2)
    reports = [message for message in stream.messages if "family" not in message]
    with closing(Store(tmp_path / "store", afresh=True)) as store:
        for kind, messages in (("events", stream.events), ("reports", reports)):
            store.store(kind, [as_record(*numbered) for numbered in enumerate(messages)])
    with Queries(tmp_path / "store", CALENDAR).past(When(), only_series=True) as past:
        found = {
            code: {past.event(close)["id"] for close in past.standing(code, ["close"], FIRST_DAY, LAST_DAY)}
            for code in past.codes()
        }
    assert found == {
        code: {event["id"] for event in Reference(stream.messages, code).standing if event["type"] == "IndexClosed"}
        for code in {event["index_code"] for event in stream.events}
    }
