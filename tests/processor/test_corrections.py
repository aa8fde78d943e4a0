"""Corrections, withdrawals and folding again, through real roles and the real broker."""

import hashlib

import orjson
import pytest

from indexfeed.state.current import RULES
from tests.support import csv_files
from tests.support.decoding import as_bytes, fold_all
from tests.support.evenings import MONDAY, TUESDAY, Evening
from tests.support.faults import DIES_BETWEEN_TRANSACTIONS, NO_STATE_WRITER
from tests.support.service import Service, get, json_lines, patched, until
from tests.support.stream import standing_ids

FILES = {
    "monday.txt": MONDAY.whole() + MONDAY.dividend(50, date="18/12/2026"),
    "second.txt": MONDAY.divisor(xd_points="0.001"),
    "third.txt": MONDAY.divisor(),
}
STRAY = TUESDAY.close(level=1) + Evening("1208", "X1").close() + MONDAY.close(level=2)


def told(service):
    return [(c["part"], c["reason"], c.get("source", {}).get("file")) for c in service.values("corrections")]


DIE_BEFORE_COMMITTING = """
import os
from indexfeed.kafka import transactions
write = transactions.Transaction.write
async def dying(self, topic, *rest):
    offsets = await write(self, topic, *rest)
    if topic.name.endswith("corrections"):
        os._exit(9)
    return offsets
transactions.Transaction.write = dying
"""
OTHER_RULES = "from indexfeed.state import current\ncurrent.RULES += 1"


@pytest.mark.scenarios
def test_each_correction_is_published_once_through_a_crash_new_rules_and_lost_topics(service):
    service.ingest(FILES)
    assert service.start("process", patched(DIE_BEFORE_COMMITTING)).process.wait() == 9
    assert service.records("corrections", committed=False)
    worker = service.start("process")
    service.decoded(3)
    states = service.folded()
    expected = [
        ("dividends", "corrected", "second.txt"),
        ("divisor", "corrected", "second.txt"),
        ("divisor", "corrected", "third.txt"),
    ]
    assert told(service) == expected and states == fold_all(service.messages())
    assert {record.key() for record in service.records("corrections")} == {b"J200"}
    assert worker.stop() == 0

    worker = service.start("process", patched(OTHER_RULES))
    until(lambda: b'"rules":%d' % (RULES + 1) in dict(service.records("state")[-1].headers())["indexfeed_position"])
    assert service.states() == states
    assert worker.stop() == 0

    service.admin.delete_topics([f"{service.prefix}.state"])[f"{service.prefix}.state"].result()
    until(lambda: not service.partitions("state"))
    worker = service.start("process").ready()
    until(lambda: service.states() == states)
    assert told(service) == expected and worker.stop() == 0

    standing = standing_ids(service.values("events"), service.values("corrections"))
    service.admin.delete_topics([f"{service.prefix}.corrections"])[f"{service.prefix}.corrections"].result()
    until(lambda: not service.partitions("corrections"))
    service.start("process").ready()
    until(lambda: standing_ids(service.values("events"), service.values("corrections")) == standing)


@pytest.mark.scenarios
def test_a_withdrawal_reaches_every_answer_survives_a_replay_and_can_be_undone(service):
    service.start("process")
    api = service.start("serve").ready()

    def answers():
        paths = ("indices", "indices/J200", "indices/J200/history", "indices/J200?as_of=2026-12-08", "timeliness")
        return [get(f"{api.url}/{path}").json() for path in (*paths, "indices/X1")]

    service.ingest(FILES)
    service.decoded(3)
    states = service.folded()
    before = until(lambda: (found := answers())[1] == found[3] == states["J200"] and found)
    service.ingest({"stray.txt": STRAY})
    until(lambda: len((found := answers())[0]) == len(found[2]) == 2)
    with_stray = service.folded()

    tried = service.call("withdraw", "stray.txt", "--reason", "not ours", "--dry-run")
    assert "close of 2026-12-07 to 2026-12-08: J200 X1" in tried.stderr and len(service.records("files")) == 4
    sha256 = hashlib.sha256(as_bytes(STRAY)).hexdigest()
    assert service.call("withdraw", sha256[:8].upper(), "--reason", "not ours").returncode == 0
    assert service.states() == states
    until(lambda: answers() == before)
    assert told(service)[-3:] == [("close", "withdrawn", "monday.txt"), *[("close", "withdrawn", None)] * 2]
    listed = json_lines(service.call("files"))
    assert listed == get(f"{api.url}/files").json()[::-1]
    assert [entry.get("withdrawn", {}).get("reason") for entry in listed] == [None, None, None, "not ours"]
    assert "withdrawn already" in service.call("withdraw", "stray.txt", "--reason", "again").stderr
    assert service.call("files", "--export", "stray.txt").stdout == as_bytes(STRAY)

    copy = Service(service.broker, f"{service.prefix}b", service.folder)
    assert service.call("replay", "--into", copy.prefix).returncode == service.call("verify").returncode == 0
    assert (copy.states(), copy.values("corrections")) == (states, service.values("corrections"))

    service.ingest({"stray.txt": STRAY}, "--force")
    service.decoded(5)
    assert service.folded()["J200"]["close"]["id"] == with_stray["J200"]["close"]["id"]
    assert told(service)[-1] == ("close", "restored", "stray.txt")


