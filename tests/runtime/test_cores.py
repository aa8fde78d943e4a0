"""However one of a pool's processes ends, no job is left waiting for ever."""

import subprocess
import sys

import pytest

PROGRAM = """
import os, sys, threading
from concurrent.futures import BrokenExecutor
from multiprocessing.connection import Connection
from indexfeed.runtime import cores

def die():
    os._exit(9)

def die_while_answering():
    Connection._send = lambda self, sent: (os.write(self.fileno(), bytes(sent[:9])), die())

def when_told():
    os.read(told, 1)
    globals()[sys.argv[1]]()

def endless():
    threading.Event().wait()

told, tell = os.pipe()
with cores.ForkedPool(2) as pool:
    jobs = [pool.submit(job) for job in (when_told, *[endless] * 9)]
    jobs.pop(-2).cancel()
    os.write(tell, b"!")
    print(sum(isinstance(job.exception(), BrokenExecutor) for job in jobs))
"""


@pytest.mark.parametrize("death", ["die", "die_while_answering"])
def test_every_job_fails_when_a_process_dies(death):
    done = subprocess.run([sys.executable, "-c", PROGRAM, death], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (0, "9\n", "")
