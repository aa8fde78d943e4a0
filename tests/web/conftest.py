from contextlib import nullcontext

import pytest

from tests.support import clock, csv_files
from tests.support.browser import chromium, page_of
from tests.support.decoding import all_files
from tests.support.service import Service, get, until

TOKEN = "a-licensed-reader"
EVENING = "2026-12-15T18:00"
MARKUP = "<img src=x onerror=document.title='ran'>"
FILES = all_files(18, ("DF", "csv")) | {
    name: f for name, f in all_files(1, ("DF", "statistics")).items() if name[:2] == "in"
}


def trouble():
    """Files with a rejection, a failed check, and text that must stay text."""
    members = [csv_files.MEMBERS[0].replace("Aloe Gold", "=1+1"), csv_files.MEMBERS[1].replace("Kiaat", MARKUP)]
    return {
        "members.csv": csv_files.container("Constituent", [csv_files.CONSTITUENTS, *members], day="15/12/2026"),
        "tracker.csv": csv_files.tracker()
        .replace("2.400000", MARKUP)
        .replace(",52500.000000,10.5", ",52000.000000,10.5"),
    }


@pytest.fixture(scope="session")
def month(broker, tmp_path_factory):
    """A service that has taken in some simulated weeks, with its API as `api`."""
    with Service(broker, "web", tmp_path_factory.mktemp("web")) as service:
        service.set_clock(EVENING)
        service.start("process")
        files = FILES | trouble()
        corrected = next(name for name in files if name.startswith("dfv20261210"))
        service.ingest(files)
        service.ingest({"correction.txt": files[corrected].replace(b"TST TST TST", b"FIX FIX FIX")})
        service.decoded(len(files) + 1)
        service.folded()
        service.api = service.start("serve").ready()
        until(lambda: get(f"{service.api.url}/indices/J200/history").status_code == 200)
        yield service


@pytest.fixture(autouse=True)
def on_the_months_last_evening(request):
    with clock.here(EVENING) if "month" in request.fixturenames else nullcontext():
        yield


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    with page_of(browser) as page:
        yield page