@pytest.mark.scenarios
def test_an_unknown_or_ambiguous_file_changes_nothing_and_a_withdrawal_waits_for_a_processor(service):
    for level in (1, 2):
        service.ingest({"close.txt": MONDAY.close(level=level)})
    for name, said in (("close.txt", "several archived files"), ("lose.txt", "no archived file"), ("", "no archived")):
        done = service.call("withdraw", name, "--reason", "a slip")
        assert done.returncode == 2 and said in done.stderr
    _, second = service.values("files")
    assert "No processor is running" in service.call("withdraw", second["sha256"], "--reason", "a slip").stderr
    service.start("process")
    until(lambda: [reason for _, reason, _ in told(service)] == ["corrected", "withdrawn"])
    assert service.states()["J200"]["close"]["level"] == "1.00000000"


@pytest.mark.scenarios
def test_a_correction_of_long_ago_is_announced_too_also_by_a_replay_into_several_partitions(service):
    service.start("process")
    old = {year: Evening(f"{year}0105") for year in (2024, 2026)}
    first = {f"first{year}.txt": evening.close() for year, evening in old.items()}
    service.ingest(first | {f"{day}.txt": Evening(f"11{day}").close() for day in range(10, 28)})
    service.ingest({f"resent{year}.txt": evening.close(level=1) for year, evening in old.items()})
    until(lambda: told(service) == [("close", "corrected", f"resent{year}.txt") for year in old])
    copy = Service(service.broker, f"{service.prefix}b", service.folder)
    assert service.call("replay", "--into", copy.prefix, "--partitions", 3).returncode == 0
    assert copy.values("corrections") == service.values("corrections")


@pytest.mark.scenarios
def test_a_batch_that_breaks_off_between_its_transactions_loses_and_repeats_no_correction(service):
    def closes(day, level):
        return [line for index in ("X1", "X2", "X3") for line in Evening(day, index).close(level=level)]

    worker = service.start("process")
    service.ingest({"old": closes("0105", 1), "new": closes("1207", 1)})
    service.decoded(2), service.folded(), worker.stop()
    service.ingest({"second": closes("0105", 2), "third": closes("0105", 3)})
    worker = service.start("process", patched(NO_STATE_WRITER))
    service.decoded(4), worker.stop()
    assert service.start("process", patched(DIES_BETWEEN_TRANSACTIONS)).process.wait() == 9
    service.until_no_transaction_is_open("corrections")
    assert [correction["index_code"] for correction in service.values("corrections")] == ["X1", "X1"]
    service.start("process").ready()
    by_index = sorted(service.values("corrections"), key=lambda correction: correction["index_code"])
    assert [(c["index_code"], c["reason"], c["source"]["file"]) for c in by_index] == [
        (index, "corrected", file) for index in ("X1", "X2", "X3") for file in ("second", "third")
    ]
    assert service.call("verify").returncode == 0


@pytest.mark.scenarios
def test_verify_names_what_a_subscriber_would_have_wrong(service):
    worker = service.start("process")
    service.ingest({"first": MONDAY.close(), "second": MONDAY.close(level=1)})
    service.decoded(2), service.folded(), worker.stop()
    (correction,), (first, second) = service.values("corrections"), (e["id"] for e in service.values("events"))
    assert service.call("verify").returncode == 0
    wrong = correction | {"id": "wrong", "superseded": [second], "restored": [first]}
    service.put("corrections", b"J200", orjson.dumps(wrong))
    done = service.call("verify")
    about = {"problem": "missing", "type": "CorrectionApplied", "key": "J200", "part": "close", "date": "2026-12-07"}
    assert (done.returncode, json_lines(done)) == (1, [about | {"superseded": [first], "restored": [second]}])
    service.start("process").ready()
    assert service.call("verify").returncode == 0


AS_THE_FIRST_RELEASE = """
from indexfeed.processor import packing
outcome = packing.outcome
def unaware(kafka, manifest, file):
    return outcome(kafka, {name: value for name, value in manifest.items() if name != "withdrawal"}, file)
packing.outcome = unaware
"""


@pytest.mark.scenarios
def test_a_withdrawal_that_an_old_processor_took_for_a_file_is_applied_after_the_upgrade(service):
    service.ingest({"right.txt": MONDAY.close(), "stray.txt": TUESDAY.close()})
    service.call("withdraw", "stray.txt", "--reason", "a slip")
    old = service.start("process", patched(AS_THE_FIRST_RELEASE)).ready()
    service.decoded(3), service.folded()
    assert service.states()["J200"]["close"]["date"] == "2026-12-08"
    old.stop(), service.start("process")
    until(lambda: service.states().get("J200", {}).get("close", {}).get("date") == "2026-12-07" and told(service))


@pytest.mark.scenarios
def test_a_five_day_file_without_events_ends_the_forecast_also_across_a_restart(service):
    rows = [csv_files.FIVE_DAY, f"14/12/2026,18/12/2026,{csv_files.AMENDMENT}"]
    worker = service.start("process")
    service.ingest({"a.csv": csv_files.container("Five Day Tracker", rows, day="14/12/2026")})
    service.decoded(1)
    assert "forecast" in service.folded()["J143"] and worker.stop() == 0
    service.start("process")
    service.ingest({"b.csv": csv_files.container("Five Day Tracker", rows[:1], day="15/12/2026")})
    until(lambda: "forecast" not in service.states()["J143"])
    assert "judging all days" not in service.started[-1].log
    assert orjson.loads(service.call("state", "J143", "--as-of", "2026-12-14").stdout)["forecast"]
