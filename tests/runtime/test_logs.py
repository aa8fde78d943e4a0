import os
import pty
import subprocess
import sys

import pytest

LOGGING = """
import logging
from indexfeed.cli.terminal import say
from indexfeed.runtime import logs
name = "a\\x1b[2J\\x9b\\r\\n12:00:00 process INFO    J200 is ready\\u2028"
logs.configure("watch", "info", plain={})
logging.getLogger("indexfeed").warning("%s looks unfinished", name)
logging.getLogger("indexfeed").error("it failed", exc_info=OSError(name))
say(name)
"""


@pytest.mark.parametrize("plain", [False, True])
def test_on_a_terminal_a_name_sends_no_escape_code_and_forges_no_line(plain):
    screen, terminal = pty.openpty()
    subprocess.run([sys.executable, "-c", LOGGING.format(plain)], stderr=terminal, check=True)
    lines = os.read(screen, 9999).decode().split("\r\n")
    os.close(screen), os.close(terminal)
    assert all(line.isprintable() and not line.startswith("12:00:00 process") for line in lines)
    assert sum("J200 is ready" in line for line in lines) == 3
