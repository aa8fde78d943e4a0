"""Which deliveries are published."""

import asyncio
import hashlib
import os
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from indexfeed.archive.admission import Admission
from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.cut_copies import Heads
from indexfeed.archive.register import Register
from indexfeed.formats import limits
from indexfeed.formats.containers import unpack
from tests.support.csv_files import tracker
from tests.support.decoding import all_files, as_bytes, received, zipped
from tests.support.evenings import MONDAY, TUESDAY
from tests.support.service import json_lines

CONTENTS = {
    "A": MONDAY.members(),
    "B": MONDAY.members(price=1),
    "cut": MONDAY.members()[:4],
    "crlf": as_bytes(MONDAY.members()[:6]).replace(b"\n", b"\r\n") + bytes(900),
    "padded": [*MONDAY.members()[:4], "", " "],
    "next": TUESDAY.members(),
    "error": "<html>503</html>\n",
    "empty": "",
    "headless": tracker().replace("Tracker", "").replace("New Divisor", "x").replace("Index Code", "x"),
}


def outcomes(story, in_one_batch):
    """For each NAME=CONTENT: + published, - not, ! refused as cut."""
    register, heads, stored, told = Register(), Heads(), {}, ""
    steps = [step.split("=") for step in story.split()]
    arrivals = [Arrival(next(unpack(name, as_bytes(CONTENTS[key]))), str(n)) for n, (name, key) in enumerate(steps)]

    async def read(manifest):
        return stored[manifest["sha256"]]

    for batch in [arrivals] if in_one_batch else [[arrival] for arrival in arrivals]:
        asyncio.run((admission := Admission(register, heads, read)).judge(batch, lambda _: False))
        for arrival in batch:
            if admitted := admission.admitted.get(arrival):
                stored[admitted.file.sha256] = admitted.file
                register.note_manifest(manifest := admitted.manifest(0, [0]) | {"received_at": received(len(told))})
                heads.add(manifest)
            else:
                register.note_sighting(arrival.sighting(received(len(told))))
            told += "-" if not admitted else "!" if admitted.file.refusal else "+"
    return told


@pytest.mark.parametrize("in_one_batch", [False, True])
@pytest.mark.parametrize(
    ("story", "expected"),
    [
        ("v=A v=B v=A v=A v=B", "+++-+"),
        ("v=A v=B copy=A copy=B", "++--"),
        ("w=A v=A v=B v=A", "+-++"),
        ("w=A v=B v=A", "+++"),
        ("v=A old=A v=B old=B v=A old=A", "+-+-+-"),
        ("v=A w=padded", "+!"),
        ("v=A w=B v=next v=A", "+++-"),
        ("v=A w=B v=empty v=A v=error v=A", "+++-+-"),
        ("v=A v=cut v=cut v=A w=cut w=crlf", "+!--!!"),
        ("v=cut v=A v=cut w=cut v=A", "++!--"),
        ("v=A v=B v=cut v=A", "++!+"),
        ("v=error w=error w=error w=A w=error", "++-++"),
        ("v=empty w=empty v=headless w=headless", "++++"),
    ],
)
def test_what_is_published(story, expected, in_one_batch):
    assert outcomes(story, in_one_batch) == expected


def members(service, count):
    service.decoded(count)
    listed = service.folded()["J200"]["constituents"]
    return [float(member["price"]) for member in listed["members"]] if listed["complete"] else None


@pytest.mark.scenarios
def test_a_correction_is_taken_back_and_a_cut_copy_stands_only_by_force(service):
    service.start("process")
    for key in ("A", "B", "A"):
        assert "1 file published" in service.ingest({"c.txt": CONTENTS[key]}).stderr
    assert members(service, 3) == [50, 30, 20]
    cut = service.ingest({"other.txt": CONTENTS["cut"]})
    assert cut.returncode == 1 and "only the start of the archived c.txt" in cut.stderr and "--force" in cut.stderr
    assert (
        members(service, 4) == [50, 30, 20] and service.values("reports", "RecordRejected")[0]["reason"] == "cut_file"
    )
    forced = service.call("ingest", "--force", "--wait", service.inbox / "other.txt")
    assert forced.returncode == 0 and "it stands, as it was forced" in forced.stderr and members(service, 5) == [50]
    assert service.call("verify").returncode == 0


