"""An answer is given again only while it is still the right one."""

import asyncio

import httpx
import pytest
from starlette.responses import Response

from indexfeed.web.response_cache import ResponseCache
from tests.support.evenings import MONDAY
from tests.support.service import get, until
from tests.web.conftest import TOKEN


@pytest.mark.scenarios
def test_the_etag_holds_until_a_correction_a_withdrawal_the_close_or_the_deadline(service):
    service.set_clock("2026-12-08T08:00")
    service.start("process")
    api = service.start("serve").ready()
    now, then = f"{api.url}/indices/J200", f"{api.url}/indices/J200?as_of=2026-12-07"

    def until_level(level):
        for url in (now, then):
            until(lambda url=url: get(url).json().get("close", {}).get("level", "").startswith(level))
        return until(lambda: (found := get(now)).headers["Indexfeed-Readiness"] != "waiting" and found.headers["ETag"])

    service.ingest({"a": MONDAY.whole()})
    first = until_level("1000.")
    unchanged = get(now, headers={"If-None-Match": f'"other", {first}'})
    assert (unchanged.status_code, unchanged.content, unchanged.headers["Indexfeed-Overdue"]) == (304, b"", "false")
    service.ingest({"b": MONDAY.close(level=7)})
    assert until_level("7.") != first and get(now, headers={"If-None-Match": first}).status_code == 200
    service.call("withdraw", "b", "--reason", "a slip")
    assert until_level("1000.") == first

    for time, is_overdue in (("17:00", "false"), ("20:00", "true")):
        service.set_clock(f"2026-12-08T{time}")
        late = until(
            lambda etag=first: (found := get(now, headers={"If-None-Match": etag})).status_code == 200 and found
        )
        assert (late.headers["Indexfeed-Readiness"], late.headers["Indexfeed-Overdue"]) == ("waiting", is_overdue)
        first = late.headers["ETag"]


def test_an_answer_that_one_caller_got_is_not_given_to_one_who_may_not_have_it(month):
    assert get(f"{month.api.url}/indices").status_code == 200
    assert get(f"{month.api.url}/indices", headers={"Host": "elsewhere.example"}).status_code == 403
    url = month.start("serve", token=TOKEN).ready().url + "/indices"
    etag = get(url, headers={"Authorization": f"Bearer {TOKEN}"}).headers["ETag"]
    assert get(url).status_code == get(url, headers={"If-None-Match": etag}).status_code == 401


@pytest.mark.parametrize(("changes_meanwhile", "expected"), [(False, ["0", "0"]), (True, ["0", "1"])])
def test_an_answer_is_worked_out_once_unless_the_cache_changed_meanwhile(changes_meanwhile, expected):
    asked = []

    async def app(*arguments):
        await Response(str(len(asked)))(*arguments)
        asked.append(True)

    async def ask_twice():
        transport = httpx.ASGITransport(ResponseCache(app, {"indices"}, lambda: changes_meanwhile and bool(asked)))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
            return [(await client.get("/indices")).text for _ in range(2)]

    assert asyncio.run(ask_twice()) == expected
