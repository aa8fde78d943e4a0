"""The limits of all files together."""

import pytest

from indexfeed.formats import limits
from indexfeed.processor.quota import StateQuota
from tests.support.csv_files import tracker
from tests.support.fan_out import closes, codes
from tests.support.service import patched


def report(month="2026-12", rows=None, **largest):
    return {"families": {"csv": f"{month}-01"}, "largest_event_bytes": largest, "row_bytes": rows or {}}


def test_an_index_counts_with_its_largest_event_and_its_fullest_month(monkeypatch):
    monkeypatch.setattr(limits, "STATE_BYTES", 1000)
    room = StateQuota()
    for month in ("2026-10", "2026-11", "2026-12", "2026-12"):
        room.add(report(month, {"J200": 100}, J200=400))
    # 400 and 200 are taken. Half of the other 400 may be added.
    assert not room.refusal(report(J200=600)) and not room.refusal(report("2027-01", {"J200": 400}))
    assert "add 201 to the 600 bytes of J200" in room.refusal(report(J200=601)).message
    assert room.refusal(report("2026-12", {"J200": 201})) and not room.refusal(report(J203=500))


def test_files_that_take_all_they_may_leave_room_for_the_usual_growth(monkeypatch):
    monkeypatch.setattr(limits, "STATE_BYTES_IN_ALL", 1000)
    room = StateQuota()
    for code, size in (("J200", 200), ("X1", 400), ("X2", 200)):
        assert not room.refusal(report(**{code: size})) and room.refusal(report(**{code: size + 1, "X3": 300}))
        room.add(report(**{code: size}))
    assert not room.refusal(report(J200=300)) and "of all indices" in room.refusal(report(X3=101)).message


@pytest.mark.scenarios
def test_the_limit_holds_within_a_batch_and_across_restarts_until_a_withdrawal_makes_room(service):
    def rejected(count):
        return [report["source"]["file"] for report in service.decoded(count) if report["rejection_count"]]

    small = patched("from indexfeed.formats import limits\nlimits.INDICES_IN_ALL = 20")
    service.ingest({"a": closes(codes(10)), "b": closes(codes(6, 10)), "c": closes(codes(5, 20))})
    worker = service.start("process", small)
    assert rejected(3) == ["b"] and "would add 6 to the 10 indices in all" in worker.log
    worker.kill()
    service.ingest({"d": closes(codes(3, 30)), "e": tracker()})
    service.start("process", small)
    assert rejected(5) == ["b", "d"] and service.folded().keys() == {*codes(10), *codes(5, 20), "J143"}
    service.call("withdraw", "a", "--reason", "not ours")
    service.call("ingest", "--force", service.inbox / "d")
    assert rejected(6) == ["b", "d"] and service.folded().keys() == {*codes(5, 20), *codes(3, 30), "J143"}
    assert service.call("verify").returncode == 0
