import contextlib
import datetime as dt
import gzip
import os
import pty
import re
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer.main
from playwright.sync_api import expect

from indexfeed import decode
from indexfeed.cli import app
from indexfeed.cli.demo import last_evening
from indexfeed.cli.signals import _limit
from indexfeed.settings import Settings
from tests.support import clock
from tests.support.browser import chromium, page_of
from tests.support.csv_files import tracker
from tests.support.decoding import all_files
from tests.support.outside import ROOT
from tests.support.records import OWN
from tests.support.service import INDEXFEED, Running, get, indexfeed, json_lines, patched, until


def test_decode_writes_data_to_stdout_and_exits_0(tmp_path):
    (tmp_path / "a.csv").write_text(tracker())
    done = indexfeed("decode", tmp_path / "a.csv", "-", stdin=gzip.compress(tracker().encode()))
    assert (done.returncode, done.stderr) == (0, "")
    assert [(m["type"], m["source"]["file"]) for m in json_lines(done)][3::4] == [
        ("FileDecoded", "a.csv"),
        ("FileDecoded", "stdin"),
    ]


def test_decode_exits_1_on_a_rejection_and_names_it(tmp_path):
    (tmp_path / "a.csv").write_text(tracker().replace("2.400000", "?").replace(",Split", ",Split, in two"))
    done = indexfeed("decode", tmp_path / "a.csv")
    assert done.returncode == 1 and len(json_lines(done)) == 4
    assert done.stderr.count("warning: ") == 1 and "rejected: a.csv line 19: cell 11" in done.stderr


def test_decode_goes_on_past_a_file_that_it_cannot_open(tmp_path):
    done = indexfeed("decode", tmp_path / "absent", "-", stdin=tracker().encode())
    assert (done.returncode, done.stderr.count("cannot read"), len(json_lines(done))) == (2, 1, 4)


def test_decode_takes_a_folder_as_ingest_does(tmp_path):
    (tmp_path / "2025").mkdir()
    assert "holds no files" in indexfeed("decode", tmp_path).stderr
    (tmp_path / "a.csv").write_text(tracker())
    (tmp_path / "b.csv.part").write_text("half")
    (tmp_path / "2025" / "z.csv.gz").write_bytes(gzip.compress(tracker(day="17/12/2025").encode()))
    done = indexfeed("decode", tmp_path)
    assert done.returncode == 0 and [m["source"]["file"] for m in json_lines(done)][3::4] == ["2025/z.csv", "a.csv"]
    assert [message.id for message in decode(tmp_path)] == [message["id"] for message in json_lines(done)]


ON_THREE_CORES = """
import os, threading
from indexfeed.cli import json_lines
os.cpu_count, json_lines._LOAD_BYTES, decode = lambda: 3, 1, json_lines.decode
mishaps = {"fatal": lambda: os._exit(9), "endless": threading.Event().wait}
json_lines.decode = lambda file, *rest, **more: mishaps.get(file.name, lambda: decode(file, *rest, **more))()
"""
"""Each file is a load of its own."""


def test_decode_on_several_cores_says_what_it_says_on_one_or_that_it_was_cut_short(tmp_path):
    odd = {"refused": b"%PDF-1.7", "damaged": tracker().replace("2.400000", "?").encode()}
    files = all_files(3, ("DT",)) | odd | {"large": (b" " * 999 + b"\n") * 5000, "endless": b"?", "fatal": b"?"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    *sound, endless, fatal = (tmp_path / name for name in files)
    one = indexfeed("decode", *sound, command=patched("import os; os.cpu_count = lambda: 1"))
    several = indexfeed("decode", *sound, command=patched(ON_THREE_CORES))
    assert (several.returncode, several.stdout, several.stderr) == (1, one.stdout, one.stderr)
    assert [m["source"]["file"] for m in json_lines(one) if m["type"] == "FileDecoded"] == [path.name for path in sound]
    cut = indexfeed("decode", *sound, endless, fatal, command=patched(ON_THREE_CORES))
    assert cut.returncode == 2 and "the output is cut" in cut.stderr


def test_the_version_is_the_packages():
    stated = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert indexfeed("--version").stdout.decode() == f"indexfeed {stated}\n"


def test_closures_come_from_the_option_or_the_environment():
    content = "\n".join([*OWN.divisor(), ""]).encode()
    by_option = indexfeed("decode", "--closures", "2026-12-17", "-", stdin=content)
    by_variable = indexfeed("decode", "-", stdin=content, environment={"INDEXFEED_CLOSURES": "2026-12-17"})
    assert json_lines(by_option)[0]["date"] == json_lines(by_variable)[0]["date"] == "2026-12-18"


def test_every_option_is_also_an_environment_variable():
    options = [p for c in typer.main.get_command(app).commands.values() for p in c.params if p.opts[0].startswith("--")]
    without = [option.opts[0] for option in options if not (option.envvar or "").startswith("INDEXFEED_")]
    assert len(options) > 50 and without == ["--again"], "left in an environment, it would write orders twice"


def test_decoding_imports_nothing_heavy():
    heavy = "{'indexfeed.model.base', 'aiokafka', 'faust', 'fastapi', 'rich', 'holidays'}"
    code = f"import atexit, sys; atexit.register(lambda: sys.stderr.write(str({heavy} & sys.modules.keys())))"
    command = [sys.executable, "-c", f"{code}\nfrom indexfeed.cli import main\nmain()"]
    assert indexfeed("decode", "-", stdin=tracker().encode(), command=command).stderr == "set()"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("state --broker 127.0.0.1:{port}", "no Kafka answers at 127.0.0.1"),
        ("state --broker localhost", "INDEXFEED_BROKER"),
        ("state --prefix a/b", "INDEXFEED_PREFIX"),
        ("state --as-of 15/12/2026", "--as-of"),
        ("rebalance J200 --holdings a.csv --min-trade -1", '--min-trade is "-1", expected an amount'),
        ("calendar --until 0226-12-15", '--until is "0226-12-15", expected a date'),
        ("events --type Closed", "choose from IndexClosed"),
        ("events --from-offset 12", "partition:offset"),
        ("decode --closures friday -", "--closures"),
        ("ingest {folder}/absent", "is not a file or folder"),
        ("simulate --out {folder} --days 0", "--days"),
        ("simulate --out {folder} --products XX", "--products"),
        ("run --inbox {folder} --data-dir {folder}/data", "inside the inbox"),
    ],
)
def test_a_wrong_call_is_one_sentence_and_exits_2(tmp_path, arguments, said):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = indexfeed(*arguments.format(folder=tmp_path, port=closed.getsockname()[1]).split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, b"", 1) and said in done.stderr


