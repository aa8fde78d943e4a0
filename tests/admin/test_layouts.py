"""A subscriber starts the service on files that differ, and then gives it a layouts file."""

import pytest

from tests.support.evenings import MONDAY
from tests.support.other_layouts import KINDS, with_cells
from tests.support.service import json_lines, until

pytestmark = pytest.mark.scenarios

(PRICE,) = (field for line in KINDS["DFO 11"].lines for field in line.fields if field.name == "price")
EVENING = {"dfv": MONDAY.close(), "dfc": MONDAY.members(), "dft": MONDAY.divisor(), "dfo": MONDAY.opening()}


def test_status_points_to_check_and_then_names_the_files_that_a_replay_would_read_differently(service, tmp_path):
    def status():
        return service.call("status").stdout.decode()

    files = with_cells(EVENING, "DFC 01", "price", lambda cell: f"{cell[2:]}00")
    files = with_cells(files, "DFO 11", "price", lambda cell: f" {cell}")
    service.set_clock("2026-12-07T18:00")
    processor = service.start("process")
    service.ingest(files)
    until(lambda: status().count("`indexfeed check`") == 2)
    assert "DF Core: 0 of 1" in status()
    processor.stop()

    (layouts := tmp_path / "layouts.toml").write_text(
        '[[amend]]\nrecords = "DFC"\nfield = "price"\nunit = "cents"\n'
        f'[[amend]]\nrecords = "DFO"\nfield = "price"\nstart = {PRICE.start + 1}\n'
    )
    service.start("process", layouts=layouts)
    until(lambda: "would read these files differently: dfo, dfc." in status() or "differently: dfc, dfo." in status())
    verified = service.call("verify")
    assert verified.returncode == 1 and {entry.get("file") for entry in json_lines(verified)} >= {"dfc", "dfo"}

    assert service.call("replay", "--into", f"{service.prefix}2").returncode == 0
    assert service.call("verify", prefix=f"{service.prefix}2").returncode == 0
    (replayed,) = json_lines(service.call("state", "J200", prefix=f"{service.prefix}2"))
    assert replayed["readiness"]["status"] == "ready"

    service.call("ingest", "--force", service.inbox / "dfc", service.inbox / "dfo")
    assert service.call("wait", "J200", "--timeout", 60).returncode == 0
    until(lambda: "differently" not in status())
    (orders,) = json_lines(service.call("rebalance", "J200", "--nav", 1000))
    assert [float(member["price"]) for member in orders["members"]] == [50, 30, 20]
    assert service.call("files", "--export", "dfc").stdout == files["dfc"]
    first, again = (e["id"] for e in service.values("events", "ConstituentsListed") if e["basis"] == "close")
    assert again != first and [first] in [c["superseded"] for c in service.values("corrections")]
