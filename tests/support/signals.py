"""What the manual promises of the go signal, as a subscriber can check it."""

from collections import defaultdict
from itertools import groupby, pairwise
from operator import itemgetter

from indexfeed.state.signals import Deadline
from tests.support.decoding import received
from tests.support.evenings import MONDAY
from tests.support.service import until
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


def signals(service, count):
    """Waits for so many, other than `IndexOverdue`, and returns all in brief."""

    def told():
        return [signal for signal in service.values("readiness") if signal["type"] != "IndexOverdue"]

    return brief(until(lambda: len(found := told()) >= count and found))


def hold_their_promises(signals, states, oldest_valid, heard=None):
    """None is lost or repeated, a revision never goes back, and the last of each valid evening agrees with the state.

    `heard` has the aborted ones too. Then all of that but "not repeated" holds for a consumer that reads those.
    """
    by_index, committed = defaultdict(list), {signal["id"] for signal in signals}
    for signal in heard or signals:
        by_index[signal["index_code"]].append(signal)
    assert len(committed) == len(signals)
    for code in by_index.keys() | states.keys():
        own, revisions = {}, {}
        for signal in by_index[code]:
            assert own.setdefault(signal["id"], signal) == signal, code
        assert [signal["sequence"] for signal in own.values()] == list(range(1, len(own) + 1)), code
        for signal in (signal for signal in own.values() if signal["type"] == "IndexReady"):
            revision, digest = revisions.get(signal["date"], (0, None))
            assert signal["revision"] == revision + (signal["digest"] != digest), code
            revisions[signal["date"]] = signal["revision"], signal["digest"]
        overdue = [s["date"] for s in own.values() if s["type"] == "IndexOverdue" and s["id"] in committed]
        assert len(overdue) == len(set(overdue)), code
        for _, its in groupby(sorted(own.values(), key=itemgetter("date")), itemgetter("date")):
            said = [signal for signal in its if signal["type"] != "IndexOverdue"]
            if all(signal["id"] in committed for signal in said):
                assert all(_gist(first) != _gist(second) for first, second in pairwise(said)), code
        for read in (own.values(), [signal for signal in own.values() if signal["id"] in committed]):
            last = {s["date"]: _gist(s) for s in read if s["type"] != "IndexOverdue" and s["date"] >= oldest_valid}
            readiness = states[code]["readiness"] if code in states else {"date": ""}
            assert not [day for day, gist in last.items() if day > readiness["date"] and gist[0] == "IndexReady"], code
            if readiness["date"] >= oldest_valid and readiness["status"] == "ready":
                assert last[readiness["date"]] == ["IndexReady", readiness["digest"], None, None], code
            elif readiness["date"] >= oldest_valid and (readiness["failed"] or readiness["date"] in last):
                assert last[readiness["date"]] == ["IndexInDoubt", None, readiness["missing"], readiness["failed"]], (
                    code
                )


def _gist(signal):
    return [signal.get(name) for name in ("type", "digest", "missing", "failed")]


def one_of_each():
    topics = Published(evening="2026-12-07")
    topics.take_over()
    for delivery in Stream(MONDAY.whole(), MONDAY.close(level=1)).deliveries:
        topics.receive(delivery)
        topics.publish(deadline=Deadline("2026-12-08", received(9)))
    return topics.readiness
