"""Many requests at once, slow ones, and clients that leave."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from indexfeed.web.request_queues import queue_of
from tests.support.service import get, patched, until

TABLE, HISTORY = "/tables/closes.csv", "/indices/J200/history"
SLOW_HISTORY = """
import os, pathlib, time
from indexfeed.answers import exporting
from indexfeed.store.loader import Loader
from indexfeed.web import request_queues
folder, standing, write_csv = pathlib.Path({!r}), Loader.standing, exporting.write_csv

def slow(self, code, view, parts, *days):
    while "close" in parts and (folder / "hold").exists():
        (folder / "working").touch()
        standing(self, code, view, parts, *days)
        time.sleep(0.01)
    return standing(self, code, view, parts, *days)

def long(out, *rest):
    out.write("x" * 30_000_000 * (folder / "long").exists())
    return write_csv(out, *rest)

Loader.standing, exporting.write_csv, request_queues._SILENCE_SECONDS = slow, long, 2
"""


@pytest.fixture
def api(month, tmp_path):
    with month.start("serve", patched(SLOW_HISTORY.format(str(tmp_path))), data_dir=tmp_path / "data") as api:
        until(lambda: api.status(HISTORY + "?since=2020-01-01") == 200)
        yield api
        assert "Traceback" not in api.log


def asking(api, path):
    client = socket.create_connection(("127.0.0.1", int(api.url.rpartition(":")[2])))
    client.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    return client


def open_tables(api):
    links = (str(entry.readlink()) for entry in Path(f"/proc/{api.process.pid}/fd").iterdir())
    try:
        return [link for link in links if "/cache/" in link and link.endswith("(deleted)")]
    except FileNotFoundError:
        return open_tables(api)


def test_tables_beyond_a_few_get_503_and_tonights_answers_do_not_wait_for_any_history(api, tmp_path):
    (tmp_path / "hold").touch()
    with ThreadPoolExecutor(21) as threads:
        history, tables = (
            threads.submit(get, api.url + HISTORY),
            [threads.submit(get, api.url + TABLE) for _ in range(20)],
        )
        until(lambda: sum(table.done() for table in tables) == 16)
        for path in ("", "/constituents?basis=open", "/rebalance?nav=1000000"):
            assert get(f"{api.url}/indices/J200{path}").status_code in (200, 409)
        assert get(f"{api.url}/securities?q=a").is_success and not history.done()
        (tmp_path / "hold").unlink()
    answers = sorted((table.result() for table in tables), key=lambda answer: answer.status_code)
    assert [answer.status_code for answer in answers] == [200] * 4 + [503] * 16 and history.result().is_success
    assert all(answer.headers["Retry-After"] == "5" for answer in answers[4:]) and "J200" in answers[0].text


def test_work_stops_and_files_are_closed_when_clients_leave_or_fall_silent(api, tmp_path):
    (tmp_path / "hold").touch()
    with ExitStack() as clients:
        for _ in range(45):
            clients.enter_context(asking(api, TABLE))
            clients.enter_context(asking(api, HISTORY))
        until(lambda: (tmp_path / "working").exists() and open_tables(api))
    until(lambda: not open_tables(api))
    assert until(lambda: api.status("/tables/divisors.csv") == api.status("/indices/J200?as_of=2026-12-10") == 200)

    (tmp_path / "hold").unlink()
    (tmp_path / "long").touch()
    with asking(api, TABLE) as leaving:
        assert leaving.recv(12) == b"HTTP/1.1 200" and open_tables(api)
    until(lambda: not open_tables(api))
    with asking(api, TABLE) as silent:
        assert silent.recv(12) == b"HTTP/1.1 200" and open_tables(api)
        until(lambda: not open_tables(api))
    assert {path.name.partition(".")[2].partition("-")[0] for path in (tmp_path / "data/cache").iterdir()} == {
        "sqlite",
        "lock",
    }


@pytest.mark.parametrize(
    ("request_line", "queue"),
    [
        ("GET /indices/J200/constituents?as_of=2026-12-08", "tonight"),
        ("GET /indices/J200/rebalance?nav=1&as_of=2026-12-08", "orders"),
        ("GET /corrections?since=2026-12-08T18:00", "tonight"),
        ("POST /indices/J200/rebalance?cash=1", "orders"),
        ("POST /indices/J200/rebalance?as_of=2026-12-07", "history"),
        ("GET /indices/J200?known_at=2026-12-08T19:30", "history"),
        ("GET /dividends?until=2026-12-09", "history"),
        ("GET /corrections", "history"),
    ],
)
def test_a_question_is_tonights_unless_it_reaches_back_before_the_last_evening(request_line, queue):
    method, _, target = request_line.partition(" ")
    path, _, query = target.partition("?")
    assert queue_of({"method": method, "path": path, "query_string": query.encode()}, "2026-12-08") == queue


def test_a_list_beyond_the_limit_is_refused_with_the_way_round(month):
    small = patched("from indexfeed.web import server\nserver._ANSWER_BYTES = 8000")
    with month.start("serve", small) as api:
        until(lambda: api.status(HISTORY + "?since=2026-12-15") == 200)
        for path in (HISTORY, "/dividends?since=2020-01-01", "/files", "/securities?q=Z"):
            refused = get(api.url + path)
            assert refused.status_code == 422 and "larger than the limit" in refused.json()["detail"], path


def test_the_openapi_document_gives_the_shape_that_errors_have(month):
    document = get(f"{month.api.url}/openapi.json").json()
    for route in (route for methods in document["paths"].values() for route in methods.values()):
        assert route["responses"]["422"]["content"]["application/json"]["schema"]["$ref"].endswith("/Problem")
    assert document["components"]["schemas"]["Problem"]["properties"]["detail"]["type"] == "string"
    assert isinstance(get(f"{month.api.url}/indices?typo=1").json()["detail"], str)
