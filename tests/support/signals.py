"""What the manual promises of the go signal, as a subscriber can check it."""

from collections import defaultdict
from itertools import pairwise

from indexfeed.state.signals import Deadline
from tests.support.decoding import received
from tests.support.evenings import MONDAY
from tests.support.stream import Published, Stream


def brief(signals):
    """Each as its type, its day of the month, and its revision and changed parts, or else what lacks and fails."""
    return [
        (
            s["type"].removeprefix("Index"),
            int(s["date"][-2:]),
            *([s["revision"], *s["changed"]] if "revision" in s else s["missing"] + s.get("failed", [])),
        )
        for s in signals
    ]


def hold_their_promises(signals, states):
    """None is lost or repeated, a revision never goes back, and each index's last agrees with its state."""
    by_index = defaultdict(list)
    for signal in signals:
        by_index[signal["index_code"]].append(signal)
    for code in by_index.keys() | states.keys():
        own = by_index[code]
        assert [signal["sequence"] for signal in own] == list(range(1, len(own) + 1)), code
        overdue = [signal["date"] for signal in own if signal["type"] == "IndexOverdue"]
        assert len(overdue) == len(set(overdue)), code
        said, revisions = [signal for signal in own if signal["type"] != "IndexOverdue"], {}
        gist = [[s.get(name) for name in ("type", "date", "digest", "missing", "failed")] for s in said]
        assert all(first != second for first, second in pairwise(gist)), code
        for signal in (signal for signal in said if signal["type"] == "IndexReady"):
            revision, digest = revisions.get(signal["date"], (0, None))
            assert signal["revision"] == revision + (signal["digest"] != digest), code
            revisions[signal["date"]] = signal["revision"], signal["digest"]

        readiness, last = states[code]["readiness"] if code in states else None, gist[-1] if gist else [None, ""]
        if readiness and readiness["status"] == "ready" and readiness["digest"].strip("0"):
            assert last == ["IndexReady", readiness["date"], readiness["digest"], None, None], code
        elif readiness and (readiness["failed"] or last[1] == readiness["date"]):
            assert last == ["IndexInDoubt", readiness["date"], None, readiness["missing"], readiness["failed"]], code
        else:
            assert last[0] != "IndexReady" or last[1] < readiness["date"], code


def one_of_each():
    topics = Published()
    topics.take_over()
    for delivery in Stream(MONDAY.whole(), MONDAY.close(level=1)).deliveries:
        topics.receive(delivery)
        topics.publish(deadline=Deadline("2026-12-08", received(9)))
    return topics.readiness
