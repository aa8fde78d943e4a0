"""Today's code on the topics and the data folder that a release wrote. `make_fixture` says what they hold."""

import re
import shutil
import tarfile
from pathlib import Path

import pytest

from indexfeed.local_kafka.broker import LocalKafka, free_port
from tests.support.decoding import Result, unmarked
from tests.support.service import Service, get, json_lines, until
from tests.support.signals import hold_their_promises
from tests.support.stream import standing_ids

PUBLISHED = ("raw", "files", "events", "reference", "reports")
DERIVED = ("checks", "standings", "readiness")


def facts(state):
    """Of a state that the release wrote. It went on showing forecast entries that a tracker had made final."""
    kept = {name: part for name, part in state.items() if name not in (*DERIVED, "forecast")}
    entries = [
        e for e in state.get("forecast", {}).get("amendments", ()) if e["effective_date"] > state["divisor"]["date"]
    ]
    return kept | ({"forecast": state["forecast"] | {"amendments": entries}} if entries else {})


def marked(content):
    """A release's simulator left some valuations and trackers without a mark."""
    return re.sub(rb"([VT]0\d{3}20261210) {11}", rb"\1SIM SIM SIM", content)


@pytest.mark.scenarios
@pytest.mark.parametrize("fixture", sorted(Path(__file__).parent.glob("*.tar.xz")), ids=lambda path: path.name[:7])
def test_all_is_found_whole_nothing_is_published_again_and_the_next_evening_is_taken(fixture, tmp_path):
    with tarfile.open(fixture) as packed:
        packed.extractall(tmp_path, filter="data")
    (cache,) = (tmp_path / "data" / "cache").glob("*.sqlite")
    with LocalKafka(tmp_path / "data", 0) as kafka, Service(kafka.address, "jse", tmp_path) as service:

        def published():
            return {kind: [(r.offset(), r.key(), r.value()) for r in service.records(kind)] for kind in PUBLISHED}

        before, states, events = published(), service.states(), service.values("events")
        assert len(before["files"]) == len(list(service.inbox.iterdir())) > 50 and {"J140", "J3EQ"} < states.keys()

        watcher, _ = service.start("watch"), service.start("process").ready()
        port = free_port()
        cache.rename(cache.with_name(f"jse-{port}.sqlite"))
        api = service.start("serve", port=port).ready()
        until(
            lambda: (
                watcher.ready().metric('indexfeed_files_received_total{outcome="duplicate"}') == len(before["files"])
            )
        )
        until(lambda: all("standings" not in state for state in service.states().values()))
        assert service.folded().keys() == states.keys()
        assert published() == before
        assert json_lines(service.call("events")) == events
        for code, state in states.items():
            if code == "X1":  # whose prior divisor the rules have changed; see the next test
                continue
            for path in (code, f"{code}?as_of=2026-12-10"):
                answer = until(
                    lambda path=path: (
                        "digest" in (found := get(f"{api.url}/indices/{path}").json()).get("readiness", ()) and found
                    )
                )
                for name in state.get("readiness", {}).keys() - {"digest"}:
                    assert answer["readiness"][name] == state["readiness"][name]
                assert answer.items() >= facts(state).items()
        corrections = [c for c in service.values("corrections") if c["index_code"] != "X1"]
        assert [(c["part"], c["source"]["file"]) for c in corrections] == [("close", "dtv20261209-resent.txt")]
        assert get(f"{api.url}/indices/J3EQ/history").json()[-1]["source"]["file"] == "dtv20261209-resent.txt"

        evening = {path.name: path.read_bytes() for path in sorted((tmp_path / "next").iterdir())}
        # With the month of X1, most of its files have no mark, and it goes on as an archive of real ones.
        as_it_holds, other = (unmarked, marked) if "X1" in states else (marked, unmarked)
        evening = {
            name: as_it_holds(content) for name, content in evening.items() if name[:3] not in ("dxr", "dzp", "rti")
        }
        service.drop(evening)
        service.decoded(len(before["files"]) + len(evening))
        assert sorted(event["id"] for event in service.values("events")[len(events) :]) == sorted(
            event["id"] for content in evening.values() for event in Result(content).events if "index_code" in event
        )
        after = service.folded()
        for code in ("J140", "J3EQ", "J251"):
            assert (after[code]["close"]["date"], after[code]["prior_close"]) == ("2026-12-10", states[code]["close"])
            assert "failed" not in {check["status"] for check in after[code]["checks"]}
        assert (
            "these topics hold"
            in service.ingest({"other": other(evening["dtv20261210.txt"].replace(b"TST", b"SIM"))}, "--wait").stderr
        )
        verified = service.call("verify")
        assert verified.returncode == 0, verified.stdout


@pytest.mark.scenarios
def test_an_upgrade_announces_what_the_new_rules_change_once(tmp_path):
    """In d5a418a, X1's core tracker for 9 December outranked all twenty net-of-tax ones, not just a fortnight's."""
    with tarfile.open(Path(__file__).with_name("d5a418a.tar.xz")) as packed:
        packed.extractall(tmp_path, filter="data")
    with LocalKafka(tmp_path / "data", 0) as kafka, Service(kafka.address, "jse", tmp_path) as service:
        service.set_clock("2026-12-10T10:00")
        before = service.values("corrections")
        net = [event for event in service.values("events") if event["family"] == "NT"]
        assert not standing_ids(net, before) and len(net) == 20
        service.call("ingest", service.inbox)  # makes the topics that the release did not have
        assert {d["key"] for d in json_lines(service.call("verify")) if d["type"] != "IndexReady"} == {"X1"}
        for _ in range(2):
            assert service.start("process").ready().stop() == 0
            assert [(c["reason"], c["restored"]) for c in service.values("corrections")[len(before) :]] == [
                ("restored", [event["id"]]) for event in net if event["date"] < "2026-11-25"
            ]
            shutil.rmtree(tmp_path / "data" / "store")
        assert service.call("verify").returncode == 0
        hold_their_promises(service.values("readiness"), service.states(), "2026-12-09")


@pytest.mark.scenarios
def test_an_upgrade_signals_no_valid_evening_again_and_its_signals_still_count(tmp_path):
    with tarfile.open(Path(__file__).with_name("4d6746a.tar.xz")) as packed:
        packed.extractall(tmp_path, filter="data")
    with LocalKafka(tmp_path / "data", 0) as kafka, Service(kafka.address, "jse", tmp_path) as service:
        service.set_clock("2026-12-10T10:00")
        before = service.values("readiness")
        ready = {s["index_code"]: s for s in before if (s["type"], s["date"]) == ("IndexReady", "2026-12-09")}
        service.start("process").ready()
        until(lambda: all("standings" not in state for state in service.states().values()))
        assert service.call("wait", *ready, "--evening", "2026-12-09", "--timeout", 60).returncode == 0
        old = ready["J140"]
        (orders,) = json_lines(service.call("rebalance", "J140", "--nav", 10**6, "--digest", old["digest"]))
        assert (len(old["digest"]), len(orders["digest"]), orders["revision"]) == (84, 64, old["revision"])
        assert service.call("verify").returncode == 0
        assert [(s["type"], s["index_code"]) for s in service.values("readiness")[len(before) :]] == [
            ("IndexOverdue", "X1")  # whose last tracker is of the evening before
        ]
