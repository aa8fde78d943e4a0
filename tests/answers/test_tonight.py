"""A question about tonight reads the ends of the topics, and gives what all history would."""

import orjson
import pytest

from tests.support.evenings import MONDAY, TUESDAY, Evening
from tests.support.service import json_lines, patched, until

pytestmark = pytest.mark.scenarios

TELLS_WHAT_IT_FETCHES = patched("""
import sys
from aiokafka.consumer.fetcher import PartitionRecords
from indexfeed.kafka import looking_back
looking_back._FIRST_STEP = 2
unpack = PartitionRecords._consumer_record
def telling(self, place, record):
    print("fetched", place.topic.rpartition(".")[2], record.offset, file=sys.stderr)
    return unpack(self, place, record)
PartitionRecords._consumer_record = telling
""")


def oldest_fetched(done, kind):
    return min((int(line.split()[2]) for line in done.stderr.splitlines() if f"fetched {kind} " in line), default=None)


def opening(evening, stocks):
    return [line for stock in stocks for line in evening.opening([stock], equity=f"S{stock}")]


def test_orders_need_no_store_even_for_a_stock_that_is_held_by_its_ticker_and_leaves(service, tmp_path):
    staying = (50, 30)
    tuesday = TUESDAY.close() + TUESDAY.members() + TUESDAY.divisor(staying) + TUESDAY.action(20, "CD")
    service.set_clock("2026-12-08T19:00")
    service.start("process")
    monday = MONDAY.close() + MONDAY.members() + MONDAY.divisor() + opening(MONDAY, (50, 30, 20))
    service.ingest({"monday": monday, "tuesday": tuesday + opening(TUESDAY, staying)})
    assert service.call("wait", "J200", "--timeout", 60).returncode == 0
    tickers = ["S50", "S30", "S20"]
    (holdings := tmp_path / "fund.csv").write_text("Ticker,Shares\n" + "".join(f"{t},1000\n" for t in tickers))
    (unwritable := tmp_path / "a file").touch()
    done = service.call("rebalance", "J200", "--holdings", holdings, data_dir=unwritable, command=TELLS_WHAT_IT_FETCHES)
    assert done.returncode == 0, done.stderr.splitlines()[-1]
    trades = {member["alpha_code"]: member["trade_shares"] for member in orjson.loads(done.stdout)["members"]}
    assert trades == dict(zip(tickers, ("250", "250", "-1000"), strict=True))
    assert oldest_fetched(done, "events") is None and oldest_fetched(done, "state") is not None
    past = service.call("state", "J200", "--as-of", "2026-12-07", data_dir=unwritable)
    assert past.returncode == 2 and "INDEXFEED_DATA_DIR a writable folder" in past.stderr


EAGER = patched("""
from indexfeed.processor import state_writer, table
state_writer._RENEW_SECONDS, table._FEW_MESSAGES = 0.5, 2
""")


def test_a_state_that_no_longer_changes_is_written_again_so_that_readers_need_not_go_back_to_it(service):
    service.start("process", EAGER)
    service.ingest({"quiet": Evening(index="X1").close()}, "--wait")
    for level in range(1000, 1005):
        service.ingest({f"busy{level}": MONDAY.close(level=level)}, "--wait")
        service.folded()
    until(lambda: [record.key() for record in service.records("state")].count(b"X1") > 1)
    done = service.call("state", command=TELLS_WHAT_IT_FETCHES)
    assert {state["index_code"]: state for state in json_lines(done)} == service.states()
    assert oldest_fetched(done, "state") > service.records("state")[0].offset()


@pytest.mark.parametrize("value", [b"junk", None], ids=["a stray message", "a stray tombstone"])
def test_what_others_put_on_the_state_topic_hides_no_state(service, value):
    worker = service.start("process")
    for code in ("X1", "X2"):
        service.ingest({code: Evening(index=code).close()}, "--wait")
        service.folded()
    worker.stop()
    service.put("state", b"X9", value)
    assert [state["index_code"] for state in json_lines(service.call("state"))] == ["X1", "X2"]


def test_the_newest_files_are_listed_and_withdrawn_as_among_all_without_reading_the_others(service):
    files = {f"feed{'abc'[number % 3]}{number:02}": MONDAY.close(level=number) for number in range(1, 40)}
    files["feeda40"] = [*MONDAY.close(level=40), "no record"]
    service.start("process", partitions=3)
    assert service.ingest(files, "--wait", partitions=3).returncode == 1
    everything = json_lines(service.call("files"))
    withdrawn = service.call("withdraw", everything[-2]["sha256"][:12], "--reason", "x", command=TELLS_WHAT_IT_FETCHES)
    assert "Withdrawn." in withdrawn.stderr
    everything, newest = (
        json_lines(service.call("files")),
        service.call("files", "--limit", 3, command=TELLS_WHAT_IT_FETCHES),
    )
    assert json_lines(newest) == everything[-3:] and "withdrawn" in everything[-2] and everything[-1]["rejections"]
    assert oldest_fetched(newest, "files") > 0
