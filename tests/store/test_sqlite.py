import subprocess
import sys

import pytest

from tests.support.csv_files import tracker
from tests.support.outside import tool_file
from tests.support.service import get, patched, until


@pytest.mark.scenarios
def test_the_api_answers_on_sqlite_3_34(service):
    service.environment["LD_LIBRARY_PATH"] = str(tool_file("sqlite-3.34/libsqlite3.so.0").parent)
    asked = [sys.executable, "-c", "import sqlite3; print(sqlite3.sqlite_version)"]
    if not subprocess.check_output(asked, env=service.environment).startswith(b"3.34"):
        pytest.skip("needs a Python that loads SQLite as a shared library")
    service.start("process")
    service.ingest({"a.csv": tracker()})
    api = service.start("serve").ready()
    for path in ("indices/J143", "indices/J143?as_of=2026-12-17", "indices/J143/history", "files", "timeliness"):
        until(lambda path=path: get(f"{api.url}/{path}").is_success)


@pytest.mark.scenarios
def test_a_statement_that_sqlite_does_not_know_is_not_blamed_on_the_data_folder(service):
    running = service.start(
        "serve", patched("from indexfeed.answers import cache\ncache.Cache.SCHEMA += 'NEWER SYNTAX;'")
    )
    assert running.process.wait() == 2
    assert "SQLite 3." in running.log and "syntax error" in running.log and "--data-dir" not in running.log
