"""The tutorial and the README, typed as they stand into a terminal, at any hour and on any day."""

import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from indexfeed.local_kafka.broker import free_port
from tests.support.outside import ROOT
from tests.support.service import until

pytestmark = pytest.mark.scenarios

BLOCKS = re.findall(r"(?s)```(\w+)\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text())


def on_a_terminal(command, folder, environment):
    ours, theirs = pty.openpty()
    shown = b""
    with subprocess.Popen(["sh", "-c", command], cwd=folder, env=environment, stdout=theirs, stderr=theirs) as typed:
        os.close(theirs)
        with suppress(OSError):  # which is how Linux ends a terminal
            while piece := os.read(ours, 65536):
                shown += piece
    os.close(ours)
    return typed.returncode, re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode())


def undated(text):
    text = text.replace("overdue; ", "waiting; ")
    return " ".join(re.sub(r"20\d\d-\d\d-\d\d( [\d:]{8})?|20\d{6}(?=\.txt)", "DATE", text).split())


@pytest.fixture(params=["2026-12-08T09:00", "2026-12-26T21:00"], ids=["a morning", "a weekend night"])
def environment(service, request):
    service.set_clock(request.param)
    return service.environment | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "COLUMNS": "300",
        "INDEXFEED_PORT": str(free_port()),
        "INDEXFEED_HEALTH_PORT": str(free_port()),
    }


def test_the_readme(service, environment):
    readme = (ROOT / "README.md").read_text().partition("## With your own files")[2]
    before, others = (re.findall(r"(?m)^indexfeed .*", block) for block in re.findall(r"(?s)```sh\n(.*?)```", readme))
    start = "\n".join([f"cd {service.folder}", *before]).replace("indexfeed run", "exec indexfeed run")
    service.launch(["sh", "-ec", start], environment, 0).logs("ready: ")
    service.decoded(len(list((service.folder / "trial" / "inbox").iterdir())))
    until(lambda: b"wait" not in service.call("status").stdout)
    for command in others:
        status, shown = on_a_terminal(command, service.folder, os.environ | environment)
        assert status == 0 and shown.strip(), (command, shown[-1500:])
    assert len(others) == 7


def test_the_tutorial(service, environment, tmp_path):
    (folder := tmp_path / "tutorial").mkdir()
    (_, start), *steps = BLOCKS
    start = f"cd {folder}\n" + start.replace("indexfeed run", "exec indexfeed run")
    service.launch(["sh", "-ec", start], environment, 0).logs("ready")
    compared = 0
    for language, block in steps:
        if name := {"python": "consumer.py", "toml": "funds.toml"}.get(language):
            (folder / name).write_text(block)
            continue
        for command, expected in re.findall(r"(?m)^\$ (.*)\n((?:[^$].*\n)*)", block):
            if command.startswith("sleep "):  # the test waits for the output instead
                continue

            def is_as_shown(command=command, expected=expected):
                status, shown = on_a_terminal(command, folder, os.environ | environment)
                print(command, shown[-1500:], sep="\n")
                assert expected or status == 0
                return undated(expected).removesuffix(" ...") in undated(shown)

            until(is_as_shown)
            compared += bool(expected)
    assert compared == 7

    (wrong,) = re.findall(r"\$ (sed .*)", "".join(block for _, block in steps))
    on_a_terminal(wrong.replace("1691", "1791"), folder, os.environ | environment)
    until(lambda: on_a_terminal("python consumer.py", folder, os.environ | environment)[1].split()[-1] == "hold")
