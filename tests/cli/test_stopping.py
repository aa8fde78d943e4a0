"""Where a signal interrupts `run`, `demo` and `kafka`, and where it waits."""

import signal

import pytest
import typer

from indexfeed.cli.stopping import stoppable
from tests.support.service import patched

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@pytest.fixture(autouse=True)
def own_handlers():
    before = {number: signal.getsignal(number) for number in SIGNALS}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_waits_for_the_next_check_and_a_second_does_not_disturb_the_clearing_up(number):
    steps = []
    with pytest.raises(typer.Exit) as ended, stoppable() as stopping:
        stopping.stack.callback(steps.append, "cleared up")
        stopping.stack.callback(signal.raise_signal, number)
        signal.raise_signal(number)
        steps.append("polled")
        stopping.check()
        steps.append("went on")
    assert (steps, ended.value.exit_code) == (["polled", "cleared up"], 0)


def test_a_signal_interrupts_long_work():
    steps = []
    with pytest.raises(typer.Exit), stoppable() as stopping, stopping.at_once():
        steps.append("began")
        signal.raise_signal(signal.SIGINT)
        steps.append("went on")
    assert steps == ["began"]


# Popen.poll takes a lock just before the `try` that frees it. A handler that raises there leaves the lock held,
# and the next `wait` for that child never returns.
SIGNAL_INSIDE_POLL = """
import signal, threading
from indexfeed.cli import stopping
from indexfeed.local_kafka import children

class Unlucky:
    def __init__(self):
        self.lock = threading.Lock()
        self.release = self.lock.release
    def acquire(self, *how):
        taken = self.lock.acquire(*how)
        signal.raise_signal(signal.SIGTERM)
        return taken
    def __enter__(self):
        assert self.lock.acquire(False), "would wait for ever"
    def __exit__(self, *_):
        self.lock.release()

start = children.Child.__init__
def unlucky(self, *_, **__):
    start(self, ["sleep", "600"])
    self.process._waitpid_lock = Unlucky()
children.Child.__init__ = unlucky
children.Child.stop.__defaults__ = (0.1,)
"""
RAISE_IN_THE_HANDLER = """
def ask(self, *_):
    stopping.Stopping.ask = lambda *_: None
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise stopping._Stop
stopping.Stopping.ask = ask
"""


@pytest.mark.scenarios
@pytest.mark.parametrize("handler", ["", RAISE_IN_THE_HANDLER], ids=["as it is", "raising in the handler"])
def test_sigterm_inside_a_poll_cannot_hang_run(service, handler):
    running = service.start("run", patched(SIGNAL_INSIDE_POLL + handler))
    assert (running.process.wait(), "would wait for ever" in running.log) == ((1, True) if handler else (0, False))
