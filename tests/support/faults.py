"""Faults to plant in a processor, with `service.patched`."""

DIES_BETWEEN_TRANSACTIONS = """
import os
from indexfeed.processor.judge import Judge
batch = Judge.batch
def broken_off(self, _, *rest):
    for commit in batch(self, 1, *rest):
        yield commit
        if commit.corrections and not commit.is_last:
            os._exit(9)
Judge.batch = broken_off
"""
"""Each index gets a transaction of its own, and the process dies after the first one that has a correction."""

NO_STATE_WRITER = """
import asyncio
from indexfeed.processor.state_writer import StateWriter
StateWriter.follow = lambda *_: asyncio.Future()
"""

STOPS_AS_IT_JUDGES = """
import os, signal
from indexfeed.processor.judge import Judge
batch = Judge.batch
def stopping(self, *arguments):
    for commit in batch(self, *arguments):
        if commit.signals:
            Judge.batch = batch
            os.kill(os.getpid(), signal.SIGSTOP)
        yield commit
Judge.batch = stopping
"""
"""Once, between working out its first signal and writing it."""

DIES_AS_IT_SIGNALS = """
import os
from indexfeed.kafka.transactions import Transaction
write = Transaction.write
async def dying(self, topic, *rest):
    offsets = await write(self, topic, *rest)
    return os._exit(9) if topic.name.endswith(".readiness") else offsets
Transaction.write = dying
"""