def test_simulate_writes_files_that_decode(tmp_path):
    done = indexfeed("simulate", "--out", tmp_path / "out", "--days", 2, "--end", "2026-12-16", "--products", "dt")
    assert done.returncode == 0 and "simulated" in done.stderr
    closes = [
        m for m in json_lines(indexfeed("decode", *sorted((tmp_path / "out").iterdir()))) if m["type"] == "IndexClosed"
    ]
    assert [close["date"] for close in closes] == ["2026-12-14", "2026-12-15"]


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    environment = os.environ | {"COLUMNS": "120", "NO_COLOR": "1"}
    with subprocess.Popen([*INDEXFEED, *arguments], stdout=theirs, env=environment), os.fdopen(ours, "rb", 0) as screen:
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):  # Linux reports the end of a terminal's output as an error
            while chunk := screen.read(65536):
                shown += chunk
    return shown.decode()


@pytest.mark.scenarios
@pytest.mark.parametrize("now", ["2026-12-08T17:30", "2026-12-27T23:00"], ids=["after the close", "a long weekend"])
def test_the_demo_shows_figures_says_what_to_try_and_that_works(tmp_path, monkeypatch, now):
    for name, value in clock.Clock(tmp_path / "clock").set(now).environment.items():
        monkeypatch.setenv(name, value)
    with Running([*INDEXFEED, "demo", "--port", 0, "--kafka-port", 0], tmp_path / "log", {"TZ": "Etc/GMT+12"}) as demo:
        demo.logs("Ctrl-C stops everything")
        with chromium() as browser, page_of(browser) as page:
            page.goto(re.search(r"Open (\S+)", demo.log)[1])
            expect(page.locator("#verdict h2")).to_have_text("Ready to trade on")
            expect(page.locator("#simulated")).to_be_visible()
        assert re.search(r"J200 +Simulated Top 40 .*% +ready", demo.log)
        assert re.search(r"closed J200 at [\d,.]+, which failed a check. A second one corrected that to", demo.log)
        assert '"warning"' not in demo.log and "to the topics demo.*" in demo.log
        assert "indexfeed" in get(re.search(r"Open (\S+)", demo.log)[1]).text
        assert get(re.search(r"curl (\S+)", demo.log)[1]).text.count("\n") == 41
        shown = on_a_terminal("state", "J200")
        assert "Largest of 40 members" in shown and "Dividends" in shown
        assert indexfeed("rebalance", "J203", "--nav", 1).returncode == indexfeed("status").returncode == 0
        assert "Simulated All Share" in on_a_terminal("state") and "Received (UTC)" in on_a_terminal("files")

        inbox = Path(re.search(r"Its inbox is (\S+),", demo.log)[1])
        with Running([*INDEXFEED, "events", "--index", "J143", "--follow"], tmp_path / "followed") as following:
            (inbox / "real.csv").write_text(tracker("9.0", day="07/12/2026"))
            (inbox / "own.csv").write_text(tracker(day="07/12/2026").replace("Kiaat", "Kiaat (simulated)"))
            until(lambda: following.log.count('"file":"own.csv"') == 3)
            demo.logs("real.csv line 1: its figures are real")
            assert "real.csv" not in following.log
        assert demo.stop() == 0 and not inbox.exists()


def test_the_demo_is_not_overdue_for_a_day_whenever_it_is_started():
    settings = Settings(deadline=dt.time.max)
    for hours in range(21 * 24):
        started = dt.datetime(2026, 12, 7, 0, 30, tzinfo=dt.UTC) + dt.timedelta(hours=hours)
        assert settings.last_deadline(started + dt.timedelta(hours=23)).date() <= last_evening(started)


INTERRUPTED = """
import signal
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.0005, 0.0005)
import atexit
atexit.register(signal.setitimer, signal.ITIMER_REAL, 0)
"""


def test_output_is_whole_when_a_signal_interrupts_an_unbuffered_write():
    content = all_files(1, ("DF",))["dfc20261215.txt"]
    done = indexfeed("decode", "-", stdin=content, environment={"PYTHONUNBUFFERED": "1"}, command=patched(INTERRUPTED))
    assert json_lines(done)[-1]["event_count"] == len(done.stdout.splitlines()) - 1


@pytest.mark.parametrize(
    ("now", "text", "hours"),
    [
        ("08T22:00", "23:00", 1),
        ("08T22:00", "21:30", -0.5),
        ("08T22:00", "1:00", 3),
        ("08T22:00", "2026-12-08T01:00", -21),
        ("09T00:30", "21:30", -3),
        ("09T00:30", "07:30", 7),
    ],
)
def test_a_time_of_day_to_wait_until_may_lie_after_midnight(now, text, hours):
    now = clock.at(f"2026-12-{now}")
    assert _limit(text, dt.date(2026, 12, 8), now) - now == dt.timedelta(hours=hours)