@pytest.mark.scenarios
def test_a_running_watcher_ends_at_the_first_version_again_also_inside_a_zip(service):
    service.start("process"), service.start("watch").ready()
    for count, key in enumerate("ABA", 2):
        service.drop({"day.zip": zipped({"c.txt": as_bytes(CONTENTS[key]), "t.csv": tracker()})})
        assert members(service, count) == {"A": [50, 30, 20], "B": [1, 1, 1]}[key]


@pytest.mark.scenarios
def test_withdrawn_bytes_do_not_come_back_by_themselves_nor_does_their_start(service):
    for key in "AB":
        service.ingest({"c.txt": CONTENTS[key]})
    service.call("withdraw", hashlib.sha256(as_bytes(CONTENTS["A"])).hexdigest(), "--reason", "one row too many")
    assert "bytes of a withdrawn file" in service.ingest({"c.txt": CONTENTS["A"]}).stderr
    assert "only the start" in service.ingest({"c.txt": CONTENTS["cut"]}).stderr


@pytest.mark.scenarios
def test_a_file_is_known_by_its_whole_path_however_it_is_named_to_ingest(service):
    def published(path, key, *arguments):
        (path := service.inbox / path).parent.mkdir(exist_ok=True)
        path.write_bytes(as_bytes(CONTENTS[key]))
        return int(re.search(r"(\d) files? published", service.call("ingest", *arguments or [path]).stderr)[1])

    assert [published("first/c.txt", "A", service.inbox), published("fix/c.txt", "B")] == [1, 1]
    assert published("first/c.txt", "A") == 0
    assert published("first/c.txt", "cut", "--force", service.inbox / "first/c.txt") == 1
    assert published("first/c.txt", "A", service.inbox) == 1


def test_files_that_are_ready_together_and_disagree_are_named(service):
    service.start("process")
    service.drop({"t.csv": tracker("2.0"), "t (1).csv": tracker("1.0"), "of.txt": MONDAY.close()})
    service.drop({"others.txt": as_bytes(MONDAY.close()).replace(b"J200", b"J201")})
    os.utime(service.inbox / "t.csv", (1, 1))
    done = service.call("ingest", service.inbox)
    (warning,) = (warning for report in service.decoded(4) for warning in report["warnings"])
    assert "t (1).csv and t.csv were ready together and disagree on J143" in warning and warning in done.stderr


def test_a_large_file_with_cr_alone_goes_through_kafka_and_comes_back_the_same(service):
    content = b"".join(all_files(3).values()).replace(b"\n", b"\r")
    assert len(content) > 2 * limits.LINE_BYTES
    service.start("process")
    assert service.ingest({"all.txt": content}, "--wait").returncode == 0
    assert service.call("files", "--export", "all.txt").stdout == content


@pytest.mark.scenarios
def test_ingest_says_when_its_topics_are_new_and_with_wait_how_each_file_went(service):
    first = service.ingest({"t.csv": tracker()}, "--wait")
    assert first.returncode == 2 and "are new" in first.stderr and "nothing processes" in first.stderr
    service.start("process").ready()
    for name in ("day1.csv", "day2.csv"):
        done = service.ingest({"t.csv": tracker(), name: CONTENTS["error"]}, "--wait")
        assert done.returncode == 1 and "t.csv: 3 events, 0 rejected" in done.stderr and "warning" not in done.stderr
        assert f"rejected: {name} line 1: an HTML" in done.stderr
    assert [entry["name"] for entry in json_lines(service.call("files"))] == ["t.csv", "day1.csv", "day2.csv"]


@pytest.mark.scenarios
def test_of_ingests_at_once_only_one_says_that_it_published_a_file(service):
    service.drop({f"{number}.csv": tracker(f"{number}.5") for number in range(1, 30)})
    with ThreadPoolExecutor() as pool:
        said = [done.stderr for done in pool.map(lambda _: service.call("ingest", service.inbox), range(4))]
    assert (
        sum(int(re.search(r"(\d+) files? published", each)[1]) for each in said) == len(service.values("files")) == 29
    )
